"""A calibration: how each element of a working panel is heard on this bench."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from math import ceil, isclose
from os import PathLike
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from otadiag.errors import ConfigError, UsageError
from otadiag.model.arrays import Complex, Integer, Mask, Pattern, Reading, frozen, is_between, power
from otadiag.model.devices import UNNAMED, Bench, Identity
from otadiag.model.geometry import cascaded_channels
from otadiag.model.panel import Panel, StatePair
from otadiag.model.sizes import MAX_ANTENNAS

SAME_FREQUENCY = 1e-6  # relative; an instrument may read back a few hertz off
COUPLING_TERMS = 3  # a constant and two slopes
UNIT_SPREAD = 0.1  # rms; what two units of one design are assumed to differ by


@dataclass(frozen=True, eq=False)
class Coupling:
    """What pairs of neighbours add to a reading; see `otadiag.methods.coupling`."""

    offsets: Integer
    """[offset, (down, across)]. Empty if no coupling was found."""
    coefficients: Complex
    """[offset, term, antenna]."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """The raw readings of a known-good unit, for patterns between the two states of a switch."""

    switch: StatePair
    packed_patterns: Integer
    """[slot, byte]: a bit for each element, row by row, set where it was high."""
    readings: Complex
    """[slot, antenna], in the order played."""
    responses: Complex
    """[row, column, antenna]: half of each element's swing, fitted to the readings."""
    coupling: Coupling
    misfit: Complex
    """[slot, antenna]: what the responses and the coupling leave unexplained."""
    opening_slots: int
    """This many first patterns are an orthogonal set by themselves, as are the rest."""

    def is_high(self, slot: int) -> Mask:
        """[row, column]: the pattern of one slot."""
        rows, columns, _ = self.responses.shape
        bits = np.unpackbits(self.packed_patterns[slot].astype(np.uint8), count=rows * columns)
        return bits.reshape(rows, columns).astype(bool)

    def is_whole(self, channel_shape: tuple[int, ...]) -> bool:
        rows, columns, antennas = channel_shape
        slots, offsets = len(self.readings), len(self.coupling.offsets)
        values = self.readings, self.responses, self.misfit, self.coupling.coefficients
        return (
            rows * columns + 2 < self.opening_slots <= slots
            and self.packed_patterns.shape == (slots, ceil(rows * columns / 8))
            and self.readings.shape == self.misfit.shape == (slots, antennas)
            and self.coupling.offsets.shape == (offsets, 2)
            and self.coupling.coefficients.shape == (offsets, COUPLING_TERMS, antennas)
            and bool((abs(self.coupling.offsets) < (rows, columns)).all())
            and self.responses.shape == channel_shape
            and all(np.isfinite(array).all() for array in values)
        )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Calibration:
    """Made by `otadiag.calibrate`, `from_channels`, `from_geometry` or `load`."""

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
    """One for each of the panel's switches, if measured."""
    instruments: Mapping[str, Identity] = field(default_factory=dict)
    created: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", _checked_channels(self.panel, self.channels))
        if self.noise_power is not None and not is_between(self.noise_power, 0, np.inf):
            raise UsageError(f"noise_power is {self.noise_power!r}; give a linear power, not dB.")
        if not is_between(self.tolerance, 0, 1):
            raise UsageError(f"tolerance is {self.tolerance!r}; give a fraction from 0 to 1.")
        if not all(sweep.is_whole(self.channels.shape) for sweep in self.sweeps):
            raise UsageError("The calibration's sweeps do not match its channels.")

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
    def load(cls, path: str | PathLike[str]) -> "Calibration":
        from otadiag.storage.calibration_file import load_calibration

        return load_calibration(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write an `.npz` file, atomically."""
        from otadiag.storage.calibration_file import save_calibration

        save_calibration(self, path)

    @property
    def antennas(self) -> int:
        return int(self.channels.shape[2])

    @property
    def element_snr(self) -> float | None:
        """The power of half an average element's swing, over the noise of one antenna."""
        if not self.noise_power:
            return None
        return float(power(self.responses(self.panel.widest_pair)).mean()) / self.noise_power

    def predict(self, pattern: Pattern) -> Reading:
        """What a healthy panel adds to the reading for a pattern: Σ g γ."""
        reflections = np.asarray(self.panel.reflections)[pattern]
        reading: Reading = reflections.ravel() @ self.channels.reshape(-1, self.antennas)
        return reading

    def sweep(self, switch: StatePair) -> Sweep | None:
        states = switch.low, switch.high
        return next((s for s in self.sweeps if (s.switch.low, s.switch.high) == states), None)

    def responses(self, switch: StatePair) -> Complex:
        """[row, column, antenna]: half of each working element's swing across a switch."""
        sweep = self.sweep(switch)
        return sweep.responses if sweep else self.channels * self.panel.half_swing(switch)

    def check_fits(self, bench: Bench) -> None:
        """Refuse a bench of another kind. Addresses and serial numbers may differ."""
        ours, theirs = (
            _traits(self.panel, self.instruments),
            _traits(bench.panel, bench.instruments),
        )
        for trait in ours.keys() & theirs.keys():
            if ours[trait] != theirs[trait]:
                raise _mismatch(trait, ours[trait], theirs[trait])
        made_at, used_at = self.panel.frequency, bench.panel.frequency
        if made_at and used_at and not isclose(made_at, used_at, rel_tol=SAME_FREQUENCY):
            raise _mismatch("frequency", f"{made_at / 1e9:.9g} GHz", f"{used_at / 1e9:.9g} GHz")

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


def _mismatch(trait: str, calibrated: object, found: object) -> ConfigError:
    return ConfigError(
        f"The calibration's {trait} is {calibrated}, but this bench's is {found}. "
        "Calibrate again on this bench, or diagnose without it (--no-calibration)."
    )


def _checked_channels(panel: Panel, given: ArrayLike) -> Complex:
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
    if not 1 <= channels.shape[2] <= MAX_ANTENNAS:
        raise UsageError(f"channels has {channels.shape[2]} antennas; give 1 to {MAX_ANTENNAS}.")
    if not np.isfinite(channels).all() or not channels.any():
        raise UsageError("channels must be finite, and not all zero.")
    return frozen(channels)
