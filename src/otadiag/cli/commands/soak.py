"""otadiag soak"""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import choose_calibration, read_meta
from otadiag.cli.flags.paths import new_record_path
from otadiag.cli.messages import trace_if_bug
from otadiag.errors import UsageError
from otadiag.model.units import LONG_DURATION, parse
from otadiag.session.signals import deferred_stop


def _seconds(written: str) -> float:
    try:
        return parse(LONG_DURATION, written)
    except UsageError as error:
        raise typer.BadParameter(f"{error}.") from error


Times = Annotated[int | None, typer.Option("--times", min=1, metavar="N", help="Make N tests.")]
Duration = Annotated[
    float | None,
    typer.Option("--duration", metavar="TIME", parser=_seconds, help="Such as 90min, 8h or 3d."),
]
Pause = Annotated[
    float | None,
    typer.Option("--pause", metavar="TIME", parser=_seconds, help="Between tests, with RF off."),
]
Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FOLDER", help="A new folder. Otherwise one in runs/."),
]


def soak(
    bench: BenchFlags,
    times: Times = None,
    duration: Duration = None,
    pause: Pause = None,
    out: Out = None,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    dut: options.Dut = None,
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    risk: options.Risk = None,
    json: options.Json = False,
    meta: options.Meta = None,
) -> None:
    """Test one unit again and again, as in a climate chamber.

    An element that fails in any test fails the unit.
    """
    with deferred_stop() as stop_if_asked:
        from otadiag.cli.output.deliver import Delivery
        from otadiag.model.text import printable
        from otadiag.report.soak import line_of, soak_sections, soak_summary
        from otadiag.station.soaking import Soaking

        if times is None and duration is None:
            raise UsageError("Say how long to soak, as with --times 100 or --duration 8h.")
        out = out or new_record_path(dut or "soak").with_suffix("")
        facts, setup = read_meta(meta), bench.load(seed=seed)
        chosen = choose_calibration(setup, calibration, no_calibration)
        soaking, failure = Soaking(times, duration, pause or 0.0, out), None
        try:
            # A driver that prints must not spoil the JSON.
            with redirect_stdout(sys.stderr), setup.open() as opened:
                print(f"Soaking the unit. Its tests are kept in {printable(out)}.")
                soaking.run(
                    opened,
                    seed,
                    lambda so_far: print(line_of(so_far.tests[-1])),
                    None,
                    calibration=chosen,
                    dut=dut,
                    max_slots=max_slots,
                    meta=facts,
                    risk=risk,
                )
        except BaseException as error:
            if not soaking.endurance.tests:
                raise
            trace_if_bug(failure := error)
        run, done = soaking.as_run(failure), soaking.endurance.soak
        assert run is not None
        delivery = Delivery(run, None, stop_if_asked, soak_sections(done))
        delivery.name_file("Report", out / "soak.html")
        delivery.name_file("Table", out / "soak.csv")
        delivery.show(json, folder=str(out), **soak_summary(done))
        raise typer.Exit(delivery.finish())
