"""Complex responses from sweeps of amplitudes, on fields of unknown phase.

A sweep on the field r·exp(jφ) shows Re(a·exp(−jφ)) of each member. Given the phases, two sweeps
give a. And each field is the direct path plus the held elements' responses, which gives the phases.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg, optimize

from otadiag.inference.design import Played
from otadiag.inference.measuring import Estimates, Measurement
from otadiag.inference.statistics import TINY, signs
from otadiag.model.arrays import Complex, Integer, Real, power

VIEW_SCATTER = 0.07  # rms relative change of a response between fields, with its neighbours held
FIELD_ERROR = 0.3  # rms error of a modelled field, over that of a random pattern
PHASE_DOUBT = 1.0  # radians rms, of a first guess
REWEIGHTINGS, MOST_STARTS = 2, 6
GOOD_FIT = 1.5  # in power, over that expected


@dataclass(frozen=True, eq=False, kw_only=True)
class Views:
    rows: Estimates
    """Real: each is a part along one field."""
    sweep: Integer
    """[row]."""
    held: Real
    """[sweep, element]: ±1, or 0 for the members."""
    amplitudes: Real
    """[sweep]."""
    phases: Real
    """[sweep]."""

    @classmethod
    def of(cls, played: Sequence[Played], measurement: Measurement, phases: Real) -> Self:
        held = signs(np.array([one.block.background for one in played]))
        sweep = np.repeat(np.arange(len(played)), [len(one.block.members) for one in played])
        held[sweep, measurement.estimates.element] = 0
        ends = np.cumsum([len(one.readings) for one in played])[:-1]
        amplitudes = [part.real.mean() for part in np.split(measurement.drift.steady, ends)]
        return cls(
            rows=measurement.estimates,
            sweep=sweep,
            held=held,
            amplitudes=np.array(amplitudes),
            phases=phases,
        )

    @cached_property
    def element_power(self) -> float:
        return float(2 * max(self.rows.signal_power.mean(), self.rows.variance.mean()))

    def responses(self, guess: Complex | float = 0.0) -> Complex:
        """[element], by least squares. What no field has shown is taken from `guess`."""
        shown = self._weights * self.rows.response[:, 0].real * self._directions
        return self._solve(self._total(shown) + VIEW_SCATTER**2 * guess)

    def estimates(self) -> Estimates:
        """A row for each element that was swept."""
        rows = self.rows
        gains = self._solve(self._weights * self._directions, rows.element)
        variance = self._total(power(gains) * rows.variance).real
        # The errors along and across differ, so together they count for less than one channel.
        uneven = abs(self._total(gains**2 * rows.variance))
        spare = np.full(len(variance), np.inf)
        np.minimum.at(spare, rows.element, rows.spare)
        swept = np.unique(rows.element)
        return Estimates(
            element=swept,
            response=self.responses()[swept, None],
            variance=variance[swept],
            channels=variance[swept] / (variance + uneven)[swept],
            spare=spare[swept],
            is_control=np.zeros(len(swept), bool),
        )

    def blindest(self, element: int, *more_phases: float) -> tuple[float, float]:
        """How well its worst axis is seen, in fine sweeps along that axis; and the axis."""
        count, bias = (moment[element] for moment in self._moments)
        count, bias = count + len(more_phases), bias + np.exp(2j * np.array(more_phases)).sum()
        return float(count.real - abs(bias)) / 2, float(np.angle(-bias)) / 2

    def direct(self, responses: Complex) -> complex:
        return complex(np.mean(self._fields - self.held @ responses))

    def with_fitted_phases(self, guess: Complex) -> Self:
        """Those at which the responses best add up to the fields. The present ones are a start."""
        rng, best, least = np.random.default_rng(0), self, np.inf
        for attempt in range(MOST_STARTS):
            shift = (attempt > 0) * rng.normal(0, PHASE_DOUBT / 2, len(self.phases))
            views = replace(self, phases=self.phases + shift)
            for _ in range(REWEIGHTINGS):
                views, misfit = views._refitted(guess, self.phases)
            if misfit < least:
                best, least = views, misfit
            if least < GOOD_FIT:
                break
        return best

    def _refitted(self, guess: Complex, expected: Real) -> tuple[Self, float]:
        """And the mean power of the misfit, in units of its error."""
        whiten = linalg.inv(np.linalg.cholesky(self._field_covariance()))
        constant = linalg.orth(whiten @ np.eye(2).repeat(len(self.phases), axis=0))
        whiten -= constant @ constant.T @ whiten  # the direct path may be anything
        checked = np.bincount(self.rows.element)[self.rows.element] > 2

        def misfit(phases: Real) -> Real:
            views = replace(self, phases=phases)
            responses = views.responses(guess)
            left = views._fields - self.held @ responses
            # A third view must agree with the other two.
            parts = (responses[self.rows.element] * views._directions.conj()).real
            parts = (self.rows.response[:, 0].real - parts) / np.sqrt(self._row_errors)
            fields = whiten @ np.append(left.real, left.imag)
            return np.concatenate([fields, parts[checked], (phases - expected) / PHASE_DOUBT])

        found = optimize.least_squares(misfit, self.phases, ftol=1e-3)
        return replace(self, phases=found.x), float(np.mean(found.fun[: len(whiten)] ** 2))

    def _field_covariance(self) -> Real:
        """Of the real parts and then the imaginary. It is large where responses are guessed."""
        ones = np.ones(self.held.shape[1], complex) * self._row_errors.min()
        along, across = self._solve(ones), self._solve(1j * ones)
        parts = [[along.real, along.imag], [across.real, across.imag]]
        covariance = np.block([[self.held * p @ self.held.T for p in row] for row in parts])
        unmodelled = FIELD_ERROR**2 * self.element_power * len(ones) / 2
        total: Real = covariance + unmodelled * np.eye(len(covariance))
        return total

    @property
    def _fields(self) -> Complex:
        fields: Complex = self.amplitudes * np.exp(1j * self.phases)
        return fields

    @cached_property
    def _directions(self) -> Complex:
        directions: Complex = np.exp(1j * self.phases)[self.sweep]
        return directions

    @cached_property
    def _row_errors(self) -> Real:
        return self.rows.variance + VIEW_SCATTER**2 * self.element_power / 2 + TINY

    @cached_property
    def _weights(self) -> Real:
        return np.minimum(np.median(self._row_errors) / self._row_errors, 1)

    @cached_property
    def _moments(self) -> tuple[Complex, Complex]:
        """[element]: n and q of the normal equations (n·a + q·a*) / 2 = Σ w·p·exp(jφ)."""
        return self._total(self._weights), self._total(self._weights * self._directions**2)

    def _solve(self, pull: Complex, elements: Integer | slice = slice(None)) -> Complex:
        count, bias = (moment[elements] for moment in self._moments)
        count = count + 2 * VIEW_SCATTER**2
        solved: Complex = 2 * (count * pull - bias * pull.conj()) / (count**2 - power(bias))
        return solved

    def _total(self, values: Complex | Real) -> Complex:
        """[element]: summed over its rows."""
        element, count = self.rows.element, self.held.shape[1]
        real, imaginary = (np.bincount(element, part, count) for part in (values.real, values.imag))
        return real + 1j * imaginary


def quadrature(along: Real) -> Real:
    """[row, column]: a guess at the parts across the field, from the fringes of those along it.

    A smooth phase puts the responses on one side of their spatial spectrum (Takeda's method).
    """
    padded = tuple(2 * side for side in along.shape)
    spectrum = np.fft.fft2(along, padded)
    place = np.stack(np.meshgrid(*map(np.fft.fftfreq, padded), indexing="ij"), axis=-1)
    peak = place.reshape(-1, 2)[abs(spectrum).argmax()]
    near, mirrored = (np.cos(2 * np.pi * (place - at)).sum(axis=-1) for at in (peak, -peak))
    guess: Real = np.fft.ifft2(spectrum * np.sign(near - mirrored)).imag
    return guess[: along.shape[0], : along.shape[1]]
