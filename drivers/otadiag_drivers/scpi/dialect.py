"""A dialect is data: the commands with which one family of instruments does each step."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache, partial
from importlib.resources import files
from typing import Annotated, Any, ClassVar, Literal, Self

import yaml
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from otadiag.errors import ConfigError, UsageError
from otadiag.model.text import quoted, shortened
from otadiag.plugin import Settings

AUTO, CUSTOM = "auto", "custom"

_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")


def _listed(given: object) -> object:
    return [given] if isinstance(given, str) else given or ()


def _checked(commands: tuple[str, ...], *, asks: bool) -> tuple[str, ...]:
    """An unread reply would answer the next query, so only a step's last command may ask."""
    for index, command in enumerate(commands, 1):
        if not (command.strip() and command.isascii() and command.isprintable()):
            raise UsageError(f"{quoted(command)} is not one line of ASCII; give a list for several")
        if command.count("?") != (asks and index == len(commands)):
            rule = "must end in its only query" if asks else "takes no query"
            raise UsageError(f"{quoted(command)} does not fit: this step {rule}")
    return tuple(command.strip() for command in commands)


_Lines = Annotated[tuple[str, ...], BeforeValidator(_listed)]
Commands = Annotated[_Lines, AfterValidator(partial(_checked, asks=False))]
Query = Annotated[_Lines, AfterValidator(partial(_checked, asks=True))]


class Symptom(Settings):
    query: Annotated[Query, Field(min_length=1)]
    reply: str


class Status(Settings):
    """It is raised if the reply has any of `bits` set. TRUE and ON count as 1."""

    query: Annotated[Query, Field(min_length=1)]
    bits: int = Field(1, ge=1)


class Alarm(Status):
    means: Literal["overload", "unlevelled", "unlocked", "tripped"]
    condition: Query = ()
    """The same bits as they are now, where `query` reads an event register."""


class Dialect(Settings):
    """Each step is a command or a list of them. An empty step is left out."""

    TABLE: ClassVar[str]
    """The built-in dialects, as a file of this package."""
    PLACEHOLDERS: ClassVar[tuple[str, ...]]
    NEEDED_STEPS: ClassVar[tuple[str, ...]]
    NEEDED_SETTINGS: ClassVar[tuple[str, ...]]

    idn: _Lines = ()
    """Wildcard patterns for `maker,model`."""
    min_firmware: str = Field("", pattern=r"^([0-9]{1,6}(\.[0-9]{1,6})*)?$")
    offline: Symptom | None = None
    """How software in front of an instrument says that it has none."""
    error: Query = ("SYST:ERR?",)
    """Its reply starts with 0 if all is well."""
    alarms: tuple[Alarm, ...] = ()
    mode: Commands = ()
    """`HEADER value`, sent only if `HEADER?` gives another value."""
    prepare: Commands = ()
    settings: Commands = ()
    """`HEADER value`. Each is first saved with `HEADER?`, and restored at the end."""

    @classmethod
    def placeholders_of(cls, step: str | None) -> tuple[str, ...]:
        return cls.PLACEHOLDERS

    @field_validator("*")
    @classmethod
    def _has_known_placeholders(cls, step: object, info: ValidationInfo) -> object:
        names = cls.placeholders_of(info.field_name)
        for command in step if isinstance(step, tuple) else [step]:
            for name in _PLACEHOLDER.findall(str(command)):
                if name not in names:
                    known = ", ".join(f"{{{known}}}" for known in names)
                    raise UsageError(f"there is no {{{shortened(name)}}} here; use one of {known}")
        return step

    @classmethod
    def built_in(cls) -> Mapping[str, Self]:
        return _table_of(cls)

    @classmethod
    def name_for(cls, maker: str, model: str) -> str | None:
        idn = f"{maker},{model}".lower()
        for name, dialect in cls.built_in().items():
            if any(fnmatchcase(idn, pattern) for pattern in dialect.idn):
                return name
        return None

    def header_of(self, quantity: str) -> str | None:
        """The setting that holds a placeholder's value."""
        holders = (s.split()[0] for s in self.settings if s.split()[1:2] == [f"{{{quantity}}}"])
        return next(holders, None)

    def overridden_by(self, other: Self) -> Self:
        """With the steps that `other` gives, and checked to be enough to measure safely."""
        merged = self.model_copy(
            update={key: getattr(other, key) for key in other.model_fields_set}
        )
        missing = [
            f"`{step}`" for step in ("error", *self.NEEDED_STEPS) if not getattr(merged, step)
        ]
        missing += [
            f"a line `HEADER {{{quantity}}}` under `settings`"
            for quantity in self.NEEDED_SETTINGS
            if merged.header_of(quantity) is None
        ]
        if missing:
            raise ConfigError(f"The instrument's `commands` need {', '.join(missing)}.")
        return merged


class SourceDialect(Dialect):
    rf_on: Commands = ()
    rf_off: Commands = ()


@cache
def _table_of(kind: type[Dialect]) -> Mapping[str, Any]:
    tables = yaml.safe_load(files("otadiag_drivers").joinpath(kind.TABLE).read_bytes())
    return {name: kind.model_validate(table) for name, table in tables.items()}


def filled(commands: Sequence[str], values: Mapping[str, str]) -> list[str]:
    return [
        _PLACEHOLDER.sub(lambda name: values.get(name[1], name[0]), command) for command in commands
    ]
