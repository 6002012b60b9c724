"""otadiag batch"""

from pathlib import Path

import typer

from otadiag.cli import options
from otadiag.cli.bench_flags import BenchFlags


def batch(
    bench: BenchFlags,
    calibration: options.CalibrationFile = None,
    no_calibration: options.NoCalibration = False,
    method: options.Method = "auto",
    seed: options.Seed = 0,
    max_slots: options.MaxSlots = None,
    out: options.BatchOut = Path("batch"),
    meta: options.Meta = None,
    serial_pattern: options.SerialPattern = None,
    no_board_check: options.NoBoardCheck = False,
) -> None:
    """Diagnose unit after unit, and count the yield.

    Serial numbers are typed, scanned or piped in, one a line.
    """
    from otadiag.cli.batch_prompt import Prompt
    from otadiag.cli.lines import line_from_flags

    with line_from_flags(
        bench,
        out,
        calibration=calibration,
        no_calibration=no_calibration,
        method=method,
        seed=seed,
        max_slots=max_slots,
        meta=meta,
        serial_pattern=serial_pattern,
        no_board_check=no_board_check,
    ) as line:
        code = Prompt(line).run()
    raise typer.Exit(code)
