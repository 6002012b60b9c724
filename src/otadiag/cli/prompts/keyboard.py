"""A line from a keyboard or a scanner, which types faster than any hand.

The rules are those of the page's `scanner.js`.
"""

import codecs
import io
import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

from rich.cells import cell_len

from otadiag.model.text import printable
from otadiag.station.batch.words import COMMANDS, read_command

PAUSE_SECONDS = 0.4  # which ends a run of keys
STALL_SECONDS = 1.0  # the longest in the middle of a scan
PACE_SECONDS = 0.04
FEWEST_KEYS = 4
_ERASE, _ERASE_ALL, _END_OF_INPUT = "\b\x7f", "\x15", "\x04\x1a"


def read_typed(prompt: str, drop_type_ahead: bool) -> str | None:
    """None at the end of input."""
    with _keys(drop_type_ahead) as keys:
        _echo(prompt)
        try:
            line = edited(((key, time.monotonic()) for key in keys), _echo)
        finally:
            _echo("\n")
    if line is None:
        return None
    text, stray = line
    if stray:
        _echo(f'"{printable(stray)}" was typed before the scan, and is left out.\n')
    return text


def edited(
    keys: Iterable[tuple[str, float]], echo: Callable[[str], None]
) -> tuple[str, str] | None:
    """The text up to Enter or a scanner's Tab, and the stray keys that came before a scan."""
    text = ""
    run: list[float] = []  # when each of the last keys came
    for key, now in keys:
        pause = now - run[-1] if run else float("inf")
        if key in "\r\n" or (key == "\t" and pause < STALL_SECONDS):
            is_command = read_command(text, COMMANDS)  # such as `find `, and then a scan
            is_short_scan = run and now - run[0] < PACE_SECONDS * (len(run) - 1)
            is_scan = (_is_scan(run) or is_short_scan) and not is_command
            before = text[: -len(run)] if is_scan else ""
            return text[len(before) :], before.strip()
        if key in _END_OF_INPUT and not text:
            break
        if key in _ERASE + _ERASE_ALL:
            kept = text[:-1] if key in _ERASE else ""
            echo("\b \b" * cell_len(printable(text[len(kept) :])))
            text, run = kept, []
        elif key != "\t":
            if pause > (STALL_SECONDS if _is_scan(run) else PAUSE_SECONDS):
                run = []
            run.append(now)
            text += key
            echo(printable(key))
    return None


def _is_scan(run: list[float]) -> bool:
    return len(run) >= FEWEST_KEYS and run[-1] - run[0] < PACE_SECONDS * (len(run) - 1)


def _echo(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


if sys.platform == "win32":
    import msvcrt
    import signal

    @contextmanager
    def _keys(drop_type_ahead: bool) -> Iterator[Iterator[str]]:
        while drop_type_ahead and msvcrt.kbhit():
            _next_key()
        is_nul = isinstance(getattr(sys.stdin.buffer, "raw", None), io.FileIO)  # a "terminal" too
        yield iter(()) if is_nul else filter(None, iter(_next_key, None))

    def _next_key() -> str:
        """Empty for a key that is no character, such as an arrow."""
        key = msvcrt.getwch()
        if key == "\x03":  # Ctrl-C is a mere key while this waits
            signal.raise_signal(signal.SIGINT)
        if key in "\0à":  # such a key begins so, and its second half then fills the one-key buffer
            try:
                msvcrt.ungetwch(key)
            except OSError:
                key = ""
            msvcrt.getwch()
        return key

else:
    import termios
    import tty

    @contextmanager
    def _keys(drop_type_ahead: bool) -> Iterator[Iterator[str]]:
        """Unbuffered, so that whatever follows the line can still be dropped."""
        terminal = sys.stdin.fileno()
        settings = termios.tcgetattr(terminal)
        try:
            tty.setcbreak(terminal, termios.TCSAFLUSH if drop_type_ahead else termios.TCSANOW)
            pressed = iter(lambda: os.read(terminal, 1), b"")
            texts = codecs.iterdecode(pressed, sys.stdin.encoding, "surrogateescape")
            yield (key for text in texts for key in text)
        finally:
            with suppress(termios.error):  # the terminal may be gone
                termios.tcsetattr(terminal, termios.TCSANOW, settings)
