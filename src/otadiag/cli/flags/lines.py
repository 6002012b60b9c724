"""The flags of `batch` and `serve`, and the line that they describe."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from otadiag.cli.flags import options
from otadiag.cli.flags.bench_flags import BenchFlags
from otadiag.cli.flags.choices import check_method, choose_calibration, read_meta
from otadiag.errors import UsageError

if TYPE_CHECKING:
    from otadiag.station.batch.line import Line


@dataclass(frozen=True, kw_only=True)
class LineFlags:
    calibration: options.CalibrationFile = None
    no_calibration: options.NoCalibration = False
    method: options.Method = "auto"
    seed: options.Seed = 0
    max_slots: options.MaxSlots = None
    risk: options.Risk = None
    out: options.BatchOut = Path("batch")
    meta: options.Meta = None
    serial_pattern: options.SerialPattern = None
    no_board_check: options.NoBoardCheck = False

    def open(self, bench: BenchFlags) -> AbstractContextManager["Line"]:
        from otadiag.station.batch.line import Rules, open_line
        from otadiag.station.procedure import Procedure

        check_method(self.method)
        rules = Rules(
            serial_pattern=None if self.serial_pattern is None else _compiled(self.serial_pattern),
            check_boards=not self.no_board_check,
            calibration_file=self.calibration,
            no_calibration=self.no_calibration,
        )
        facts, setup = read_meta(self.meta), bench.load(seed=self.seed)
        procedure = Procedure(
            calibration=choose_calibration(setup, self.calibration, self.no_calibration),
            method=self.method,
            seed=self.seed,
            max_slots=self.max_slots,
            risk=self.risk,
            meta=facts,
        )
        return open_line(setup, self.out, procedure, rules)


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise UsageError(
            f"--serial-pattern is no regular expression: {error}. Write it like 'RIS-[0-9]{{4}}'."
        ) from error
