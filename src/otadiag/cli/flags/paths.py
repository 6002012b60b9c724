"""Where results go. Every path is checked before the bench is touched."""

import os
import time
from collections.abc import Mapping
from pathlib import Path

from otadiag.errors import UsageError
from otadiag.model.text import file_stem
from otadiag.storage.outputs import HTML_REPORT, JUNIT_REPORT, RECORD, Kind, check_output

RUNS = Path("runs")


def new_record_path(label: str | None) -> Path:
    """The random part keeps apart two runs that start in the same second."""
    prefix = f"{time.strftime('%Y%m%d-%H%M%S')}-{os.urandom(3).hex()}"
    return RUNS / f"{file_stem(prefix, label)}.jsonl"


def check_outputs(
    inputs: Mapping[str, Path | None],
    *results: tuple[Path | None, Kind],
    record: Path | None = None,
    html: Path | None = None,
    junit: Path | None = None,
) -> None:
    """Refuse outputs that can't be written, or would replace an input or one another."""
    if html and html.suffix.lower() == ".pdf":
        raise UsageError(
            "--html writes a web page. Name it .html, and print to PDF from a browser."
        )
    taken = {_real(path): what for what, path in inputs.items() if path}
    for path, kind in (*results, (record, RECORD), (html, HTML_REPORT), (junit, JUNIT_REPORT)):
        if path is None:
            continue
        if what := taken.get(_real(path)):
            raise UsageError(f"{path} is already the name of {what}. Give another name.")
        check_output(path, kind)
        taken[_real(path)] = f"{kind.name} of this run"


def _real(path: Path) -> str:
    return os.path.normcase(os.path.realpath(path))
