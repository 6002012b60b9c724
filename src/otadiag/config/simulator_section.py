"""The `simulator` section: a chamber that the file fixes, and the faults of the units in it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from otadiag.config.fault_entries import Placement, placed_faults, read_faults
from otadiag.config.fields import Angle, Distance, Fraction, Part, Position, Positions
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.model.panel import Panel
from otadiag.model.sizes import MAX_ANTENNAS, MAX_FREQUENCIES
from otadiag.plugin import Duration, Frequency, Gain, Settings
from otadiag.sim.faults import Faults, draw_faults
from otadiag.sim.scene import Scene, lab_scene, with_pitch
from otadiag.sim.unit import SimulatedUnit

DEFAULT_FAULT = "block"

_Decibels = Annotated[Gain, Field(ge=-200, le=200)]
_Level = Annotated[float, Field(ge=0, le=1e6)]
_Slots = Annotated[int, Field(ge=1)]
_Band = Annotated[
    tuple[Annotated[Frequency, Field(ge=10e6, le=10e12)], ...],
    Field(min_length=1, max_length=MAX_FREQUENCIES),
]
_NEEDS = {"step_db": "step_at", "step_phase": "step_at", "freeze_for": "freeze_at"}


class SimulatorSection(Settings):
    """The fields of `Scene`, whose defaults hold for those that the file leaves out."""

    seed: Annotated[int, Field(ge=0)] | None = None
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] | None = None
    transmitter: Position | None = None
    receivers: Positions | None = None
    snr_db: _Decibels | None = Field(None, validation_alias="snr")
    direct_path: _Level | None = None
    stuck_at_any_phase: bool | None = None
    spread: Fraction | None = None
    coupling: Fraction | None = None
    dipoles: bool | None = None
    taper: Annotated[float, Field(ge=0, le=1000)] | None = None
    echo: Fraction | None = None
    remount: Annotated[Distance, Field(ge=0, le=1)] | None = None
    drift: Annotated[float, Field(ge=0, le=100)] | None = None
    jitter: Annotated[Angle, Field(ge=0)] | None = None
    wild_rate: Fraction | None = None
    gain_jitter: Fraction | None = None
    phase_turn: Angle | None = None
    noisy_antenna_db: _Decibels | None = Field(None, validation_alias="noisy_antenna")
    interference_db: _Decibels | None = Field(None, validation_alias="interference")
    step_at: _Slots | None = None
    step_db: _Decibels | None = Field(None, validation_alias="step_gain")
    step_phase: Angle | None = None
    rounding: Annotated[_Level, Field(ge=1e-9)] | None = None
    clipping: _Level | None = None
    freeze_at: _Slots | None = None
    freeze_for: _Slots | None = None
    slip_at: _Slots | None = None
    bias: Fraction | None = None
    order: str | None = None
    time_constant: Annotated[Duration, Field(ge=0, le=60)] | None = None
    measures_phase: bool | None = None
    frequencies: _Band | None = None
    resonance_q: _Level | None = None
    resonance_spread: Fraction | None = None
    faults: Part | None = None


@dataclass(frozen=True)
class Simulation:
    scene: Scene
    placed: tuple[Placement, ...]
    """What every unit has."""
    drawn: tuple[str, ...]
    """The kinds of fault that fall elsewhere on each unit."""

    def unit(self, serial: int, faults: Faults | str | None = None) -> SimulatedUnit:
        if faults is None:
            rng = np.random.default_rng([self.scene.seed, serial, *b"faults"])
            drawn = draw_faults("+".join(self.drawn) or "none", self.scene.panel, rng)
            faults = drawn | self._placed_faults
        return SimulatedUnit(self.scene, faults, serial)

    @cached_property
    def _placed_faults(self) -> Faults:
        return placed_faults(self.placed, self.scene.panel)


def built_in_simulation() -> Simulation:
    """What `--sim` runs, and bench/simulated.yaml spells out."""
    return Simulation(lab_scene(), (), (DEFAULT_FAULT,))


def read_simulation(node: Node, panel: Panel) -> Simulation:
    section = read(node, SimulatorSection)
    given = {name: value for name, value in section if value is not None and name != "faults"}
    if section.receivers:
        count = len(section.receivers)
        if given.setdefault("antennas", count) != count:
            raise node.at("antennas").error(f"`receivers` lists {count}; remove this line")
    for name, needed in _NEEDS.items():
        if name in given and needed not in given:
            raise node.error(f"say in which slot it begins, like `{needed}: 100`")
    if section.dipoles:
        given.setdefault("coupling", 1.0)
    with node.blamed():
        scene = Scene(panel=with_pitch(panel), **given)
    return Simulation(scene, *read_faults(section.faults or Node(DEFAULT_FAULT), panel))
