"""otadiag calibrate"""

from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import read_meta
from otadiag.cli.flags.paths import check_outputs, new_record_path
from otadiag.errors import ExitCode, UsageError
from otadiag.session.signals import deferred_stop

Out = Annotated[
    Path | None,
    typer.Option(
        "--out",
        metavar="FILE",
        help="Where to save it. Otherwise where the bench file keeps its calibration.",
    ),
]
From = Annotated[
    Path | None,
    typer.Option(
        "--from", metavar="FOLDER", help="Learn it from a batch's units, and measure nothing."
    ),
]


def calibrate(
    bench: BenchFlags,
    out: Out = None,
    lot: From = None,
    dut: options.Dut = None,
    seed: options.Seed = 0,
    json: options.Json = False,
    record: options.Record = None,
    meta: options.Meta = None,
) -> None:
    """Measure a known-good unit, as the reference for others."""
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.output.attempt import attempt
        from otadiag.cli.output.deliver import Delivery
        from otadiag.events import Listener
        from otadiag.model.calibration import Calibration
        from otadiag.model.text import printable
        from otadiag.report.facts import calibration_facts, calibration_summary
        from otadiag.report.findings import Section
        from otadiag.report.summary import exit_code_of, origin_of
        from otadiag.station.attempt import ended_by
        from otadiag.station.learning import learn_from_batch
        from otadiag.station.procedure import Procedure
        from otadiag.station.station import Station
        from otadiag.storage.calibration_file import CALIBRATION

        procedure = Procedure(seed=seed, meta=read_meta(meta))
        if lot and (record or dut):
            raise UsageError("--from measures no unit, so it takes neither --record nor --dut.")
        record = None if lot else record or new_record_path(dut or "calibrate")
        check_outputs(bench.inputs, (out, CALIBRATION), record=record)
        measured: list[tuple[Calibration, Path, Path | None]] = []

        def measure(listener: Listener) -> None:
            setup = bench.load(seed=seed)
            path = out or setup.calibration_path
            if path is None:
                raise UsageError("Say where to save the calibration, such as --out golden.npz.")
            check_outputs({**bench.inputs, "the record": record}, (path, CALIBRATION))
            if lot:
                made = learn_from_batch(lot, setup, path, request, listener, out is not None)
            else:
                made = Station(setup).calibrate(procedure, dut, record, listener)
            measured.append((made, path, setup.calibration_path))

        request = procedure.request("calibrate", dut, bench.sim)
        run = attempt(measure, request, record, stop_if_asked)
        summary, sections = None, []
        if exit_code_of(run) == ExitCode.HEALTHY:
            ((made, path, usual),) = measured
            try:
                made.save(path)
            except UsageError as error:
                run = ended_by(error, run)
            else:
                summary = {"file": str(path), **origin_of(made), **calibration_summary(made)}
                facts = [f"{name}: {value}" for name, value in calibration_facts(made).items()]
                if usual and usual.resolve() == path.resolve():
                    use = "Diagnoses on this bench now use it."
                else:
                    use = f"To use it, give diagnose or batch: --calibration {printable(path)}"
                sections = [Section(f"Saved to {printable(path)}", [*facts, use])]
        delivery = Delivery(run, record, stop_if_asked, sections)
        delivery.show(json, calibration=summary)
        raise typer.Exit(delivery.finish())
