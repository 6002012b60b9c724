"""What a study leaves in the output folder."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from otadiag.benchmark import tables
from otadiag.benchmark.study import Study
from otadiag.benchmark.summary import by_point_and_method
from otadiag.benchmark.trial import Outcome
from otadiag.storage.files import write_atomically
from otadiag.storage.outputs import Kind, begins_with, check_output


def can_plot() -> bool:
    return find_spec("matplotlib") is not None


def prepare(folder: Path, studies: Sequence[Study]) -> None:
    """Find out now, and not after the trials, if the results would have nowhere to go."""
    for study in studies:
        for ending in ("-trials.csv", ".md", ".csv", ".png"):
            check_output(folder / f"{study.name}{ending}", _kind(folder, study))


def _kind(folder: Path, study: Study) -> Kind:
    """A study's files are known by its file of trials."""
    trials, is_own = folder / f"{study.name}-trials.csv", begins_with(b"...case,point,method,")
    return Kind("a study's result", lambda _: trials.is_file() and is_own(trials), False)


def write_results(folder: Path, study: Study, outcomes: Sequence[Outcome], seed: int) -> None:
    for suffix, text, encoding in (
        # Excel needs the byte-order mark to read UTF-8.
        ("-trials.csv", tables.trials_csv(outcomes), "utf-8-sig"),
        (".csv", tables.summary_csv(outcomes), "utf-8-sig"),
        (".md", tables.markdown(study, outcomes, seed), "utf-8"),
    ):
        write_atomically(folder / f"{study.name}{suffix}", text.encode(encoding))
    if study.is_plotted and can_plot():
        from otadiag.benchmark.plots import png

        write_atomically(folder / f"{study.name}.png", png(study, by_point_and_method(outcomes)))
