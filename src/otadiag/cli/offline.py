"""otadiag plan, and otadiag analyse"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli import options
from otadiag.cli.bench_flags import BenchFlags
from otadiag.cli.choices import choose_calibration, read_meta
from otadiag.cli.paths import check_outputs

Out = Annotated[Path, typer.Option("--out", metavar="FOLDER", help="A new folder for the files.")]
Power = Annotated[bool, typer.Option("--power", help="The receiver measures no phase.")]
Folder = Annotated[Path, typer.Argument(metavar="FOLDER", help="One that 'otadiag plan' made.")]


def plan(
    bench: BenchFlags,
    out: Out,
    power: Power = False,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    dut: options.Dut = None,
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    meta: options.Meta = None,
    json: options.Json = False,
) -> None:
    """Write patterns for your own script to play."""
    from otadiag.api import default_budget
    from otadiag.model.channels import Channels
    from otadiag.model.text import printable
    from otadiag.report.summary import no_verdict, to_json
    from otadiag.station.offline import diagnose_from_files, start_job
    from otadiag.station.procedure import Procedure

    setup = bench.load(seed=seed)
    procedure = Procedure(method="scan", seed=seed, meta=read_meta(meta))
    started = replace(
        procedure.request("diagnose", dut, setup.simulated),
        panel=setup.panel,
        limits=setup.limits,
        max_slots=max_slots or default_budget(setup.panel),
        calibration=choose_calibration(setup, calibration, no_calibration),
        channels=Channels(measures_phase=not power),
        gain_holds=False,
    )
    run, patterns = diagnose_from_files(start_job(out, started))
    assert run.result is not None
    summary = no_verdict(0, None) | {"next": str(patterns)}
    print(to_json(summary) if json else printable(run.result.reason))


def analyse(
    folder: Folder,
    json: options.Json = False,
    html: options.Html = None,
    junit: options.Junit = None,
) -> None:
    """Judge your script's readings, or plan another round."""
    from otadiag.cli.deliver import Delivery
    from otadiag.station.offline import diagnose_from_files
    from otadiag.storage.job_folder import JobFolder

    job = JobFolder(folder)
    check_outputs({"--html": html, "--junit": junit}, {"the plan": job.settings_file})
    run, patterns = diagnose_from_files(job)
    delivery = Delivery(run, None)
    delivery.write_reports(html, junit)
    delivery.show(json, next=patterns and str(patterns))
    raise typer.Exit(delivery.finish())
