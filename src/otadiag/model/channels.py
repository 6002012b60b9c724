"""What the values of a reading are."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Reading
from otadiag.model.sizes import MAX_ANTENNAS, MAX_FREQUENCIES


@dataclass(frozen=True, kw_only=True)
class Channels:
    """A reading has a channel for each antenna, and for each of `frequencies` if there are any.

    Without phase, each value is a linear power.
    """

    measures_phase: bool = True
    frequencies: tuple[float, ...] = ()

    @classmethod
    def of(cls, receiver: object) -> Self:
        given = getattr(receiver, "frequencies", None)
        try:
            frequencies = np.asarray(() if given is None else given, float)
        except (TypeError, ValueError):
            frequencies = np.array(np.nan)
        in_range = np.isfinite(frequencies).all() and (frequencies > 0).all()
        if frequencies.ndim != 1 or frequencies.size > MAX_FREQUENCIES or not in_range:
            raise UsageError(
                f"The receiver's `frequencies` must list up to {MAX_FREQUENCIES} frequencies in "
                f"hertz, but is {given!r:.60}."
            )
        return cls(
            measures_phase=bool(getattr(receiver, "measures_phase", True)),
            frequencies=tuple(frequencies.tolist()),
        )

    def test_point(self, wanted: float | None) -> int:
        """The index of the frequency nearest to `wanted`, or else to the band's middle."""
        band = np.array(self.frequencies or [0.0])
        return int(abs(band - (wanted or band.mean())).argmin())

    def test_frequency(self, wanted: float | None) -> float | None:
        return self.frequencies[self.test_point(wanted)] if self.frequencies else wanted

    def reading(self, values: object) -> Reading:
        """What a receiver returned, as [antenna] or [antenna, frequency]."""
        try:
            array = np.asarray(values).astype(complex, casting="safe")
        except (TypeError, ValueError):
            array = np.zeros(0, complex)
        count = len(self.frequencies)
        fits = not count or array.shape[-1:] == (count,) or array.size == count == 1
        if not fits or not 1 <= array.size <= MAX_ANTENNAS * max(count, 1):
            kind = "complex value" if self.measures_phase else "power"
            band = f", as [antenna, frequency] with {count} frequencies" if count else ""
            raise UsageError(
                f"The receiver's read() must return one {kind} for each of 1 to "
                f"{MAX_ANTENNAS} antennas{band}, but returned {values!r:.60}."
            )
        array = array.reshape(-1, count) if count else array.ravel()
        if self.measures_phase:
            return array
        if np.nan_to_num(array.imag).any():
            raise UsageError(
                "The receiver says `measures_phase = False`, but its read() returned complex "
                "values. Return linear powers, or remove that line."
            )
        return array.real
