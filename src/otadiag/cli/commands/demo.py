"""otadiag demo"""

import time
from collections.abc import Callable

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.choices import check_method
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.errors import ExitCode
from otadiag.session.signals import deferred_stop

SHOW_SECONDS = 5.0  # at most, spent waiting for the viewer's eye
PAUSE_SHARE = 1 / 60  # of the time that is left; the map changes most in the first 80 slots


def demo(
    method: options.Method = "bayes",
    fault: options.Fault = "block",
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
    html: options.Html = None,
) -> None:
    """Plant a fault in the simulator, and watch it found.

    Exits 0 if what was found is what was planted, and 4 if not.
    """
    with deferred_stop() as stop_if_asked:
        from otadiag import api
        from otadiag.cli.output.attempt import attempt
        from otadiag.cli.output.deliver import Delivery
        from otadiag.events import Event, Listener, Slot, Started
        from otadiag.report.comparison import agrees, print_comparison
        from otadiag.report.console import make_console
        from otadiag.station.setup import load_setup

        check_method(method)
        setup = load_setup(sim=True, seed=seed)
        golden, unit = setup.simulated_unit(0, "none"), setup.simulated_unit(faults=fault)
        record = record or new_record_path("demo")
        check_outputs({}, record=record, html=html)
        pause = _pacer(SHOW_SECONDS if make_console(stderr=True).is_terminal else 0)

        def measure(listener: Listener) -> None:
            def paced(event: Event) -> None:
                listener(event)
                if isinstance(event, Slot):
                    pause()

            calibration = api.calibrate(golden.bench(), seed=seed)
            api.diagnose(
                unit.bench(), calibration, method=method, seed=seed, record=record, on_event=paced
            )

        request = Started(command="diagnose", method=method, seed=seed, simulated=True)
        run = attempt(measure, request, record, stop_if_asked, keep_slots=True)
        delivery, planted = Delivery(run, record, stop_if_asked), unit.faults.kinds
        agreed = run.result is not None and agrees(planted, run.result)
        if run.result:
            delivery.exit_code = ExitCode.HEALTHY if agreed else ExitCode.INCONCLUSIVE
        delivery.write_reports(html=html)
        if json:
            delivery.print_json(planted=list(planted), agree=agreed, calibration_slots=golden.reads)
        elif run.result:
            delivery.print_files()
            phases = [slot.phase for slot in run.slots]
            print_comparison(make_console(), planted, run.result, phases, golden.reads)
        raise typer.Exit(delivery.finish())


def _pacer(seconds: float) -> Callable[[], None]:
    """Pauses after each slot, which share out `seconds` however many slots there turn out to be."""
    deadline: float | None = None

    def pause() -> None:
        nonlocal deadline
        deadline = deadline or time.monotonic() + seconds
        time.sleep(max(deadline - time.monotonic(), 0) * PAUSE_SHARE)

    return pause
