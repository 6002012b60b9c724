"""Opening the line that the flags of `batch` and `serve` describe."""

import re
from contextlib import AbstractContextManager
from pathlib import Path

from otadiag.cli.bench_flags import BenchFlags
from otadiag.cli.choices import check_method, choose_calibration, read_meta
from otadiag.errors import UsageError
from otadiag.station.batch.line import Line, Rules, open_line
from otadiag.station.procedure import Procedure


def line_from_flags(
    bench: BenchFlags,
    out: Path,
    *,
    calibration: Path | None,
    no_calibration: bool,
    method: str,
    seed: int,
    max_slots: int | None,
    meta: list[str] | None,
    serial_pattern: str | None,
    no_board_check: bool,
) -> AbstractContextManager[Line]:
    check_method(method)
    rules = Rules(
        serial_pattern=None if serial_pattern is None else _compiled(serial_pattern),
        check_boards=not no_board_check,
        calibration_file=calibration,
        no_calibration=no_calibration,
    )
    facts, setup = read_meta(meta), bench.load(seed=seed)
    chosen = choose_calibration(setup, calibration, no_calibration)
    procedure = Procedure(
        calibration=chosen, method=method, seed=seed, max_slots=max_slots, meta=facts
    )
    return open_line(setup, out, procedure, rules)


def _compiled(pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, OverflowError, RecursionError) as error:
        raise UsageError(
            f"--serial-pattern is no regular expression: {error}. Write it like 'RIS-[0-9]{{4}}'."
        ) from error
