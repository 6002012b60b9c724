"""Serial numbers as they are typed, scanned or piped in."""

import io
import sys
from collections.abc import Iterator

from otadiag.cli.prompts import keyboard

HOW_TO = "Mount a unit, then scan or type its serial number. Or type help, void or quit."
PROMPT = "Next serial number: "
WORDS_THAT_END = ("quit", "exit")  # taken for a serial number, one would count in the yield


def are_typed() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def confirmed(question: str) -> bool:
    """Only a yes is one, so a stray scan confirms nothing."""
    answer = keyboard.read_typed(f"{question} Type yes or no: ", drop_type_ahead=True)
    return (answer or "").strip().lower() in ("y", "yes")


def read_serials(drop_type_ahead: bool) -> Iterator[str]:
    """One a line, without the spaces around it. Blank lines are skipped."""
    if sys.stdin is None:
        return
    lines = _asked(drop_type_ahead) if sys.stdin.isatty() else _piped()
    yield from filter(None, map(str.strip, lines))


def _asked(drop_type_ahead: bool) -> Iterator[str]:
    """A label scanned before its prompt may be of another unit than the one mounted now."""
    print(HOW_TO, file=sys.stderr)
    while (line := keyboard.read_typed(PROMPT, drop_type_ahead)) is not None:
        if line.strip().lower() in WORDS_THAT_END:
            return
        yield line


def _piped() -> Iterator[str]:
    """Also as Notepad and PowerShell write it."""
    from otadiag.storage.importers.text import encoding_of

    stdin = sys.stdin
    if isinstance(stdin, io.TextIOWrapper) and isinstance(stdin.buffer, io.BufferedReader):
        encoding = encoding_of(stdin.buffer.peek(), among=("utf-16", "utf-8-sig", "utf-8"))
        # A stray byte of UTF-16 has no escape, as one of UTF-8 has.
        errors = "backslashreplace" if "16" in encoding else "surrogateescape"
        stdin.reconfigure(encoding=encoding, errors=errors, newline=None)
    return iter(stdin.readline, "")
