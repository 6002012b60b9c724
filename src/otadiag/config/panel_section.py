"""The `panel` section."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from math import isqrt
from typing import Annotated, Literal

import numpy as np
from pydantic import AliasChoices, BeforeValidator, Field

from otadiag.config.fields import Part, Region, read_block
from otadiag.config.node import Node
from otadiag.config.reflections import likeness_warning, preset_reflections, read_reflections
from otadiag.config.validation import read
from otadiag.errors import UsageError
from otadiag.model import units
from otadiag.model.panel import TILE, Element, Panel, WiringGroup, elements_of
from otadiag.model.presets import DEFAULT_FREQUENCY, OPEN_SOURCE_RIS, ideal_panel
from otadiag.model.sizes import MAX_ELEMENTS, MAX_SIDE, MAX_STATES
from otadiag.plugin import Settings

PRESET = "opensourceris"
MAX_PITCH = 1.0  # metres
MAX_NAME_LENGTH = 20
MAX_WIRING_GROUPS = MAX_ELEMENTS


def _pitch(written: object) -> float:
    pitch = units.parse(units.LENGTH, written)
    if not 0 < pitch < MAX_PITCH:
        raise UsageError(f"{pitch:g} m is no pitch; write it like [20 mm, 13.5 mm]")
    return pitch


_Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]
_Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH)]
_Pitch = Annotated[float, BeforeValidator(_pitch)]


class WiringSection(Region):
    kind: str = Field(min_length=1)
    name: str = ""
    each: Annotated[tuple[int, int], BeforeValidator(read_block)] | None = None


class PanelSection(Settings):
    preset: Literal["opensourceris"] | None = None
    columns: _Side | None = None
    rows: _Side | None = None
    reflections: Part | None = None
    states: Annotated[int, Field(ge=2, le=MAX_STATES)] | None = None
    pitch: tuple[_Pitch, _Pitch] | None = None
    codes: tuple[Annotated[int, Field(ge=0, lt=2**32)], ...] | None = None
    control: Literal["bits", "dac"] = "bits"
    wiring: list[Part] | None = None
    unpopulated: list[Part] | None = None
    polarisations: tuple[_Name, ...] = Field(
        (), validation_alias=AliasChoices("polarisations", "polarizations")
    )


def read_panel(node: Node, frequency: float | None, warnings: list[str]) -> Panel:
    """`node` is a preset's name or a section. What deserves a warning is added to `warnings`."""
    if isinstance(node.value, str):
        node = replace(node, value={"preset": node})
    section = read(node, PanelSection)
    if section.preset:
        frequency = frequency or DEFAULT_FREQUENCY
    else:
        _check_is_described(node, section)
    if frequency is None:
        raise node.error("the test frequency is missing; add a line like `frequency: 5.53 GHz`")
    with node.blamed():
        panel = Panel(
            section.columns or OPEN_SOURCE_RIS.columns,
            section.rows or OPEN_SOURCE_RIS.rows,
            _reflections(section, frequency, warnings),
            frequency=frequency,
            pitch=section.pitch or (OPEN_SOURCE_RIS.pitch if section.preset else None),
            control=section.control,
        )
    with node.at("codes").blamed():
        panel = replace(panel, codes=section.codes)
    if warning := likeness_warning(panel):
        warnings.append(node.at("reflections").describe(warning))
    if section.polarisations:
        with node.at("polarisations").blamed():
            panel = _polarised(panel, section.polarisations)
    with node.at("unpopulated").blamed():
        panel = replace(panel, unpopulated=_read_unpopulated(section.unpopulated or [], panel))
    if section.wiring is None and section.preset and panel.shape == OPEN_SOURCE_RIS.shape:
        return replace(panel, wiring=OPEN_SOURCE_RIS.wiring)
    return replace(panel, wiring=_read_wiring(section.wiring or [], panel))


def with_tiles(panel: Panel, tiles: Sequence[WiringGroup]) -> Panel:
    """Where `wiring` already has one of a surface's tiles, that group gains its name."""
    left = {(tile.columns, tile.rows): tile for tile in tiles}
    wiring = []
    for group in panel.wiring:
        tile = left.pop((group.columns, group.rows), None) if group.kind == TILE else None
        names = filter(None, [group.name, tile.name if tile else ""])
        wiring.append(replace(group, name=", ".join(names)))
    return replace(panel, wiring=[*wiring, *left.values()])


def _check_is_described(node: Node, section: PanelSection) -> None:
    for key in ("columns", "rows"):
        if getattr(section, key) is None:
            raise node.error(f"{key!r} is missing; add it, or start from `preset: {PRESET}`")
    if not (section.reflections or section.states):
        raise node.error(
            "'reflections' is missing; add it, or give their number, like `states: 2`, or start "
            f"from `preset: {PRESET}`"
        )


def _reflections(section: PanelSection, frequency: float, warnings: list[str]) -> Sequence[complex]:
    if section.reflections:
        given = read_reflections(section.reflections, frequency)
        if section.states not in (None, len(given)):
            raise UsageError(f"`reflections` has {len(given)} states; remove `states`")
        return given
    if section.states:
        return ideal_panel(1, 1, section.states).reflections
    return preset_reflections(frequency, warnings)


def _polarised(one: Panel, names: tuple[str, ...]) -> Panel:
    """A state for each pair of `one`'s states. Antennas at 45° receive the mean of the two."""
    if len(names) != 2 or names[0] == names[1]:
        raise UsageError("name two, that of the low bits first, like [H, V]")
    if one.control == "dac":
        raise UsageError("each polarisation needs bits of its own; remove this, or `control: dac`")
    if len(one.reflections) > (most := isqrt(MAX_STATES)):
        raise UsageError(f"give the states of one polarisation, at most {most}")
    bits = max(one.state_codes).bit_length()
    return replace(
        one,
        reflections=[(first + second) / 2 for second, first in product(one.reflections, repeat=2)],
        codes=[second << bits | first for second, first in product(one.state_codes, repeat=2)],
        polarisations=names,
    )


def _read_unpopulated(nodes: list[Node], panel: Panel) -> list[Element]:
    empty = np.zeros(panel.shape, bool)
    for node in nodes:
        if not node.entries:
            raise node.error("say where, like {column: 3, row: 5} or {columns: 8-9, rows: 8-9}")
        with node.blamed():
            (left, right), (top, bottom) = read(node, Region).spans(panel)
        empty[top - 1 : bottom, left - 1 : right] = True
    return elements_of(empty)


def _read_wiring(nodes: list[Node], panel: Panel) -> list[WiringGroup]:
    groups: list[WiringGroup] = []
    for node in nodes:
        with node.blamed():
            groups += _groups(read(node, WiringSection), panel)
        if len(groups) > MAX_WIRING_GROUPS:
            raise node.error(f"over the limit of {MAX_WIRING_GROUPS} wiring groups; give fewer")
    return groups


def _groups(section: WiringSection, panel: Panel) -> list[WiringGroup]:
    """The region, cut into blocks of the size `each`."""
    (left, right), (top, bottom) = section.spans(panel)
    region = right - left + 1, bottom - top + 1
    width, height = section.each or region
    if np.remainder(region, (width, height)).any():
        raise UsageError(
            f"blocks of {width}x{height} do not fill {region[0]} columns and {region[1]} rows "
            "evenly; change `each`, or limit the group with `columns` and `rows`"
        )
    return [
        WiringGroup(section.kind, (c, c + width - 1), (r, r + height - 1), section.name)
        for c in range(left, right + 1, width)
        for r in range(top, bottom + 1, height)
    ]
