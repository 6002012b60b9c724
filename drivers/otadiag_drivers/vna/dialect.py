"""A dialect is data: the commands with which one family of analysers does each step."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache, partial
from importlib.resources import files
from typing import Annotated

import yaml
from pydantic import AfterValidator, BeforeValidator, Field

from otadiag.errors import ConfigError, UsageError
from otadiag.plugin import Settings

AUTO, CUSTOM = "auto", "custom"
READ_BACK = ("frequency", "power", "points", "bandwidth")

_OF_THE_RUN = (*READ_BACK, "stop_frequency", "transmit_port")
_OF_A_TRACE = (*_OF_THE_RUN, "trace", "number", "parameter")
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given or ()


def _checked(commands: tuple[str, ...], *, names: tuple[str, ...], asks: bool) -> tuple[str, ...]:
    """An unread reply would answer the next query, so only a step's last command may ask."""
    for index, command in enumerate(commands, 1):
        if not (command.strip() and command.isascii() and command.isprintable()):
            raise UsageError(f"{command!r} is not one line of ASCII; give a list for several")
        if command.count("?") != (asks and index == len(commands)):
            rule = "must end in its only query" if asks else "takes no query"
            raise UsageError(f"{command!r} does not fit: this step {rule}")
        for name in _PLACEHOLDER.findall(command):
            if name not in names:
                known = ", ".join(f"{{{known}}}" for known in names)
                raise UsageError(f"there is no {{{name}}} here; use one of {known}")
    return tuple(command.strip() for command in commands)


_Lines = Annotated[tuple[str, ...], BeforeValidator(_listed)]
_Commands = Annotated[_Lines, AfterValidator(partial(_checked, names=_OF_THE_RUN, asks=False))]
_Query = Annotated[_Lines, AfterValidator(partial(_checked, names=_OF_THE_RUN, asks=True))]
_TraceCommands = Annotated[_Lines, AfterValidator(partial(_checked, names=_OF_A_TRACE, asks=False))]
_TraceQuery = Annotated[_Lines, AfterValidator(partial(_checked, names=_OF_A_TRACE, asks=True))]


class Symptom(Settings):
    query: Annotated[_Query, Field(min_length=1)]
    reply: str


class Dialect(Settings):
    """Each step is a command or a list of them. An empty step is left out."""

    idn: _Lines = ()
    """Wildcard patterns for `maker,model`."""
    offline: Symptom | None = None
    """How software in front of an analyser says that it has none."""
    error: _Query = ("SYST:ERR?",)
    """Its reply starts with 0 if all is well."""
    rf_on: _Commands = ()
    rf_off: _Commands = ()
    prepare: _Commands = ()
    settings: _Commands = ()
    """`HEADER value`. Each is first saved with `HEADER?`, and restored at the end."""
    list_traces: _Query = ()
    count_traces: _Query = ()
    """Ours are numbered after the user's."""
    add_trace: _TraceCommands = ()
    remove_trace: _TraceCommands = ()
    sweep_time: _Query = ()
    sweep: _Query = ()
    """Begins a sweep, and replies 1 once it has ended."""
    read: _TraceQuery = ()
    numbers_a_point: int = Field(2, ge=2, le=3)
    """The last two are the real and the imaginary part."""

    @property
    def headers(self) -> list[str]:
        return [setting.split()[0] for setting in self.settings]

    def header_of(self, quantity: str) -> str | None:
        """The setting that holds one of `READ_BACK`."""
        holders = (s.split()[0] for s in self.settings if s.split()[1:2] == [f"{{{quantity}}}"])
        return next(holders, None)

    def overridden_by(self, other: "Dialect") -> "Dialect":
        """With the steps that `other` gives, and checked to be enough to measure safely."""
        merged = self.model_copy(
            update={key: getattr(other, key) for key in other.model_fields_set}
        )
        missing = [
            f"`{step}`"
            for step in ("error", "rf_off", "sweep", "read")
            if not getattr(merged, step)
        ]
        missing += [
            f"a line `HEADER {{{quantity}}}` under `settings`"
            for quantity in ("frequency", "power", "points")
            if merged.header_of(quantity) is None
        ]
        if missing:
            raise ConfigError(f"The receiver's `commands` need {', '.join(missing)}.")
        return merged


@cache
def built_in_dialects() -> Mapping[str, Dialect]:
    tables = yaml.safe_load(files(__package__).joinpath("dialects.yaml").read_bytes())
    return {name: Dialect.model_validate(table) for name, table in tables.items()}


def dialect_for(maker: str, model: str) -> str | None:
    idn = f"{maker},{model}".lower()
    for name, dialect in built_in_dialects().items():
        if any(fnmatchcase(idn, pattern) for pattern in dialect.idn):
            return name
    return None


def filled(commands: Sequence[str], values: Mapping[str, str]) -> list[str]:
    return [
        _PLACEHOLDER.sub(lambda name: values.get(name[1], name[0]), command) for command in commands
    ]
