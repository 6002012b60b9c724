"""otadiag diagnose"""

import typer

from otadiag.cli import options
from otadiag.cli.bench_flags import BenchFlags
from otadiag.cli.choices import check_method, choose_calibration
from otadiag.cli.paths import check_outputs, new_record_path
from otadiag.session.signals import deferred_stop


def diagnose(
    bench: BenchFlags,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    method: options.Method = "auto",
    dut: options.Dut = None,
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    json: options.Json = False,
    record: options.Record = None,
    html: options.Html = None,
    junit: options.Junit = None,
) -> None:
    """Find the stuck elements of the unit on the bench."""
    with deferred_stop() as stop_if_asked:
        from otadiag import api
        from otadiag.cli.attempt import attempt
        from otadiag.cli.deliver import Delivery
        from otadiag.events import Listener, Started

        check_method(method)
        record = record or new_record_path(dut)
        check_outputs(
            {"--record": record, "--html": html, "--junit": junit},
            {**bench.inputs, "the calibration": calibration},
        )

        def measure(listener: Listener) -> None:
            setup = bench.load(seed=seed)
            chosen = choose_calibration(setup, calibration, no_calibration)
            with setup.open() as opened:
                stop_if_asked()
                api.diagnose(
                    opened,
                    chosen,
                    method=method,
                    seed=seed,
                    dut=dut,
                    max_slots=max_slots,
                    record=record,
                    on_event=listener,
                    limits=setup.limits,
                )

        request = Started(
            command="diagnose", method=method, dut=dut, seed=seed, simulated=bench.sim
        )
        run = attempt(measure, request, record, stop_if_asked, keep_slots=html is not None)
        delivery = Delivery(run, record, stop_if_asked)
        delivery.write_reports(html, junit)
        delivery.show(json)
        raise typer.Exit(delivery.finish())
