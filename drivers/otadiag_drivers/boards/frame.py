"""A pattern as the bytes that a board expects. No I/O."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from otadiag.errors import ConfigError, UsageError
from otadiag.model.arrays import Integer, Pattern
from otadiag.model.panel import Panel
from otadiag.plugin import Settings
from otadiag_drivers.boards.states import checked_states

MAX_BITS = 32


def _one_byte_each(text: str) -> str:
    if not all(ord(character) < 256 for character in text):
        raise UsageError(f'{text!r} is not bytes; write each like "\\xAA", in double quotes')
    if any(escape in text for escape in ("\\n", "\\r", "\\x")):
        raise UsageError(f'{text} has a bare backslash; YAML needs double quotes, as in "\\n"')
    return text


Bytes = Annotated[str, AfterValidator(_one_byte_each)]
"""Each character stands for the byte of its number."""


def as_bytes(text: str) -> bytes:
    return text.encode("latin-1")


class FrameFormat(Settings):
    encoding: Literal["hex", "packed", "decimal"]
    prefix: Bytes = ""
    suffix: Bytes = ""

    bits: int | None = Field(None, ge=1, le=MAX_BITS)
    """For each element; by default, as many as the largest code needs."""
    bit_order: Literal["msb-first", "lsb-first"] = "msb-first"
    padding: Literal["end", "front"] = "end"
    """Where zeros fill the bits up to whole bytes."""

    separator: Bytes = ","
    line_separator: Bytes | None = None
    """After each row, or each column if the order is by columns."""
    words: tuple[Bytes, ...] | None = None
    """What to send for each state in place of its code, such as a voltage."""

    order: Literal["rows", "columns"] = "rows"
    serpentine: bool = False
    mirror: Literal["none", "left-right", "top-bottom", "both"] = "none"
    order_table: tuple[tuple[int, int], ...] | None = None
    """The (column, row) of each element, in the order sent."""

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        of_text, of_bits = (
            ("separator", "line_separator", "words"),
            ("bits", "bit_order", "padding"),
        )
        clashes = {f"encoding {self.encoding}": of_bits if self.encoding == "decimal" else of_text}
        if self.order_table is not None:
            clashes["order_table"] = ("order", "serpentine", "mirror")
        for choice, keys in clashes.items():
            for key in keys:
                if key in self.model_fields_set:
                    raise UsageError(f"{key} has no effect with {choice}; remove one of them")
        return self


class FrameCodec:
    def __init__(self, form: FrameFormat, panel: Panel) -> None:
        self._form, self._panel = form, panel
        self._order = _element_order(form, panel)
        if form.encoding == "decimal":
            self._symbols = np.array(_words(form, panel), object)
        else:
            self._symbols = _bit_table(form, panel)

    def encode(self, states: Pattern) -> bytes:
        form = self._form
        symbols = self._symbols[checked_states(states, self._panel).ravel()[self._order]]
        if form.encoding == "decimal":
            between = form.separator if form.line_separator is None else form.line_separator
            body = as_bytes(between.join(form.separator.join(line) for line in symbols))
        else:
            body = self._packed(symbols.ravel())
            body = body.hex().upper().encode() if form.encoding == "hex" else body
        return as_bytes(form.prefix) + body + as_bytes(form.suffix)

    def _packed(self, bits: Integer) -> bytes:
        if self._form.padding == "front":
            bits = np.concatenate([np.zeros(-bits.size % 8, bits.dtype), bits])
        return np.packbits(
            bits, bitorder="big" if self._form.bit_order == "msb-first" else "little"
        ).tobytes()


def _element_order(form: FrameFormat, panel: Panel) -> Integer:
    """[line, place in it]: the index of each element sent, in a flattened pattern."""
    if form.order_table is not None:
        listed = panel.mask(form.order_table)
        if len(form.order_table) != panel.size or not listed.all():
            raise ConfigError(
                f"order_table must name each of the {panel.size} elements once, as [column, row]; "
                f"it has {len(form.order_table)} entries for {listed.sum()} elements."
            )
        column, row = np.array(form.order_table).T - 1
        return np.reshape(row * panel.columns + column, panel.shape)
    order: Integer = np.arange(panel.size).reshape(panel.shape)
    if form.mirror in ("left-right", "both"):
        order = order[:, ::-1]
    if form.mirror in ("top-bottom", "both"):
        order = order[::-1]
    order = (order.T if form.order == "columns" else order).copy()
    if form.serpentine:
        order[1::2] = order[1::2, ::-1]
    return order


def _words(form: FrameFormat, panel: Panel) -> tuple[str, ...]:
    words = tuple(map(str, panel.state_codes)) if form.words is None else form.words
    if not len(words) == len(set(words)) == len(panel.reflections):
        raise ConfigError(f"words must be {len(panel.reflections)} different ones, one a state.")
    return words


def _bit_table(form: FrameFormat, panel: Panel) -> Integer:
    """[state, bit], in the order sent."""
    largest = max(panel.state_codes)
    width = form.bits or min(largest.bit_length(), MAX_BITS)
    if largest.bit_length() > width:
        raise ConfigError(f"The code {largest} does not fit in {width} bits. Mend bits or codes.")
    places = range(width) if form.bit_order == "lsb-first" else range(width)[::-1]
    return np.array([[code >> p & 1 for p in places] for code in panel.state_codes], np.uint8)
