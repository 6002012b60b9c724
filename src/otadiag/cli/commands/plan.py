"""otadiag plan"""

import secrets
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import choose_calibration, read_meta
from otadiag.errors import UsageError

Out = Annotated[Path, typer.Option("--out", metavar="FOLDER", help="A new folder for the files.")]
Power = Annotated[bool, typer.Option("--power", help="The receiver measures no phase.")]
Characterise = Annotated[
    bool, typer.Option("--characterise", help="Measure each element, in place of a diagnosis.")
]
FreshSeed = Annotated[
    int | None,
    typer.Option("--seed", min=0, metavar="N", help="Seeds the patterns. Otherwise a fresh one."),
]


def plan(
    bench: BenchFlags,
    out: Out,
    power: Power = False,
    characterise: Characterise = False,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    dut: options.Dut = None,
    seed: FreshSeed = None,
    max_slots: options.MaxSlots = None,
    risk: options.Risk = None,
    meta: options.Meta = None,
    json: options.Json = False,
) -> None:
    """Write patterns for your own script to play."""
    from otadiag.model.channels import Channels
    from otadiag.model.text import printable
    from otadiag.report.summary import no_verdict, to_json
    from otadiag.session.starting import default_budget
    from otadiag.station.offline import CHARACTERISE, start_job
    from otadiag.station.procedure import Procedure

    if characterise and (calibration or max_slots or risk is not None):
        raise UsageError("--characterise takes none of --calibration, --max-slots and --risk.")
    seed = secrets.randbits(31) if seed is None else seed
    setup = bench.load(seed=seed)
    if setup.order is not None:
        raise UsageError(
            "Your own script plays these patterns, so otadiag can't apply the bench file's "
            "`element_order`. Have the script put each state where that table says, and plan with "
            "a bench file that has no table. Or connect the board with --devices, and diagnose."
        )
    procedure = Procedure(method="auto", seed=seed, meta=read_meta(meta))
    started = replace(
        procedure.request(CHARACTERISE if characterise else "diagnose", dut, setup.simulated),
        panel=setup.panel,
        limits=setup.limits.at_risk(risk),
        max_slots=max_slots or default_budget(setup.panel),
        calibration=choose_calibration(setup, calibration, no_calibration or characterise),
        channels=Channels(measures_phase=not power),
        gain_holds=False,
    )
    job = start_job(out, started)
    summary = no_verdict(0, None) | {"seed": seed, "next": str(job.next)}
    print(to_json(summary) if json else printable(job.instruction))
