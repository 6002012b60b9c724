"""Serving the very board, or boards, that a surface driver's settings describe."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Integer
from otadiag.model.panel import Panel
from otadiag.plugin import Settings
from otadiag.sim.unit import SimulatedUnit
from otadiag_drivers.boards.frame import FrameCodec
from otadiag_drivers.boards.framed import FrameSettings
from otadiag_drivers.boards.link import LinkSettings
from otadiag_drivers.boards.opensourceris import OpenSourceRisSettings, check_panel
from otadiag_drivers.boards.ports import scheme_of
from otadiag_drivers.boards.text import as_bytes
from otadiag_drivers.boards.tiles import Tile, TilesSettings, check_cover
from otadiag_drivers.emulators.board import BoardEmulator, OpenSourceRisEmulator
from otadiag_drivers.emulators.datagrams import datagram_port
from otadiag_drivers.emulators.frames import DescribedBoardEmulator
from otadiag_drivers.emulators.terminal import pseudo_terminal

QUICK_BOOT = 0.05  # seconds


@dataclass(frozen=True)
class ServedSurface:
    """`boards` and `addresses` are keyed by the addresses in the settings that were given."""

    settings: Settings
    """Those settings, with the emulators' addresses."""
    addresses: Mapping[str, str]
    boards: Mapping[str, BoardEmulator]
    irs: str | None
    """What to give `--irs`, or None if some tile has an address of its own."""

    def mount(self, unit: SimulatedUnit) -> None:
        for board in self.boards.values():
            board.unit = unit


@dataclass(frozen=True)
class _Part:
    settings: OpenSourceRisSettings | FrameSettings
    panel: Panel
    cells: Integer
    """[row, column], as the board counts: the index of each element in the flattened unit."""


@contextmanager
def serve_surface(
    settings: Settings, panel: Panel, unit: SimulatedUnit, *, pty: bool = False
) -> Iterator[ServedSurface]:
    """Emulate the drivers `opensourceris`, `frame` and `tiles` on 127.0.0.1.

    A udp:// board stays on UDP. Any other is on TCP, or with `pty` on a pseudo-terminal.
    """
    by_address: dict[str, list[_Part]] = {}
    for part in _parts(settings, panel, np.arange(panel.size).reshape(panel.shape)):
        by_address.setdefault(part.settings.address, []).append(part)
    boards, addresses = {}, {}
    with ExitStack() as stack:
        for address, parts in by_address.items():
            board = boards[address] = stack.enter_context(_emulator(parts, unit))
            if scheme_of(address) == "udp":
                addresses[address] = stack.enter_context(datagram_port(board))
            elif pty:
                addresses[address] = stack.enter_context(pseudo_terminal(board))
            else:
                addresses[address] = board.address
        irs = None if _has_own_addresses(settings) else next(iter(addresses.values()))
        yield ServedSurface(_readdressed(settings, addresses), addresses, boards, irs)


def _parts(settings: Settings, panel: Panel, cells: Integer) -> Iterator[_Part]:
    if isinstance(settings, TilesSettings):
        check_cover(settings.tiles, panel)
        for tile in settings.tiles:
            yield from _parts(tile.settings, tile.own_panel(panel), tile.share_of(cells))
    elif isinstance(settings, OpenSourceRisSettings | FrameSettings):
        yield _Part(settings, panel, cells)
    else:
        raise UsageError(
            "This board has no emulator. There is one for the drivers opensourceris, frame and "
            "tiles; for any other, rehearse with --sim."
        )


def _emulator(parts: Sequence[_Part], unit: SimulatedUnit) -> BoardEmulator:
    first = parts[0]
    tiles = [
        (FrameCodec(part.settings, part.panel), part.cells)
        for part in parts
        if isinstance(part.settings, FrameSettings)
    ]
    if len(parts) > max(len(tiles), 1):
        raise UsageError(f"Only `frame` tiles can share the port {first.settings.address}.")
    if isinstance(first.settings, OpenSourceRisSettings):
        check_panel(first.panel)
        return OpenSourceRisEmulator(unit, cells=first.cells, codes=first.panel.state_codes)
    settings = first.settings
    board = DescribedBoardEmulator(unit, tiles, boot_time=QUICK_BOOT)
    if isinstance(settings.ack, dict):
        board.ack = json.dumps(settings.ack).encode() + b"\n"
    else:
        board.ack = as_bytes(settings.ack or "")
    board.banner = as_bytes(f"{settings.banner}\n" if settings.banner else "")
    board.resets_on_open = bool(settings.banner) and settings.startup_time > 2 * QUICK_BOOT
    return board


def _has_own_addresses(settings: Settings) -> bool:
    return isinstance(settings, TilesSettings) and not (
        settings.address
        and all(getattr(t.settings, "address", None) == settings.address for t in settings.tiles)
    )


def _readdressed(settings: Settings, addresses: Mapping[str, str]) -> Settings:
    if isinstance(settings, LinkSettings):
        return settings.model_copy(update={"address": addresses[settings.address]})
    assert isinstance(settings, TilesSettings)
    tiles = []
    for tile in settings.tiles:
        own = _readdressed(tile.settings, addresses).model_dump(exclude_unset=True)
        tiles.append(tile.model_dump(include=set(Tile.model_fields)) | own)
    return TilesSettings.model_validate({"tiles": tiles})
