"""What a study leaves in the output folder."""

import tempfile
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from otadiag.benchmark import tables
from otadiag.benchmark.study import Study
from otadiag.benchmark.summary import by_point_and_method
from otadiag.benchmark.trial import Outcome
from otadiag.errors import UsageError
from otadiag.storage.files import write_atomically


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def prepare(folder: Path) -> None:
    """Find out now, and not after the trials, if the results would have nowhere to go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise UsageError(
            f"Can't write in the folder {folder}: {error.strerror}. Choose another with --out."
        ) from error


def write_results(folder: Path, study: Study, outcomes: Sequence[Outcome], seed: int) -> None:
    for suffix, text, encoding in (
        (".md", tables.markdown(study, outcomes, seed), "utf-8"),
        # Excel needs the byte-order mark to read UTF-8.
        (".csv", tables.summary_csv(outcomes), "utf-8-sig"),
        ("-trials.csv", tables.trials_csv(outcomes), "utf-8-sig"),
    ):
        write_atomically(folder / f"{study.name}{suffix}", text.encode(encoding))
    if study.is_plotted and can_plot():
        from otadiag.benchmark.plots import png

        write_atomically(folder / f"{study.name}.png", png(study, by_point_and_method(outcomes)))
