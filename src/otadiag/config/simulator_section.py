"""The `simulator` section: a chamber that the file fixes, and the faults of the units in it."""

from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from otadiag.config.fields import Angle, Distance, Fraction, Part, Position, Positions, Region
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.errors import UsageError
from otadiag.model.geometry import wavenumber
from otadiag.model.panel import Element, Panel
from otadiag.model.sizes import MAX_ANTENNAS
from otadiag.plugin import Gain, Settings
from otadiag.sim.faults import Faults, draw_faults, rectangle
from otadiag.sim.scene import Scene, lab_scene
from otadiag.sim.unit import SimulatedUnit

DEFAULT_FAULT = "block"
MAX_FAULT_ENTRIES = 1000


class SimulatorSection(Settings):
    """The fields of `Scene`, whose defaults hold for those that the file leaves out."""

    seed: Annotated[int, Field(ge=0)] | None = None
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] | None = None
    transmitter: Position | None = None
    receivers: Positions | None = None
    snr_db: Annotated[Gain, Field(ge=-200, le=200)] | None = Field(None, validation_alias="snr")
    direct_path: Annotated[float, Field(ge=0, le=1e6)] | None = None
    stuck_at_any_phase: bool | None = None
    spread: Fraction | None = None
    coupling: Fraction | None = None
    taper: Annotated[float, Field(ge=0, le=1000)] | None = None
    echo: Fraction | None = None
    remount: Annotated[Distance, Field(ge=0, le=1)] | None = None
    drift: Annotated[float, Field(ge=0, le=100)] | None = None
    jitter: Annotated[Angle, Field(ge=0)] | None = None
    wild_rate: Fraction | None = None
    faults: Part | None = None


class FaultSection(Region):
    lost_bit: Annotated[int, Field(ge=0)] | None = None
    weak: Fraction | None = None


@dataclass(frozen=True)
class Simulation:
    scene: Scene
    placed: Faults
    """What every unit has."""
    drawn: tuple[str, ...]
    """The kinds of fault that fall elsewhere on each unit."""

    def unit(self, serial: int, faults: Faults | str | None = None) -> SimulatedUnit:
        if faults is None:
            rng = np.random.default_rng([self.scene.seed, serial, *b"faults"])
            drawn = [draw_faults(kind, self.scene.panel, rng) for kind in self.drawn]
            faults = _combined([*drawn, self.placed])
        return SimulatedUnit(self.scene, faults, serial)


def built_in_simulation() -> Simulation:
    """What `--sim` runs, and bench/simulated.yaml spells out."""
    return Simulation(lab_scene(), Faults(), (DEFAULT_FAULT,))


def read_simulation(node: Node, panel: Panel) -> Simulation:
    section = read(node, SimulatorSection)
    given = {name: value for name, value in section if value is not None and name != "faults"}
    if section.receivers:
        count = len(section.receivers)
        if given.setdefault("antennas", count) != count:
            raise node.at("antennas").error(f"`receivers` lists {count}; remove this line")
    if panel.pitch is None:
        half_wavelength = np.pi / wavenumber(panel)
        panel = replace(panel, pitch=(half_wavelength, half_wavelength))
    return Simulation(Scene(panel=panel, **given), *_read_faults(section.faults, panel))


def _read_faults(node: Node | None, panel: Panel) -> tuple[Faults, tuple[str, ...]]:
    if node is None:
        return Faults(), (DEFAULT_FAULT,)
    entries = node.value if isinstance(node.value, list) else [node]
    if len(entries) > MAX_FAULT_ENTRIES:
        raise node.error(f"over the limit of {MAX_FAULT_ENTRIES} faults; give fewer")
    placed, kinds = Faults(), []
    for entry in entries:
        with entry.blamed():
            if isinstance(entry.value, str):
                draw_faults(entry.value, panel, np.random.default_rng(0))  # refuses an unknown kind
                kinds.append(entry.value)
            else:
                placed = _combined([placed, _placed(entry, panel)])
    return placed, tuple(kinds)


def _placed(node: Node, panel: Panel) -> Faults:
    if not any(node.get(key) for key in ("column", "columns", "row", "rows")):
        raise UsageError("say where the fault is, like {column: 3, row: 5} or {columns: 3-6}")
    section = read(node, FaultSection)
    (left, right), (top, bottom) = section.spans(panel)
    elements = rectangle(left, top, right - left + 1, bottom - top + 1)
    if section.lost_bit is None and section.weak is None:
        return Faults(frozenset(elements))
    if section.lost_bit is None:
        return Faults(weak=dict.fromkeys(elements, section.weak or 0.0))
    if section.weak is not None:
        raise UsageError("give `lost_bit` or `weak`, not both")
    if len({code >> section.lost_bit & 1 for code in panel.state_codes}) == 1:
        raise UsageError(f"no state of this panel changes bit {section.lost_bit}; count from 0")
    return Faults(lost_bits=dict.fromkeys(elements, section.lost_bit))


def _combined(parts: list[Faults]) -> Faults:
    """Where faults overlap, a stuck element is just stuck."""
    stuck = frozenset[Element]().union(*(part.stuck for part in parts))
    lost_bits = {e: bit for part in parts for e, bit in part.lost_bits.items() if e not in stuck}
    weak = {e: left for part in parts for e, left in part.weak.items() if e not in stuck}
    return Faults(stuck, lost_bits, weak)
