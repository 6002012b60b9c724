"""Serial numbers as they are typed, scanned or piped in."""

import codecs
import io
import sys
from collections.abc import Iterator
from contextlib import suppress

HOW_TO = "Mount a unit, then scan or type its serial number. Or type help, void or quit."
PROMPT = "Next serial number: "
WORDS_THAT_END = ("quit", "exit")  # taken for a serial number, one would count in the yield


def are_typed() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()


def confirmed(question: str) -> bool:
    """Only a yes is one, so a stray scan confirms nothing."""
    _drop_type_ahead()
    print(f"{question} Type yes or no: ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def read_serials(drop_type_ahead: bool) -> Iterator[str]:
    """One a line, without the spaces around it. Blank lines are skipped."""
    if sys.stdin is None:
        return
    lines = _asked(drop_type_ahead) if sys.stdin.isatty() else _piped()
    yield from filter(None, map(str.strip, lines))


def _asked(drop_type_ahead: bool) -> Iterator[str]:
    if isinstance(sys.stdin, io.TextIOWrapper):
        sys.stdin.reconfigure(errors="surrogateescape")
    print(HOW_TO, file=sys.stderr)
    while True:
        print(PROMPT, end="", file=sys.stderr, flush=True)
        line = sys.stdin.readline()
        if not line:
            print(file=sys.stderr)
            return
        if line.strip().lower() in WORDS_THAT_END:
            return
        yield line
        # A label scanned during a test would give the unit still mounted another's name.
        if drop_type_ahead and line.strip():
            _drop_type_ahead()


def _piped() -> Iterator[str]:
    """Also as Notepad and PowerShell write it."""
    stdin = sys.stdin
    if isinstance(stdin, io.TextIOWrapper) and isinstance(stdin.buffer, io.BufferedReader):
        if stdin.buffer.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
            stdin.reconfigure(encoding="utf-16", errors="backslashreplace", newline=None)
        else:
            stdin.reconfigure(encoding="utf-8-sig", errors="surrogateescape", newline=None)
    return iter(stdin.readline, "")


def _drop_type_ahead() -> None:
    if sys.platform == "win32":
        import msvcrt

        while msvcrt.kbhit():
            msvcrt.getwch()
    else:
        import termios

        with suppress(termios.error, OSError):
            termios.tcflush(sys.stdin, termios.TCIFLUSH)
