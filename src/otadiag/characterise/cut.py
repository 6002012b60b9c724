"""A beam's level against angle, and the figures that an antenna engineer reads from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from otadiag.characterise.statistics import TINY
from otadiag.model.arrays import Real, frozen

HALF_POWER_DB = 3.0
CREST_DB = 0.5  # the points within this of the highest place the peak between them
LOBE_SIGMAS, BEAM_SIGMAS = 4.0, 8.0  # of a reading's error: the least rise that is no noise
NULL_REACH = 0.5  # of half the beamwidth; the narrowest sidelobe reaches further
MEDIAN_STEP = 0.954  # between two readings, in their sigmas
ROUNDING = 1e-9  # relative
FIGURES = "peak", "peak_db", "pointing_error", "beamwidth", "sidelobe_db", "vs_plate_db"


@dataclass(frozen=True, eq=False)
class Cut:
    """Angles are degrees from the panel's normal, positive towards higher columns. A figure that
    the cut does not show is None."""

    angles: Real = field(repr=False)
    """Rising."""
    amplitudes: Real = field(repr=False)
    """In the receiver's own unit."""
    error: float = 0.0
    """The rms error of one reading's amplitude."""
    aim: float | None = None
    plate_db: float | None = None
    """The peak of a metal plate's cut."""

    @classmethod
    def of_repeats(cls, angles: Real, amplitudes: Real) -> Self:
        """`amplitudes` is [angle, repeat], in any order of angles."""
        order = np.argsort(angles)
        error = float(np.median(abs(np.diff(amplitudes)))) / MEDIAN_STEP
        return cls(frozen(angles[order]), frozen(np.median(amplitudes, axis=1)[order]), error)

    @cached_property
    def levels_db(self) -> Real:
        levels: Real = 20 * np.log10(self.amplitudes + TINY)
        return frozen(levels)

    @property
    def has_beam(self) -> bool:
        """Whether the level changes with the angle by more than its error."""
        return bool(np.ptp(self.amplitudes) > self._least(BEAM_SIGMAS))

    @property
    def peak(self) -> float | None:
        return self._crest[0] if self.has_beam else None

    @property
    def peak_db(self) -> float:
        return self._crest[1]

    @property
    def pointing_error(self) -> float | None:
        return None if self.peak is None or self.aim is None else self.peak - self.aim

    @property
    def vs_plate_db(self) -> float | None:
        return None if self.peak is None or self.plate_db is None else self.peak_db - self.plate_db

    @property
    def beamwidth(self) -> float | None:
        """Between the nearest points on each side of the peak that are 3 dB below it."""
        left, right = self._half_widths
        return left + right if left and right else None

    @cached_property
    def sidelobe_db(self) -> float | None:
        """The highest level beyond the main lobe's first nulls, against the peak."""
        beyond = [self.levels_db[side][null:] for side, null in self._nulls]
        highest = max((float(levels.max()) for levels in beyond if len(levels)), default=None)
        return None if highest is None else highest - self.peak_db

    @property
    def ripple(self) -> float:
        """The most that the main lobe rises again on its way down, as a share of the peak."""
        lobes = [self.amplitudes[side][:null] for side, null in self._nulls]
        rise = max((lobe - np.minimum.accumulate(lobe)).max() for lobe in lobes)
        return float(rise / (self.amplitudes.max() + TINY))

    @property
    def figures(self) -> dict[str, float | None]:
        values = {name: getattr(self, name) for name in FIGURES}
        return {name: value and round(value, 2) for name, value in values.items()}

    @property
    def _sides(self) -> tuple[slice, slice]:
        """From the highest point outwards."""
        top = int(self.amplitudes.argmax())
        return slice(top, None, -1), slice(top, None)

    @cached_property
    def _half_widths(self) -> list[float]:
        """On each side, from the highest point to 3 dB down. 0 if the cut ends before that."""
        half, widths = 10 ** ((self.peak_db - HALF_POWER_DB) / 10), []
        for side in self._sides:
            offsets, powers = self._offsets(side), self.amplitudes[side] ** 2
            at = int((powers < half).argmax()) * self.has_beam
            step = [at, at - 1]
            widths.append(float(np.interp(half, powers[step], offsets[step])) if at else 0.0)
        return widths

    @cached_property
    def _nulls(self) -> list[tuple[slice, int]]:
        """Each side, and where its main lobe ends. A dip of noise or of ripple is soon undercut."""
        nulls = []
        for side, width in zip(self._sides, self._half_widths, strict=True):
            offsets, amplitudes = self._offsets(side), self.amplitudes[side]
            lowest = np.minimum.accumulate(amplitudes)
            ahead = np.searchsorted(offsets, offsets + NULL_REACH * width).clip(max=len(lowest) - 1)
            is_null = (amplitudes == lowest[ahead]) & (offsets > width) & (width > 0)
            rises = amplitudes - lowest > self._least(LOBE_SIGMAS)
            ends = np.flatnonzero(rises & np.maximum.accumulate(is_null))
            nulls.append((side, int(ends[0]) if len(ends) else len(amplitudes)))
        return nulls

    @cached_property
    def _crest(self) -> tuple[float, float]:
        """The angle and the level at the top of a parabola through the highest points."""
        top, levels = int(self.amplitudes.argmax()), self.levels_db
        highest = float(self.angles[top]), float(levels[top])
        if not 0 < top < len(levels) - 1 or not self.has_beam:
            return highest
        left, right = (
            max(int(np.cumprod(levels[side] > levels[top] - CREST_DB).sum()) - 1, 1)
            for side in self._sides
        )
        near = slice(top - left, top + right + 1)
        offsets = self.angles[near] - highest[0]
        bend, slope, level = np.polyfit(offsets, self.amplitudes[near], 2)
        if bend >= 0 or not offsets[0] < (shift := -slope / (2 * bend)) < offsets[-1]:
            return highest
        crest_db = 20 * np.log10(level + slope * shift / 2)
        return highest[0] + float(shift), max(float(crest_db), highest[1])

    def _offsets(self, side: slice) -> Real:
        offsets: Real = abs(self.angles[side] - self.angles[side][0])
        return offsets

    def _least(self, sigmas: float) -> float:
        return sigmas * self.error + ROUNDING * float(self.amplitudes.max())
