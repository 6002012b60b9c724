"""otadiag doctor"""

import sys
from contextlib import redirect_stdout

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.errors import OtadiagError
from otadiag.session.signals import deferred_stop


def doctor(
    bench: BenchFlags,
    json: options.Json = False,
) -> None:
    """Check that the bench is fit to measure, and say what to fix.

    Exits 0 if it is fit, 3 if it is not, and 2 if the command or a file is wrong.
    """
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.output import doctor_display as display
        from otadiag.report.console import make_console
        from otadiag.report.summary import to_json
        from otadiag.station.doctor.checkup import Checkup, Step
        from otadiag.station.doctor.examine import examine

        console = make_console(stderr=json)
        console.file = console.file  # stays where it is while a driver's own prints are diverted

        def show(step: Step) -> None:
            display.show_step(console, step)
            stop_if_asked()

        try:
            setup = bench.load()
        except OtadiagError as error:
            checkup = Checkup((Step.failure("set-up", error),), simulated=bench.sim)
            show(checkup.steps[0])
        else:
            with redirect_stdout(sys.stderr):
                checkup = examine(setup, show)
    display.show_conclusion(console, checkup)
    if json:
        print(to_json(checkup.summary()))
    raise typer.Exit(checkup.exit_code)
