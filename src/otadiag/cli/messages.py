"""Plain messages for people, which load no display library."""

import shutil
import sys
import textwrap
from typing import TextIO

from otadiag.errors import ExitCode, explain
from otadiag.model.text import paragraph


def say(text: str) -> None:
    print(fitted(text, sys.stdout))


def say_error(code: int, message: str) -> None:
    is_fault = code in (ExitCode.USAGE, ExitCode.BENCH)
    print(fitted(f"{'Error: ' if is_fault else ''}{message}", sys.stderr), file=sys.stderr)


def trace_if_bug(error: BaseException) -> None:
    if explain(error)[0] == ExitCode.BUG:
        import traceback

        print(paragraph("".join(traceback.format_exception(error))), file=sys.stderr)


def fitted(text: str, stream: TextIO) -> str:
    """Printable, and broken between words on a terminal. A log keeps whole lines, to search."""
    text = paragraph(text)
    if not stream.isatty():
        return text
    width = shutil.get_terminal_size().columns
    return "\n".join(
        textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False)
        for line in text.split("\n")
    )
