"""A pattern as the bytes that a board expects. No I/O."""

from contextlib import suppress
from itertools import combinations
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from otadiag.errors import ConfigError, UsageError
from otadiag.model.arrays import Integer, Pattern
from otadiag.model.order import BoardOrder, Control, landing, line_order
from otadiag.model.panel import Element, Panel
from otadiag.model.text import quoted
from otadiag.plugin import Settings
from otadiag_drivers.boards.fields import (
    ChecksumField,
    Encoding,
    LengthField,
    Template,
    fields_in,
    filled,
    pieces_of,
)
from otadiag_drivers.boards.states import checked_states
from otadiag_drivers.boards.text import Bytes, as_bytes

MAX_BITS = 32

_Position = Annotated[int, Field(ge=1)]


class FrameFormat(Settings):
    encoding: Encoding
    prefix: Bytes = ""
    suffix: Bytes = ""
    template: Template | None = None
    """What comes between those. By default the length, if any, the codes and the checksum."""
    length: LengthField | None = None
    checksum: ChecksumField | None = None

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

    unused: tuple[_Position, ...] = ()
    """Positions among the codes, from 1 in the order sent, that drive no element."""
    unused_in_line: tuple[_Position, ...] = ()
    """The same, in each row, or each column if the order is by columns."""
    filler: int | Bytes = 0
    """The code, or in a decimal frame the text, that an unused position holds."""

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        of_text, of_bits = (
            ("separator", "line_separator", "words"),
            ("bits", "bit_order", "padding"),
        )
        clashes: dict[str, tuple[str, ...]] = {
            f"encoding {self.encoding}": of_bits if self.encoding == "decimal" else of_text
        }
        if self.order_table is not None:
            clashes["order_table"] = ("order", "serpentine", "mirror")
        if self.unused:
            clashes["unused"] = ("unused_in_line", "line_separator")
        elif not self.unused_in_line:
            clashes["no unused positions"] = ("filler",)
        for choice, keys in clashes.items():
            for key in keys:
                if key in self.model_fields_set:
                    raise UsageError(f"{key} has no effect with {choice}; remove one of them")
        return self

    @model_validator(mode="after")
    def _each_field_has_its_place(self) -> Self:
        placed = fields_in(self.body)
        for name in ("length", "checksum"):
            if getattr(self, name) and name not in placed:
                raise UsageError(f"the template has no {{{name}}}; add it, or remove `{name}`")
        if "checksum" in placed and not self.checksum:
            raise UsageError("name the template's checksum, like `checksum: CRC-16/MODBUS`")
        if placed.count("checksum") > 1:
            raise UsageError("the template has {checksum} twice; keep one")
        if self.checksum and not self.checksum.over and self._sums_no_codes(placed):
            raise UsageError("the checksum comes before the codes; say what it covers with `over`")
        return self

    @staticmethod
    def _sums_no_codes(placed: list[str]) -> bool:
        return not {"codes", "elements"} & set(placed[: placed.index("checksum")])

    @property
    def body(self) -> str:
        usual = [name for name in ("length", "codes", "checksum") if getattr(self, name, True)]
        return self.template or "".join(f"{{{name}}}" for name in usual)

    @property
    def pieces(self) -> list[bytes | str]:
        """The whole frame, as literal bytes and the names of fields."""
        pieces = [as_bytes(self.prefix), *pieces_of(self.body), as_bytes(self.suffix)]
        return [piece for piece in pieces if piece]

    def board_orders(self, panel: Panel) -> list[BoardOrder]:
        return [BoardOrder(line_order(panel.shape), _other_orders(self, panel))]


