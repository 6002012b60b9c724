"""otadiag diagnose"""

from dataclasses import replace
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import check_method, choose_calibration, read_meta
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.session.signals import deferred_stop

SimUnit = Annotated[
    int | None,
    typer.Option(
        "--sim-unit", min=0, metavar="N", help="A simulated batch's unit, as its report gives it."
    ),
]
PatternSeed = Annotated[
    int | None,
    typer.Option(
        "--pattern-seed", min=0, metavar="N", help="Seeds the patterns alone, in place of --seed."
    ),
]


def diagnose(
    bench: BenchFlags,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    method: options.Method = "auto",
    dut: options.Dut = None,
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    risk: options.Risk = None,
    json: options.Json = False,
    record: options.Record = None,
    html: options.Html = None,
    junit: options.Junit = None,
    meta: options.Meta = None,
    sim_unit: SimUnit = None,
    pattern_seed: PatternSeed = None,
) -> None:
    """Find the defective elements of the unit on the bench."""
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.output.attempt import attempt
        from otadiag.cli.output.deliver import Delivery
        from otadiag.events import Listener
        from otadiag.station.procedure import Procedure
        from otadiag.station.station import Station

        check_method(method)
        facts = read_meta(meta)
        record = record or new_record_path(dut)
        inputs = {**bench.inputs, "the calibration": calibration}
        check_outputs(inputs, record=record, html=html, junit=junit)

        procedure = Procedure(
            method=method,
            seed=seed if pattern_seed is None else pattern_seed,
            max_slots=max_slots,
            risk=risk,
            meta=facts,
        )

        def measure(listener: Listener) -> None:
            setup = bench.load(seed=seed)
            chosen = choose_calibration(setup, calibration, no_calibration)
            Station(setup).diagnose(
                replace(procedure, calibration=chosen),
                dut,
                record,
                listener,
                unit=sim_unit,
                vet=lambda opened: stop_if_asked(),
            )

        request = procedure.request("diagnose", dut, bench.sim)
        run = attempt(measure, request, record, stop_if_asked, keep_slots=html is not None)
        delivery = Delivery(run, record, stop_if_asked)
        delivery.write_reports(html, junit)
        delivery.show(json)
        raise typer.Exit(delivery.finish())
