"""otadiag doctor"""

import sys
from contextlib import redirect_stdout

import typer

from otadiag.cli import options
from otadiag.errors import OtadiagError
from otadiag.session.signals import deferred_stop


def doctor(
    bench: options.BenchFile = None,
    sim: options.Sim = False,
    irs: options.Irs = None,
    vna: options.Vna = None,
    pluto: options.Pluto = None,
    json: options.Json = False,
) -> None:
    """Check that the bench is fit to measure, and say what to mend.

    Exits 0 if it is fit, 3 if it is not, and 2 if the command or a file is wrong.
    """
    with deferred_stop() as stop_if_asked:
        from otadiag.cli import doctor_display as display
        from otadiag.report.console import make_console
        from otadiag.report.summary import to_json
        from otadiag.station.doctor.checkup import Checkup, Step
        from otadiag.station.doctor.examine import examine
        from otadiag.station.setup import load_setup

        console = make_console(stderr=json)
        console.file = console.file  # stays where it is while a driver's own prints are diverted

        def show(step: Step) -> None:
            display.show_step(console, step)
            stop_if_asked()

        try:
            setup = load_setup(bench, sim=sim, irs=irs, vna=vna, pluto=pluto)
        except OtadiagError as error:
            checkup = Checkup((Step.failure("set-up", error),), simulated=sim)
            show(checkup.steps[0])
        else:
            with redirect_stdout(sys.stderr):
                checkup = examine(setup, show)
    display.show_conclusion(console, checkup)
    if json:
        print(to_json(display.summary(checkup)))
    raise typer.Exit(checkup.exit_code)
