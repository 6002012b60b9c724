"""The `surface`, `receiver` and `transmitter` sections, with the flags that override them."""

import re
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

from pydantic import BaseModel, ValidationError

from otadiag.config.conversion import convert, driver_at
from otadiag.config.node import Node
from otadiag.config.validation import explained
from otadiag.model.order import BoardOrder
from otadiag.model.panel import Panel, WiringGroup
from otadiag.model.text import fold, shortened, suggest
from otadiag.plugin import Driver, Role, Settings

DEFAULT_SURFACE = "opensourceris"
FLAGS: Mapping[Role, tuple[str, ...]] = {
    "surface": ("irs",),
    "receiver": ("vna", "pluto", "spectrum", "sdr"),
    "transmitter": ("generator",),
}
"""Those that give an address. An instrument's flag is named after its driver."""
SERIAL_VNA = "litevna"
"""What `--vna` means with a serial port."""

_SERIAL_PORT = re.compile(r"com[0-9]+$|/|usb:[^:]|(socket|rfc2217)://", re.IGNORECASE)
_ADDRESS = re.compile(r"[:/]|^(com[0-9]+|[0-9.]+)$", re.IGNORECASE)  # as no driver is named


@dataclass(frozen=True)
class Device:
    driver: Driver[Any]
    settings: Settings

    def open(self, panel: Panel) -> AbstractContextManager[Any]:
        return self.driver.open(self.settings, panel)

    @property
    def addresses(self) -> list[str]:
        """Its own, or those of the boards that it is made of."""
        return list(_addresses(self.settings))

    def tiles(self, panel: Panel) -> list[WiringGroup]:
        """The boards of a surface that has several."""
        tile_groups = getattr(self.settings, "tile_groups", None)
        return tile_groups(panel) if tile_groups else []

    def board_orders(self, panel: Panel) -> list[BoardOrder]:
        """Empty unless the surface's settings say in which order its elements are sent."""
        board_orders = getattr(self.settings, "board_orders", None)
        return board_orders(panel) if board_orders else []


def read_surface(node: Node | None, irs: str | None) -> Device | None:
    """None if nothing gives its address."""
    section = as_section(node or Node({}))
    driver = section.get("driver") or Node(DEFAULT_SURFACE)
    return _device("surface", driver, section, None if irs is None else Node(irs, name="--irs"))


def read_instrument(role: Role, node: Node | None, flags: Mapping[str, str]) -> Device | None:
    """`flags` has the addresses given, by flag. None if nothing gives this role an address."""
    section = as_section(node or Node({}))
    driver = section.get("driver")
    band = Node(flags["band"], name="--band") if role == "receiver" and "band" in flags else None
    for flag in flags.keys() & FLAGS[role]:
        kind = driver_of(flag, flags[flag])
        if driver and not driver.says(kind):
            # A misspelt driver must not pass for another kind, or its power ceiling would be lost.
            driver_at(role, driver)
            section = Node({})
        return _device(role, Node(kind), section, Node(flags[flag], name=f"--{flag}"), band)
    if node is None:
        return None
    if driver is None:
        choices = " or ".join(f"`driver: {kind}`" for kind in FLAGS[role])
        raise node.error(f"'driver' is missing; add {choices}")
    return _device(role, driver, section, None, band)


def driver_of(flag: str, address: str) -> str:
    return SERIAL_VNA if flag == "vna" and _SERIAL_PORT.match(address.strip()) else flag


def leaving_the_sending(receiver: Device) -> Device:
    """A radio beside a transmitter only receives, unless its section says otherwise."""
    settings = receiver.settings
    if "transmit" not in type(settings).model_fields.keys() - settings.model_fields_set:
        return receiver
    return replace(receiver, settings=settings.model_copy(update={"transmit": False}))


def as_section(node: Node) -> Node:
    if isinstance(node.value, list):
        raise node.error("give one device, with its `driver` and `address` indented below")
    if isinstance(node.value, str):
        if _ADDRESS.search(node.value):
            raise node.error(
                f"move this to a line of its own, indented: `address: {shortened(node.value)}`"
            )
        return replace(node, value={"driver": node})
    if not node.get("driver"):
        for key, child in node.entries.items():
            if (mend := suggest(key, ["driver"])).endswith("?"):
                raise child.error(f"there is no such setting here. {mend}")
    return node


def _device(
    role: Role, name: Node, section: Node, address: Node | None, band: Node | None = None
) -> Device | None:
    driver = driver_at(role, name)
    replaced = ["driver"] + ["address"] * bool(address) + ["band"] * bool(band)
    entries = {key: node for key, node in section.entries.items() if fold(key) not in replaced}
    if band:
        if "band" not in driver.settings.model_fields:
            raise band.error(f"the {name.value} driver takes one frequency; use a network analyser")
        entries["band"] = band
    if address:
        if not str(address.value).strip():
            raise address.error("the address is empty; give one")
        entries["address"] = address
    section = replace(section, value=entries)
    if {"each", "tiles"} <= driver.settings.model_fields.keys():
        section = _with_common_keys_in_each_tile(section)
    try:
        return Device(driver, driver.settings.model_validate(convert(section, driver.settings)))
    except ValidationError as error:
        faults = [e for e in error.errors() if (e["type"], e["loc"]) != ("missing", ("address",))]
        if faults:
            raise explained(section, faults) from error
        return None


def _with_common_keys_in_each_tile(section: Node) -> Node:
    """The driver would do this itself, but a key's type is known only beside its `driver`."""
    common, tiles = section.get("each"), section.get("tiles")
    if not (common and common.entries and tiles and isinstance(tiles.value, list)):
        return section
    whole = [tile.with_defaults(common) if tile.entries else tile for tile in tiles.value]
    others = {key: node for key, node in section.entries.items() if node not in (common, tiles)}
    return replace(section, value=others | {"tiles": replace(tiles, value=whole)})


def _addresses(value: object) -> Iterator[str]:
    if isinstance(value, BaseModel | Mapping):
        for key, child in dict(value).items():
            if key == "address" and isinstance(child, str):
                yield from filter(None, [child])
            else:
                yield from _addresses(child)
    elif isinstance(value, list | tuple):
        for child in value:
            yield from _addresses(child)
