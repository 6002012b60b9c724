"""A frame's template, and the numbers that it may hold besides the codes. No I/O."""

import re
from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator, model_validator

from otadiag.errors import ConfigError, UsageError
from otadiag.model.text import suggest
from otadiag.plugin import Settings
from otadiag_drivers.boards.checksums import find_algorithm
from otadiag_drivers.boards.text import Bytes, as_bytes

Encoding = Literal["hex", "packed", "decimal"]

FIELDS = "codes", "elements", "length", "checksum"
_FIELD = re.compile(r"\{([A-Za-z_]{1,20})\}")  # other braces, such as JSON's, are text


def fields_in(template: str) -> list[str]:
    return _FIELD.findall(template)


def pieces_of(template: str) -> list[bytes | str]:
    """Literal bytes, and the names of fields."""
    pieces = _FIELD.split(template)
    return [piece if index % 2 else as_bytes(piece) for index, piece in enumerate(pieces) if piece]


def filled(pieces: list[bytes | str], values: Mapping[str, bytes]) -> bytes:
    return b"".join(values[piece] if isinstance(piece, str) else piece for piece in pieces)


def _with_known_fields(template: str) -> str:
    for name in fields_in(template):
        if name not in FIELDS:
            raise UsageError(f"there is no field {{{name}}}. {suggest(name, FIELDS)}")
    if not {"codes", "elements"} & set(fields_in(template)):
        raise UsageError("the pattern is missing; put {codes} where it belongs")
    return template


Template = Annotated[Bytes, AfterValidator(_with_known_fields)]


class NumberField(Settings):
    encoding: Encoding | None = None
    """By default, as the codes."""
    byte_order: Literal["big", "little"] = "big"

    def written(self, number: int, size: int, default: Encoding) -> bytes:
        encoding = self.encoding or default
        if encoding == "decimal":
            return b"%d" % number
        if number >= 256**size:
            raise ConfigError(f"The frame's length, {number}, does not fit. Raise its `size`.")
        packed = number.to_bytes(size, self.byte_order)
        return packed.hex().upper().encode() if encoding == "hex" else packed


class LengthField(NumberField):
    size: int = Field(1, ge=1, le=4)
    """In bytes."""
    counts: Literal["bytes", "positions"] = "bytes"
    """Of the codes."""
    plus: int = Field(0, ge=0, le=2**16)
    """For a length that takes in other parts of the frame."""


class ChecksumField(NumberField):
    algorithm: str
    over: Template | None = None
    """By default, all of the frame that comes before it."""

    @model_validator(mode="before")
    @classmethod
    def _from_its_name(cls, given: object) -> object:
        return {"algorithm": given} if isinstance(given, str) else given

    @field_validator("algorithm")
    @classmethod
    def _is_known(cls, name: str) -> str:
        find_algorithm(name)
        return name

    @field_validator("over")
    @classmethod
    def _leaves_itself_out(cls, over: str | None) -> str | None:
        if "checksum" in fields_in(over or ""):
            raise UsageError("a checksum can't cover itself; remove {checksum}")
        return over

    def of(self, data: bytes, default: Encoding) -> bytes:
        algorithm = find_algorithm(self.algorithm)
        # In a line of text, a checksum is by custom in hex.
        encoding = "hex" if default == "decimal" else default
        return self.written(algorithm.of(data), algorithm.size, encoding)
