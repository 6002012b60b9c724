"""A simulated chamber's set-up: the paper's model, and the ways a real bench departs from it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Real
from otadiag.model.calibration import Calibration
from otadiag.model.geometry import SPEED_OF_LIGHT, element_positions, line_of_sight, wavenumber
from otadiag.model.panel import Panel
from otadiag.model.presets import DEFAULT_FREQUENCY, OPEN_SOURCE_RIS, ideal_panel
from otadiag.model.text import quoted
from otadiag.sim.coupling import MOST_FOR_A_MATRIX
from otadiag.sim.wiring import ORDERS

Position = tuple[float, float, float]

ELEMENT_PATH = 1e-4  # an average element's share of S21, as between two horns 1.5 m away
ANTENNA_RANGE = (1.0, 3.0)  # metres
MAX_AZIMUTH, MAX_ELEVATION = np.radians(60), np.radians(30)
MAX_DIPOLES = 1024
MAX_BAND_VALUES = 2**24  # of channels or impedances, over all frequencies
DIPOLE_PITCH = 0.25  # wavelengths
DIPOLE_REFLECTION = 0.9


@dataclass(frozen=True, kw_only=True)
class Scene:
    """With the defaults, this is the paper's exact model."""

    panel: Panel
    seed: int = 0
    """Places the antennas whose position is not given."""
    antennas: int = 1
    transmitter: Position | None = None
    receivers: tuple[Position, ...] | None = None
    snr_db: float = 20.0
    """The power of half an average element's swing, over the noise of one antenna."""
    direct_path: float = 30.0
    """Leakage from transmitter to receiver, in average elements."""
    stuck_at_any_phase: bool = False
    """Otherwise a stuck element holds one of the panel's states."""
    spread: float = 0.0
    """The rms relative error of an element's reflection, drawn anew for each unit."""
    coupling: float = 0.0
    """The share of an element's field that reaches a neighbour, times their distance in radians.

    With `dipoles`, the share of their mutual impedances that is in force.
    """
    dipoles: bool = False
    """The elements are loaded dipoles, solved as a multiport."""
    taper: float = 0.0
    """Uneven light: the exponent of the horns' cosine pattern."""
    echo: float = 0.0
    """A second path into the panel, off a wall, relative to the first."""
    remount: float = 0.0
    """The rms shift of each mounted unit, and of its edges, in metres."""
    drift: float = 0.0
    """The change in complex gain over 1000 readings."""
    jitter: float = 0.0
    """The rms phase error of a reading, in radians."""
    wild_rate: float = 0.0
    """The share of readings that interference spoils."""
    gain_jitter: float = 0.0
    """The rms relative error of a reading's amplitude."""
    phase_turn: float = 0.0
    """The radians by which the phase advances in each slot."""
    noisy_antenna_db: float = 0.0
    """How much more noise the last antenna has."""
    interference_db: float | None = None
    """A source of noise that all the antennas receive, over each one's own noise."""
    step_at: int | None = None
    """The slot, counted from 1, from which the gain is changed by `step_db` and `step_phase`."""
    step_db: float = 0.0
    step_phase: float = 0.0
    rounding: float = 0.0
    """The step of I and Q, or without phase of the amplitude, in average elements."""
    clipping: float = 0.0
    """Their full scale, likewise. 0 is none."""
    freeze_at: int | None = None
    """The slot from which the last reading is repeated, for `freeze_for` slots or for good."""
    freeze_for: int | None = None
    slip_at: int | None = None
    """The slot from which the board's frames have slipped by a byte."""
    bias: float = 1.0
    """The share of its swing that every element has."""
    order: str = "right"
    """How the panel is really wired: one of `ORDERS`."""
    time_constant: float = 0.0
    """The seconds in which an element covers all but 1/e of a change of state."""
    measures_phase: bool = True
    frequencies: tuple[float, ...] = ()
    """If any, a reading is [antenna, frequency]."""
    resonance_q: float = 10.0
    """The quality factor of an element, which resonates at the panel's frequency."""
    resonance_spread: float = 0.0
    """The rms relative error of an element's resonant frequency, drawn anew for each unit."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "frequencies", tuple(map(float, self.frequencies)))
        size = self.panel.size
        if self.order not in ORDERS:
            raise UsageError(
                f"There is no order called {quoted(self.order)}. Use: {', '.join(ORDERS)}."
            )
        if self.dipoles and size > MAX_DIPOLES:
            raise UsageError(f"At most {MAX_DIPOLES} dipoles can be simulated; use fewer elements.")
        has_matrix = self.dipoles or (self.coupling and size <= MOST_FOR_A_MATRIX)
        most = MAX_BAND_VALUES // (size * (self.antennas + (size if has_matrix else 0)))
        if len(self.frequencies) > most:
            raise UsageError(f"This panel can be simulated at up to {most} frequencies; use fewer.")

    @property
    def band(self) -> tuple[float, ...]:
        """The frequencies that are measured."""
        if not self.panel.frequency:
            raise UsageError("The simulator needs the panel's frequency; set it.")
        return self.frequencies or (self.panel.frequency,)

    def antenna_positions(self) -> tuple[Real, Real]:
        """The transmitter [xyz] and the receive antennas [antenna, xyz]."""
        rng = np.random.default_rng([self.seed, *b"antennas"])
        transmitter, centre = _somewhere_in_front(rng), _somewhere_in_front(rng)
        half_wavelength = np.pi / wavenumber(self.panel)
        along_x = (np.arange(self.antennas) - (self.antennas - 1) / 2) * half_wavelength
        return (
            np.array(self.transmitter) if self.transmitter else transmitter,
            np.array(self.receivers) if self.receivers else centre + np.outer(along_x, [1, 0, 0]),
        )

    def illumination(self, antenna: Real, elements: Real, k: float | None = None) -> Complex:
        """[row, column]: the channel to each element from a horn aimed at the centre; rms 1."""
        ray = antenna - elements
        cos_off_axis = ray @ antenna / np.linalg.norm(ray, axis=-1) / np.linalg.norm(antenna)
        beam = np.maximum(cos_off_axis, 0) ** self.taper
        phase = line_of_sight(antenna, elements, k or wavenumber(self.panel))
        channel: Complex = beam / np.sqrt(np.mean(beam**2)) * phase
        return channel

    @property
    def noise_power(self) -> float:
        half_swing = abs(self.panel.half_swing(self.panel.widest_pair))
        return float((ELEMENT_PATH * half_swing) ** 2 * 10 ** (-self.snr_db / 10))

    def nominal_calibration(self) -> Calibration:
        """The paper's known channels: exact, but for the scene's departures from the model."""
        elements = element_positions(self.panel)
        transmitter, receivers = self.antenna_positions()
        u = ELEMENT_PATH * self.illumination(transmitter, elements)
        channels = np.stack([u * self.illumination(r, elements) for r in receivers], axis=-1)
        channels *= self.panel.populated[..., None]
        return Calibration.from_channels(
            self.panel, channels, noise_power=self.noise_power, tolerance=self.spread
        )


def with_pitch(panel: Panel) -> Panel:
    """Half a wavelength, unless it has its own."""
    half_wavelength = np.pi / wavenumber(panel)
    return panel if panel.pitch else replace(panel, pitch=(half_wavelength, half_wavelength))


def _somewhere_in_front(rng: np.random.Generator) -> Real:
    azimuth, elevation = rng.uniform(-1, 1, 2) * [MAX_AZIMUTH, MAX_ELEVATION]
    level = np.cos(elevation)
    direction = np.array([level * np.sin(azimuth), np.sin(elevation), level * np.cos(azimuth)])
    position: Real = rng.uniform(*ANTENNA_RANGE) * direction
    return position


def paper_scene(seed: int = 0, **changes: Any) -> Scene:
    """The paper's setting: 32x32, four antennas and an exact model."""
    scene = Scene(panel=ideal_panel(), seed=seed, antennas=4, stuck_at_any_phase=True)
    return replace(scene, **changes)


def lab_scene(seed: int = 0, **changes: Any) -> Scene:
    """An OpenSourceRIS and one antenna, with the flaws of a real chamber."""
    scene = Scene(
        panel=OPEN_SOURCE_RIS,
        seed=seed,
        spread=0.07,
        coupling=0.14,
        taper=20.0,
        echo=0.3,
        remount=0.3e-3,
        drift=0.02,
    )
    return replace(scene, **changes)


def dipole_scene(seed: int = 0, side: int = 12, **changes: Any) -> Scene:
    """Closely spaced one-bit dipoles.

    A linear fit leaves about -15, -9, -4, 0 and 2 dB of what it explains at a `coupling` of 0.1,
    0.2, 0.4, 0.6 and 1.
    """
    pitch = DIPOLE_PITCH * SPEED_OF_LIGHT / DEFAULT_FREQUENCY
    reflections = DIPOLE_REFLECTION, -DIPOLE_REFLECTION
    panel = Panel(side, side, reflections, frequency=DEFAULT_FREQUENCY, pitch=(pitch, pitch))
    return replace(Scene(panel=panel, seed=seed, dipoles=True, coupling=1.0), **changes)
