"""The `panel` section."""

import re
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from otadiag.config.fields import Part, Region
from otadiag.config.node import Node
from otadiag.config.reflections import likeness_warning, preset_reflections, read_reflections
from otadiag.config.validation import read
from otadiag.errors import UsageError
from otadiag.model import units
from otadiag.model.panel import Panel, WiringGroup
from otadiag.model.presets import DEFAULT_FREQUENCY, OPEN_SOURCE_RIS
from otadiag.model.sizes import MAX_ELEMENTS, MAX_SIDE
from otadiag.plugin import Settings

PRESET = "opensourceris"
MAX_PITCH = 1.0  # metres
MAX_WIRING_GROUPS = MAX_ELEMENTS


def _pitch(written: object) -> float:
    pitch = units.parse(units.LENGTH, written)
    if not 0 < pitch < MAX_PITCH:
        raise UsageError(f"{pitch:g} m is no pitch; write it like [20 mm, 13.5 mm]")
    return pitch


def _block(written: object) -> tuple[int, int]:
    if size := re.fullmatch(r"([1-9][0-9]{0,5})\s*[x×]\s*([1-9][0-9]{0,5})", units.plain(written)):
        return int(size[1]), int(size[2])
    raise UsageError(f"can't read {written!r}; give columns by rows, like 1x8")


_Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]
_Pitch = Annotated[float, BeforeValidator(_pitch)]


class WiringSection(Region):
    kind: str = Field(min_length=1)
    name: str = ""
    each: Annotated[tuple[int, int], BeforeValidator(_block)] | None = None


class PanelSection(Settings):
    preset: Literal["opensourceris"] | None = None
    columns: _Side | None = None
    rows: _Side | None = None
    reflections: Part | None = None
    pitch: tuple[_Pitch, _Pitch] | None = None
    codes: tuple[Annotated[int, Field(ge=0, lt=2**32)], ...] | None = None
    control: Literal["bits", "dac"] = "bits"
    wiring: list[Part] | None = None


def read_panel(node: Node, frequency: float | None, warnings: list[str]) -> Panel:
    """`node` is a preset's name or a section. What deserves a warning is added to `warnings`."""
    if isinstance(node.value, str):
        node = replace(node, value={"preset": node})
    section = read(node, PanelSection)
    if section.preset:
        frequency = frequency or DEFAULT_FREQUENCY
    else:
        for key in ("columns", "rows", "reflections"):
            if getattr(section, key) is None:
                raise node.error(f"{key!r} is missing; add it, or start from `preset: {PRESET}`")
    if frequency is None:
        raise node.error("the test frequency is missing; add a line like `frequency: 5.53 GHz`")
    with node.blamed():
        if section.reflections:
            reflections = read_reflections(section.reflections, frequency)
        else:
            reflections = preset_reflections(frequency, warnings)
        panel = Panel(
            section.columns or OPEN_SOURCE_RIS.columns,
            section.rows or OPEN_SOURCE_RIS.rows,
            reflections,
            frequency=frequency,
            pitch=section.pitch or (OPEN_SOURCE_RIS.pitch if section.preset else None),
            control=section.control,
        )
    with node.at("codes").blamed():
        panel = replace(panel, codes=section.codes)
    if warning := likeness_warning(panel):
        warnings.append(node.at("reflections").describe(warning))
    if section.wiring is None and section.preset and panel.shape == OPEN_SOURCE_RIS.shape:
        return replace(panel, wiring=OPEN_SOURCE_RIS.wiring)
    return replace(panel, wiring=_read_wiring(section.wiring or [], panel))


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
