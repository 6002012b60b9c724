"""A calibration: how each element of a working panel is heard on this bench."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import isclose
from os import PathLike
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from otadiag import conveniences
from otadiag.errors import ConfigError, UsageError
from otadiag.model.arrays import (
    Complex,
    Pattern,
    Reading,
    frozen,
    is_between,
    power,
)
from otadiag.model.channels import Channels
from otadiag.model.devices import UNNAMED, Bench, Identity
from otadiag.model.geometry import cascaded_channels
from otadiag.model.panel import Panel, StatePair
from otadiag.model.sizes import MAX_ANTENNAS
from otadiag.model.units import gigahertz

SAME_FREQUENCY = 1e-6  # relative; an instrument may read back a few hertz off
SMALLEST, LARGEST = 1e-30, 1e30  # no receiver's units lie beyond, and their squares stay finite
WORST_MODEL_ERROR = 1e6
LOT = "lot"  # the surface's model, where no one unit was measured
UNIT_SPREAD = 0.1  # rms; what two units of one design are assumed to differ by
REACH = 6  # elements, over which coupling is fitted


@dataclass(frozen=True, eq=False)
class Sweep:
    """What was measured between the states of a pair."""

    pair: StatePair
    responses: Complex
    """[row, column, channel]: half of each element's swing."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """Made by `otadiag.calibrate`, `from_records`, `from_channels`, `from_geometry` or `load`."""

    panel: Panel
    channels: Complex
    """[row, column, antenna]: the cascaded channel g, without the reflection."""
    noise_power: float | None
    """Of one antenna's reading. None if the channels' scale is arbitrary: both are then fitted."""
    tolerance: float
    """The rms relative error of a channel, for another unit of the same design."""
    source: Literal["measured", "channels", "geometry"]
    model_error: float = 0.0
    """The power that a linear model leaves unexplained, noise aside, over what it explains."""
    sweeps: tuple[Sweep, ...] = ()
    """One for each of the panel's pairs of states, if measured."""
    baseline: Complex | None = None
    """[channel]: the part of a reading that does not switch, if measured."""
    coupling: Complex | None = None
    """[down, across], from −`REACH` to `REACH`: the weight of neighbours at each offset."""
    misfit: float = 0.0
    """What is left of `model_error` with that coupling."""
    response_error: float = 0.0
    """The power of each response's error of measurement, over that of an average response.

    It is the same for every element, so it swamps the dim ones.
    """
    layout: Channels = field(default_factory=Channels)
    """Over a band, the last axis of each array runs through an antenna's frequencies first."""
    instruments: Mapping[str, Identity] = field(default_factory=dict)
    created: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        channels = _checked_channels(self.panel, self.channels, len(self.layout.frequencies) or 1)
        object.__setattr__(self, "channels", channels)
        if self.noise_power is not None and not is_between(self.noise_power, 0, LARGEST**2):
            raise UsageError(f"noise_power is {self.noise_power!r}; give a linear power, not dB.")
        if not is_between(self.tolerance, 0, 1):
            raise UsageError(f"tolerance is {self.tolerance!r}; give a fraction from 0 to 1.")
        for name in ("model_error", "misfit", "response_error"):
            if not is_between(error := getattr(self, name), 0, WORST_MODEL_ERROR):
                raise UsageError(f"{name} is {error!r}; give a power ratio from 0 up.")
        states = range(len(self.panel.reflections))
        arrays = [(self.baseline, channels.shape[2:]), (self.coupling, (2 * REACH + 1,) * 2)]
        arrays += [(sweep.responses, channels.shape) for sweep in self.sweeps]
        if not all(
            sweep.pair.low in states and sweep.pair.high in states and _has_signal(sweep.responses)
            for sweep in self.sweeps
        ) or not all(a is None or (a.shape == shape and _is_plausible(a)) for a, shape in arrays):
            raise UsageError("The calibration's measurements do not match its channels.")

    def __repr__(self) -> str:
        size = f"{self.panel.columns}x{self.panel.rows}"
        return f"<Calibration: {self.source}, {size}, antennas={self.antennas}>"

    @classmethod
    def from_channels(
        cls,
        panel: Panel,
        channels: ArrayLike,
        *,
        noise_power: float | None = None,
        tolerance: float = 0.0,
    ) -> Self:
        """Known channels [row, column, antenna], in the receiver's own units."""
        return cls(
            panel=panel,
            channels=_checked_channels(panel, channels),
            noise_power=noise_power,
            tolerance=tolerance,
            source="channels",
        )

    @classmethod
    def from_geometry(
        cls,
        panel: Panel,
        transmitter: ArrayLike,
        receivers: ArrayLike,
        *,
        tolerance: float = UNIT_SPREAD,
    ) -> Self:
        """The paper's near-field model, from the antennas' (x, y, z).

        Positions are metres from the panel's centre: x right and y up, seen from the front, and z
        out of the panel. Each run fits the path loss and measures the noise.
        """
        tx, rx = np.asarray(transmitter, float), np.atleast_2d(np.asarray(receivers, float))
        if tx.shape != (3,) or rx.shape[1:] != (3,) or not min(tx[2], *rx[:, 2]) > 0:
            raise UsageError(
                "Give each antenna's (x, y, z) in metres, in front of the panel: z > 0."
            )
        channels = cascaded_channels(panel, tx, rx)
        return cls(
            panel=panel, channels=channels, noise_power=None, tolerance=tolerance, source="geometry"
        )

    @classmethod
    def from_records(cls, paths: Iterable[str | PathLike[str]]) -> "Calibration":
        """What several units have in common, from the records of their diagnoses on one bench.

        None of them need be sound: each one's faulty elements are left out.
        """
        return conveniences.provider().learn_calibration(paths)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Calibration":
        return conveniences.provider().load_calibration(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file, atomically."""
        conveniences.provider().save_calibration(self, path)

    @property
    def antennas(self) -> int:
        return int(self.channels.shape[2]) // (len(self.layout.frequencies) or 1)

    @property
    def is_learnt(self) -> bool:
        """From a lot, so that no one unit was measured."""
        surface = self.instruments.get("surface")
        return surface is not None and surface.model == LOT

    @property
    def element_snr(self) -> float | None:
        """The power of half an average element's swing, over the noise of one antenna."""
        if not self.noise_power:
            return None
        return float(power(self.responses(self.panel.widest_pair)).mean()) / self.noise_power

    def predict(self, pattern: Pattern) -> Reading:
        """What a healthy panel adds to the reading for a pattern: Σ g γ."""
        reflections = np.asarray(self.panel.reflections)[pattern] * self.panel.populated
        reading: Reading = reflections.ravel() @ self.channels.reshape(self.panel.size, -1)
        return reading

    def responses(self, pair: StatePair) -> Complex:
        """[row, column, channel]: half of each working element's swing between two states."""
        measured = {(sweep.pair.low, sweep.pair.high): sweep.responses for sweep in self.sweeps}
        declared = self.channels * self.panel.half_swing(pair)
        responses = measured.get((pair.low, pair.high), declared)
        return responses * self.panel.populated[..., None]

    def check_fits(self, bench: Bench) -> None:
        """Refuse a bench of another kind. Addresses and serial numbers may differ."""
        self.check_panel(bench.panel, bench.instruments)
        self.check_channels(Channels.of(bench.receiver))

    def check_panel(self, panel: Panel, instruments: Mapping[str, Identity]) -> None:
        ours, theirs = _traits(self.panel, self.instruments), _traits(panel, instruments)
        for trait in ours.keys() & theirs.keys():
            if ours[trait] != theirs[trait]:
                raise _mismatch(trait, ours[trait], theirs[trait])
        if unmeasured := sorted({*self.panel.unpopulated} - {*panel.unpopulated}):
            column, row = unmeasured[0]
            raise _mismatch(f"column {column}, row {row}", "unpopulated", "an element")
        made_at, used_at = self.panel.frequency, panel.frequency
        if made_at and used_at and not isclose(made_at, used_at, rel_tol=SAME_FREQUENCY):
            raise _mismatch("frequency", gigahertz(made_at), gigahertz(used_at))

    def check_channels(self, channels: Channels) -> None:
        if self.source == "measured" and channels.measures_phase != self.layout.measures_phase:
            readings = {True: "amplitude and phase", False: "power alone"}
            raise _mismatch(
                "kind of reading",
                readings[self.layout.measures_phase],
                readings[channels.measures_phase],
            )
        made_over, used_over = self.layout.frequencies, channels.frequencies
        if len(made_over) != len(used_over) or not np.allclose(
            made_over, used_over, SAME_FREQUENCY
        ):
            raise _mismatch("band", _band(made_over), _band(used_over))

    def check_antennas(self, antennas: int) -> None:
        if antennas != self.antennas:
            raise _mismatch("number of antennas", self.antennas, antennas)


def _traits(panel: Panel, instruments: Mapping[str, Identity]) -> dict[str, object]:
    traits: dict[str, object] = {
        "panel size": f"{panel.columns}x{panel.rows}",
        "number of states": len(panel.reflections),
    }
    receiver = instruments.get("receiver")
    if receiver and receiver.model != UNNAMED:
        traits["receiver"] = receiver.model
    return traits


def _band(frequencies: tuple[float, ...]) -> str:
    if not frequencies:
        return "one frequency"
    return f"{len(frequencies)} points, {gigahertz(frequencies[0])} to {gigahertz(frequencies[-1])}"


def _is_plausible(values: Complex) -> bool:
    return bool((abs(values) < LARGEST).all())


def _has_signal(values: Complex) -> bool:
    return bool(abs(values).max(initial=0) >= SMALLEST)


def _mismatch(trait: str, calibrated: object, found: object) -> ConfigError:
    return ConfigError(
        f"The calibration's {trait} is {calibrated}, but this bench's is {found}. "
        "Calibrate again on this bench, or diagnose without it."
    )


def _checked_channels(panel: Panel, given: ArrayLike, frequencies: int = 1) -> Complex:
    try:
        channels = np.asarray(given, complex)
    except (TypeError, ValueError) as error:
        raise UsageError("channels must be an array of complex numbers.") from error
    if channels.ndim == 2:
        channels = channels[..., None]
    if channels.ndim != 3 or channels.shape[:2] != panel.shape:
        raise UsageError(
            f"channels has shape {np.shape(given)}; give [row, column, antenna], which is "
            f"({panel.rows}, {panel.columns}, antennas) for this panel."
        )
    if channels.shape[2] % frequencies or not 1 <= channels.shape[2] <= MAX_ANTENNAS * frequencies:
        raise UsageError(f"channels has {channels.shape[2]} antennas; give 1 to {MAX_ANTENNAS}.")
    if not _is_plausible(channels) or not _has_signal(channels):
        raise UsageError(f"channels must be finite, under {LARGEST:g}, and not all zero.")
    return frozen(channels)
