"""One panel made of several boards, each with any surface driver."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from otadiag.errors import ConfigError, TransientError, UsageError
from otadiag.model.arrays import Pattern
from otadiag.model.devices import Identity, Surface, identity_of
from otadiag.model.order import BoardOrder, Control, control_of, line_order
from otadiag.model.panel import TILE, Element, Panel, WiringGroup, elements_of
from otadiag.model.sizes import MAX_SIDE
from otadiag.model.text import quoted, shortened
from otadiag.plugin import Driver, Settings, find_driver
from otadiag_drivers.boards.controller import Controller, ControllerSettings
from otadiag_drivers.boards.frame import FrameCodec
from otadiag_drivers.boards.framed import FramedBoard, FrameSettings
from otadiag_drivers.boards.states import checked_states


class Tile(Settings):
    """Where a board lies in the panel, seen from the front. Its other keys are its driver's."""

    model_config = ConfigDict(extra="allow")

    driver: str
    column: int = Field(ge=1, le=MAX_SIDE)
    row: int = Field(ge=1, le=MAX_SIDE)
    columns: int = Field(ge=1, le=MAX_SIDE)
    rows: int = Field(ge=1, le=MAX_SIDE)
    turn: int = Field(0, ge=0, le=270, multiple_of=90)
    """Degrees clockwise by which the board is mounted."""

    @cached_property
    def settings(self) -> Settings:
        settings: Settings = find_driver("surface", self.driver).settings(**self.model_extra or {})
        return settings

    @model_validator(mode="after")
    def _suits_its_driver(self) -> Self:
        _ = self.settings  # now, so that an error can name the tile's line
        return self

    @property
    def area(self) -> tuple[slice, slice]:
        top, left = self.row - 1, self.column - 1
        return slice(top, top + self.rows), slice(left, left + self.columns)

    @property
    def port(self) -> str:
        """With any prefix, which tells apart the tiles that share a port."""
        address, prefix = (getattr(self.settings, key, "") for key in ("address", "prefix"))
        return f"{address}, prefix {quoted(prefix)}" if prefix else str(address)

    def share_of(self, states: Pattern) -> Pattern:
        """The tile's part of a pattern, as the board itself counts."""
        return np.rot90(states[self.area], self.turn // 90)

    def own_panel(self, panel: Panel) -> Panel:
        rows, columns = self.share_of(np.zeros(panel.shape, int)).shape
        return Panel(
            columns,
            rows,
            panel.reflections,
            frequency=panel.frequency,
            pitch=panel.pitch,
            codes=panel.codes,
            control=panel.control,
        )


class TilesSettings(Settings):
    address: str | None = None
    """For the tiles that name none."""
    each: dict[str, Any] = Field(default_factory=dict)
    """Keys that the tiles have in common."""
    tiles: tuple[Tile, ...] = Field(min_length=1)

    @field_validator("tiles", mode="before")
    @classmethod
    def _with_common_keys(cls, tiles: object, so_far: ValidationInfo) -> object:
        if not isinstance(tiles, list | tuple):
            return tiles
        if not all(isinstance(tile, dict) for tile in tiles):
            raise UsageError("give each tile as a mapping, like {column: 1, row: 1}")
        common = dict(so_far.data.get("each", {}))
        if address := so_far.data.get("address"):
            if all("address" in tile for tile in tiles):
                raise UsageError(
                    f"each tile has its own address, so leave out {shortened(address)}"
                )
            common["address"] = address
        return [common | tile for tile in tiles]

    @model_validator(mode="after")
    def _are_told_apart(self) -> Self:
        boards = [tile.settings for tile in self.tiles]
        for number, board in enumerate(boards, 1):
            if (first := boards.index(board) + 1) != number:
                raise UsageError(
                    f"tiles {first} and {number} are the same board; give each its own address, "
                    "or its own prefix"
                )
        return self

    def tile_groups(self, panel: Panel) -> list[WiringGroup]:
        check_cover(self.tiles, panel)
        return [
            WiringGroup(
                TILE,
                (tile.column, tile.column + tile.columns - 1),
                (tile.row, tile.row + tile.rows - 1),
                tile.port,
            )
            for tile in self.tiles
        ]

    def board_orders(self, panel: Panel) -> list[BoardOrder]:
        boards = []
        for tile in self.tiles:
            cells, others = tile.share_of(line_order(panel.shape)), {}
            if isinstance(tile.settings, FrameSettings):
                [own] = tile.settings.board_orders(tile.own_panel(panel))
                others = {settings: cells.take(at) for settings, at in own.others.items()}
            boards.append(BoardOrder(cells, others, f"column {tile.column}, row {tile.row}"))
        return boards


class TiledSurface:
    def __init__(self, panel: Panel, parts: Sequence[tuple[Tile, Surface]]) -> None:
        self._panel, self._parts = panel, parts
        self.identity = Identity(
            f"{len(parts)} tiles",
            details={
                f"column {tile.column}, row {tile.row}": _described(identity_of(board))
                for tile, board in parts
            },
        )
        self._supplies = [b.supply_voltage for _, b in parts if hasattr(b, "supply_voltage")]
        if self._supplies:
            self.supply_voltage = self._lowest_supply

    def apply(self, states: Pattern) -> None:
        states = checked_states(states, self._panel)
        for tile, board in self._parts:
            board.apply(tile.share_of(states))

    def control_of(self, element: Element) -> Control:
        marked = self._panel.mask([element]).astype(int)
        tile, board = next(part for part in self._parts if part[0].share_of(marked).any())
        [(row, column)] = np.argwhere(own := tile.share_of(marked)).tolist()
        control = control_of(board, own.shape[1], (column + 1, row + 1))
        return replace(control, board=f"the tile at column {tile.column}, row {tile.row}")

    def verify(self) -> None:
        for tile, board in self._parts:
            held = board.verify() if hasattr(board, "verify") else None
            if held is not None and not held:
                raise TransientError(
                    f"The tile at column {tile.column}, row {tile.row} lost its pattern."
                )

    def _lowest_supply(self) -> float:
        return min(float(supply_voltage()) for supply_voltage in self._supplies)


def _described(identity: Identity) -> str:
    return f"{identity}, serial {identity.serial}" if identity.serial else str(identity)


def check_cover(tiles: Sequence[Tile], panel: Panel) -> None:
    """An element that no board drives would be reported as stuck."""
    cover = np.zeros(panel.shape, int)
    for number, tile in enumerate(tiles, 1):
        if cover[tile.area].shape != (tile.rows, tile.columns):
            raise ConfigError(
                f"Tile {number} runs past the edge of the {panel.columns}x{panel.rows} panel. "
                "Correct its place, or the panel's size."
            )
        cover[tile.area] += 1
    for column, row in elements_of(cover != 1)[:1]:
        raise ConfigError(
            f"The element at column {column}, row {row} is on {cover[row - 1, column - 1]} tiles. "
            "Place the tiles so that they cover the panel once."
        )


def _shared_controller(
    settings: FrameSettings, controllers: dict[str, Controller], stack: ExitStack
) -> Controller:
    if settings.address not in controllers:
        controllers[settings.address] = stack.enter_context(closing(Controller(settings)))
    controller = controllers[settings.address]
    for key in ControllerSettings.model_fields:
        if getattr(settings, key) != getattr(controller.settings, key):
            raise ConfigError(f"The tiles at {settings.address} share a port: give them one {key}.")
    return controller


@contextmanager
def open_tiles(settings: TilesSettings, panel: Panel) -> Iterator[TiledSurface]:
    check_cover(settings.tiles, panel)
    controllers: dict[str, Controller] = {}
    parts: list[tuple[Tile, Surface]] = []
    with ExitStack() as stack:
        for tile in settings.tiles:
            own_panel = tile.own_panel(panel)
            if isinstance(tile.settings, FrameSettings):
                codec = FrameCodec(tile.settings, own_panel)
                board = FramedBoard(_shared_controller(tile.settings, controllers, stack), codec)
            else:
                driver = find_driver("surface", tile.driver)
                board = stack.enter_context(driver.open(tile.settings, own_panel))
            parts.append((tile, board))
        yield TiledSurface(panel, parts)


DRIVER = Driver(TilesSettings, open_tiles)