class FrameCodec:
    """`orders` has, for `codes` and `elements`, the index of each element sent: [line, place].

    An unused position's index is the panel's size, and `symbols` ends with its filler.
    """

    def __init__(self, form: FrameFormat, panel: Panel) -> None:
        self.form, self.panel, self.pieces = form, panel, form.pieces
        order = _element_order(form, panel)
        self.orders = {"codes": _with_unused(order, form), "elements": order}
        if form.encoding == "decimal":
            self.symbols = np.array([*_words(form, panel), str(form.filler)], object)
        else:
            self.symbols = _bit_table(form, panel)
        self._covered = self._covered_pieces()
        self._fields = {piece for piece in self.pieces + self._covered if isinstance(piece, str)}
        self.encode(np.zeros(panel.shape, int))  # a length that does not fit is refused now

    def encode(self, states: Pattern) -> bytes:
        return filled(self.pieces, self.values(states))

    def values(self, states: Pattern) -> dict[str, bytes]:
        """What each field of the frame holds."""
        form, filler = self.form, len(self.symbols) - 1
        states = np.append(checked_states(states, self.panel), filler)
        values = {
            name: self._written(states[order])
            for name, order in self.orders.items()
            if name == "codes" or name in self._fields
        }
        if "length" in self._fields:
            length = form.length or LengthField()
            count = len(values["codes"]) if length.counts == "bytes" else self.orders["codes"].size
            values["length"] = length.written(count + length.plus, length.size, form.encoding)
        if form.checksum:
            values["checksum"] = form.checksum.of(filled(self._covered, values), form.encoding)
        return values

    def control_of(self, element: Element) -> Control:
        """Bytes count from the first of the codes."""
        form, sent = self.form, self.orders["codes"].ravel()
        index = int((sent == (element[1] - 1) * self.panel.columns + element[0] - 1).argmax())
        if form.encoding == "decimal":
            return Control(index)
        width = self.symbols.shape[1]
        byte, at = divmod(index * width + (form.padding == "front") * (-sent.size * width % 8), 8)
        return Control(index, byte, 7 - at if form.bit_order == "msb-first" else at)

    def _covered_pieces(self) -> list[bytes | str]:
        if not self.form.checksum:
            return []
        over = self.form.checksum.over
        return pieces_of(over) if over else self.pieces[: self.pieces.index("checksum")]

    def _written(self, lines: Integer) -> bytes:
        form, symbols = self.form, self.symbols[lines]
        if form.encoding == "decimal":
            between = form.separator if form.line_separator is None else form.line_separator
            return as_bytes(between.join(map(form.separator.join, symbols.tolist())))
        packed = self._packed(symbols.ravel())
        return packed.hex().upper().encode() if form.encoding == "hex" else packed

    def _packed(self, bits: Integer) -> bytes:
        if self.form.padding == "front":
            bits = np.concatenate([np.zeros(-bits.size % 8, bits.dtype), bits])
        return np.packbits(
            bits, bitorder="big" if self.form.bit_order == "msb-first" else "little"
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
    return line_order(panel.shape, form.order, form.serpentine, form.mirror)


def _other_orders(form: FrameFormat, panel: Panel) -> dict[tuple[str, ...], Integer]:
    opposites: dict[str, object] = {}
    if form.order_table is None:
        opposites["serpentine"] = not form.serpentine
        opposites["order"] = "columns" if form.order == "rows" else "rows"
    in_a_byte = _elements_in_a_byte(form, panel)
    if in_a_byte > 1:
        opposites["bit_order"] = "lsb-first" if form.bit_order == "msb-first" else "msb-first"
    sent, others = _element_order(form, panel), {}
    for count in range(1, len(opposites) + 1):
        for changes in map(dict, combinations(opposites.items(), count)):
            taken = _element_order(form.model_copy(update=changes), panel)
            if "bit_order" in changes:
                taken = taken.reshape(-1, in_a_byte)[:, ::-1]
            settings = tuple(f"{key}: {value}".lower() for key, value in changes.items())
            others[settings] = landing(panel.shape, sent, taken)
    return others


def _elements_in_a_byte(form: FrameFormat, panel: Panel) -> int:
    """0 unless every byte holds whole elements and nothing else."""
    if form.encoding == "decimal" or form.unused or form.unused_in_line:
        return 0
    count, left_over = divmod(8, _bit_table(form, panel).shape[1])
    return 0 if left_over or panel.size % count else count


def _with_unused(order: Integer, form: FrameFormat) -> Integer:
    key = "unused" if form.unused else "unused_in_line"
    lines, unused = order.reshape(1, -1) if form.unused else order, getattr(form, key)
    length = lines.shape[1] + len(unused)
    if len(set(unused)) < len(unused) or max(unused, default=0) > length:
        raise ConfigError(
            f"{key} must list different positions from 1 to {length}, counting the unused ones."
        )
    spaced = np.full((len(lines), length), order.size)
    spaced[:, ~np.isin(np.arange(1, length + 1), unused)] = lines
    return spaced


def _words(form: FrameFormat, panel: Panel) -> tuple[str, ...]:
    words = tuple(map(str, panel.state_codes)) if form.words is None else form.words
    if not len(words) == len(set(words)) == len(panel.reflections):
        raise ConfigError(f"words must be {len(panel.reflections)} different ones, one a state.")
    return words


def _bit_table(form: FrameFormat, panel: Panel) -> Integer:
    """[state, bit], in the order sent."""
    codes = *panel.state_codes, _filler_code(form)
    largest = max(panel.state_codes)
    width = form.bits or min(largest.bit_length(), MAX_BITS)
    if max(codes).bit_length() > width:
        raise ConfigError(
            f"The code {max(codes)} does not fit in {width} bits. Change it, or `bits`."
        )
    places = range(width) if form.bit_order == "lsb-first" else range(width)[::-1]
    return np.array([[code >> p & 1 for p in places] for code in codes], np.uint8)


def _filler_code(form: FrameFormat) -> int:
    with suppress(ValueError):
        if 0 <= (code := int(str(form.filler), 0)) < 2**MAX_BITS:
            return code
    raise ConfigError(f"filler is {quoted(str(form.filler))}; give a code, such as 0 or 0xFF.")
