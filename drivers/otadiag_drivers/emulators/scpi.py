"""A strict SCPI parser. Headers are written as in a manual: `SENSe#:AVERage[:STATe]`."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache

Value = float | str | bool  # an int is a whole number, and is sent as one

UNDEFINED_HEADER = -113, "Undefined header"
WRONG_PARAMETERS = -109, "Missing parameter"
TRIGGER_IGNORED = -211, "Trigger ignored"
SETTINGS_CONFLICT = -221, "Settings conflict"
OUT_OF_RANGE = -222, "Data out of range"
ILLEGAL_VALUE = -224, "Illegal parameter value"
LOG_ERROR = -231, "Data questionable;Upper window log error"
OVERLOAD = -300, "Device-specific error;Receiver overload"


class ScpiError(Exception):
    """Raised with a code and its text."""


@dataclass(frozen=True)
class Command:
    header: str
    arguments: tuple[str, ...]

    def matches(self, notation: str) -> re.Match[str] | None:
        """Each `#` is a group that holds its suffix."""
        return _compiled(notation).fullmatch(self.header)


def commands_in(message: str) -> Iterator[Command]:
    """A header with no leading colon continues the path of the one before it."""
    path = ""
    for unit in filter(None, map(str.strip, message.split(";"))):
        header, _, rest = unit.partition(" ")
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else path + header
            path = header[: header.rfind(":") + 1]
        yield Command(header, tuple(filter(None, re.split(r"[, ]+", rest))))


@cache
def _compiled(notation: str) -> re.Pattern[str]:
    pattern = re.sub(r"[*?]", r"\\\g<0>", notation).replace("[", "(?:").replace("]", ")?")
    pattern = re.sub(r"[a-z]+", r"(?:\g<0>)?", pattern).replace("#", r"(\d*)")
    return re.compile(pattern, re.IGNORECASE)


def unquoted(argument: str) -> str:
    if not re.fullmatch(r"'[^']+'|\"[^\"]+\"", argument):
        raise ScpiError(*ILLEGAL_VALUE)
    return argument[1:-1]


def number(lowest: float, highest: float, *, clamps: bool = False) -> Callable[[str], Value]:
    def parse(argument: str) -> Value:
        if not re.fullmatch(r"[+-]?\d+\.?\d*(e[+-]?\d+)?", argument, re.IGNORECASE):
            raise ScpiError(*ILLEGAL_VALUE)
        if not (clamps or lowest <= float(argument) <= highest):
            raise ScpiError(*OUT_OF_RANGE)
        return float(min(max(float(argument), lowest), highest))

    return parse


def whole(lowest: int, highest: int, *, clamps: bool = False) -> Callable[[str], Value]:
    parse = number(lowest, highest, clamps=clamps)
    return lambda argument: round(float(parse(argument)))


def choice(*notations: str) -> Callable[[str], Value]:
    """The value is the short form."""

    def parse(argument: str) -> Value:
        for notation in notations:
            if _compiled(notation).fullmatch(argument):
                return re.sub(r"[a-z\[\]]", "", notation)
        raise ScpiError(*ILLEGAL_VALUE)

    return parse


def boolean(argument: str) -> Value:
    return choice("ON", "OFF", "1", "0")(argument) in ("ON", "1")


@dataclass(frozen=True)
class Setting:
    notation: str
    parse: Callable[[str], Value]
    initial: Value


def as_reply(value: Value) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int):
        return f"{value:+d}"
    return value if isinstance(value, str) else f"{value:+.11E}"
