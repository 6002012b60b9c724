"""Amplitudes against a reference, which tells each element's phase."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import optimize

from otadiag.inference.coupling import share_around
from otadiag.inference.expectation import WORST_FIT
from otadiag.inference.measuring import Estimates
from otadiag.inference.risks import CAUTION
from otadiag.inference.statistics import MEDIAN_DEVIATION, TINY
from otadiag.inference.views import FIELD_ERROR, Views
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.panel import Panel

STARTS = 6  # phases of the direct path
LEAST_COSINE = 0.35  # with less, coupling may cancel what a sound element shows
PRIOR_SHARE = 0.3  # the weight of the whole panel, against that of a neighbourhood
FEWEST_ANSWERING = 0.25
SILENT = 0.3  # of its expected response; an element with less is taken to add nothing


@dataclass(frozen=True, eq=False)
class Placed:
    """A reference as it lies on this bench: the field is gain·(direct + Σ response·x)."""

    reference: Complex
    """[element]."""
    answering: Real
    """[element]: the chance that it answers."""
    gain: float = 1.0
    direct: complex = 0j

    @classmethod
    def by(cls, reference: Complex, x: Real, amplitudes: Real) -> Self:
        """From the amplitudes of patterns x [slot, element], as ±1."""
        return cls(reference, np.ones(len(reference))).fitted(x, amplitudes)

    @property
    def responses(self) -> Complex:
        return self.reference * self.answering

    def fitted(self, x: Real, amplitudes: Real, views: Views | None = None) -> Self:
        """`x` ends with the held elements of `views`, whose members show each field's phase."""
        moving, size = x @ self.responses, np.sqrt(power(self.reference).mean()) + TINY
        spread = size * np.sqrt(len(self.reference))
        unit = float(np.median(abs(amplitudes))) + TINY
        shown: Real = np.zeros(0)
        known, sweep = np.zeros(0, complex), np.zeros(0, int)
        if views is not None:
            answered = _answered(views.rows)
            shown, elements = views.rows.response[answered, 0].real, views.rows.element[answered]
            known, sweep = self.reference[elements], views.sweep[answered] - len(views.held)

        def misfit(values: Real) -> Real:
            # The direct path is in units of the usual amplitude, and the gain in its spread.
            gain = abs(values[0]) * unit / spread
            fields = complex(values[1], values[2]) * unit + gain * moving
            parts = gain * (known * np.exp(-1j * np.angle(fields[sweep]))).real
            left = np.append((abs(fields) - amplitudes) / spread, (parts - shown) / size)
            in_errors: Real = left / (FIELD_ERROR * first_gain)
            return in_errors

        first_gain = TINY + (
            np.sqrt(np.mean(shown**2)) / size if len(shown) else amplitudes.std() / spread
        )
        turns = np.arange(STARTS) * 2 * np.pi / STARTS
        starts = [(first_gain * spread / unit, np.cos(turn), np.sin(turn)) for turn in turns]
        fits = [optimize.least_squares(misfit, s, loss="soft_l1", ftol=1e-3) for s in starts]
        share, real, imaginary = min(fits, key=lambda found: found.cost).x
        gain = abs(share) * unit / spread + TINY
        return replace(self, gain=gain, direct=complex(real, imaginary) * unit / gain)

    def with_views(self, panel: Panel, x: Real, amplitudes: Real, views: Views) -> Self:
        """`x` and `amplitudes` are of other patterns than those of the sweeps."""
        x, amplitudes = np.vstack([x, views.held]), np.append(amplitudes, views.amplitudes)
        placed, rows = self, views.rows
        for _ in range(2):
            cosine = abs(placed._cosines(views))
            foretold = placed.gain * abs(self.reference[rows.element]) * cosine
            answers, seen = np.zeros((2, panel.size), bool)
            answers[rows.element] = abs(rows.response[:, 0]) > SILENT * foretold
            seen[rows.element] = answers[rows.element] | (cosine > LEAST_COSINE)
            # Faults come in patches, so those not yet seen are taken to be like their neighbours.
            around = (share_around(panel, answers) + PRIOR_SHARE * answers.mean()) / (
                share_around(panel, seen) + PRIOR_SHARE * seen.mean() + TINY
            )
            answering = np.where(seen, answers, around)
            placed = replace(placed, answering=answering).fitted(x, amplitudes, views)
        return placed

    def estimates(self, views: Views) -> Estimates | None:
        """Each element is taken to have the reference's phase. None if that does not fit."""
        rows, cosine = views.rows, self._cosines(views)
        known, answered = self.gain * self.reference[rows.element], _answered(rows)
        if answered.mean() < FEWEST_ANSWERING:
            return None
        shown = rows.response[answered, 0].real
        misfit = np.median(abs(shown - (abs(known) * cosine)[answered])) / MEDIAN_DEVIATION
        if misfit**2 - np.median(rows.variance) > WORST_FIT**2 * np.mean(shown**2):
            return None
        # One that lies across the field is left with a large error, and so is retested.
        unseen = abs(cosine) < LEAST_COSINE
        scaled = rows.scaled(np.exp(1j * np.angle(known)) / np.where(unseen, LEAST_COSINE, cosine))
        return replace(scaled, variance=scaled.variance + unseen * power(known))

    def _cosines(self, views: Views) -> Real:
        """[row]: of the angle between the element and its sweep's field."""
        fields = self.direct + views.held @ self.responses
        turned = self.reference[views.rows.element] * fields[views.sweep].conj()
        cosines: Real = np.cos(np.angle(turned))
        return cosines


def _answered(rows: Estimates) -> Mask:
    return rows.signal_power > CAUTION**2 * rows.variance
