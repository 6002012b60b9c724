"""A progress bar for reading many files."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich.progress import Progress

from otadiag.report.console import make_console


@contextmanager
def file_progress() -> Iterator[Callable[[list[Path]], Iterable[Path]]]:
    """It shows on a terminal alone, and is gone before any result or error is printed."""
    console = make_console(stderr=True)
    if not console.is_terminal:
        yield iter
        return
    with Progress(console=console, transient=True) as progress:
        yield lambda files: progress.track(files, description="Reading files")
