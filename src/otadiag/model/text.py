"""Users' text, kept as text wherever it goes, and the phrases that messages and reports share."""

import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

FILE_LABEL_LENGTH = 40
QUOTED_LENGTH, SHORTENED_LENGTH = 60, 160

_READS_AS_ESCAPE = re.compile(r"\\(?=x[0-9a-f]{2}|u[0-9a-f]{4}|U[0-9a-f]{8})")
_HIDDEN_SPACE = re.compile(r"^ | $| (?= )")


def printable(text: object) -> str:
    """One line, with control and invisible characters spelt out, such as `\\x1b` for Escape."""
    return "".join(c if c.isprintable() else spelt_out(c) for c in str(text))


def shortened(text: object) -> str:
    """Foreign text for a message: printable, on one line, and cut short if it is long."""
    line = printable(" ".join(str(text).split())[: SHORTENED_LENGTH + 1])
    return line if len(line) <= SHORTENED_LENGTH else f"{line[:SHORTENED_LENGTH]}..."


def quoted(value: object) -> str:
    """A value as Python writes it, cut short if it is long. Text and bytes keep their quotes."""
    if not isinstance(value, str | bytes):
        return shortened(repr(value))
    shown = repr(value[:QUOTED_LENGTH]).removeprefix("b")
    return shown if len(shown) <= QUOTED_LENGTH else f"{shown[: QUOTED_LENGTH - 1]}...{shown[0]}"


def paragraph(text: object) -> str:
    """A printable message that keeps its line breaks, with a minus that every console has."""
    return "\n".join(printable(line) for line in str(text).replace("−", "-").split("\n"))


def serial_text(serial: str) -> str:
    """A printable serial number. No two serial numbers give the same text."""
    for ambiguous in (_READS_AS_ESCAPE, _HIDDEN_SPACE):
        serial = ambiguous.sub(lambda match: spelt_out(match[0]), serial)
    return printable(serial)


def spelt_out(character: str) -> str:
    code = ord(character)
    if code <= 0xFF:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def file_stem(prefix: str, label: str | None) -> str:
    """A name that is safe on every system. The prefix keeps it unique, and never `CON`."""
    safe = re.sub(r"[^A-Za-z0-9-]", "_", label or "")[:FILE_LABEL_LENGTH]
    return f"{prefix}-{safe}" if safe else prefix


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def some_of(names: Sequence[str], separator: str, most: int = 12) -> str:
    more = [f"and {len(names) - most:,} more"] if len(names) > most else []
    return separator.join([*names[:most], *more])


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def percent(fraction: float) -> str:
    """Never rounded to all or none, unless it is."""
    if 0.999 < fraction < 1:
        return "over 99.9%"
    if 0 < fraction < 0.001:
        return "under 0.1%"
    return f"{fraction:.1%}".replace(".0%", "%")


def fold(name: str) -> str:
    """What is left of a key or a choice when case and word separators do not count."""
    return re.sub(r"(?<=\w)[\s_-]+(?=\w)", "", name.strip()).casefold()


def suggest(written: str, names: Iterable[str]) -> str:
    """The remedy for a name that is not among `names`."""
    by_fold = {fold(name): name for name in names}
    close = get_close_matches(fold(written[:SHORTENED_LENGTH]), by_fold, n=1, cutoff=0.7)
    if close:
        return f"Did you mean {by_fold[close[0]]!r}?"
    return f"Use one of: {', '.join(by_fold.values())}."
