"""All that has been measured of each element between two states."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from otadiag.inference.errors import BenchErrors
from otadiag.inference.expectation import Expectation, without_phase
from otadiag.inference.gain import fit_gain
from otadiag.inference.measuring import Estimates
from otadiag.inference.risks import FULL_VISIBILITY, LEAST_TURNED, LEAST_VISIBILITY, LIVE_SNR
from otadiag.inference.statistics import TINY, power_of_weakest_axis, total_power
from otadiag.model.arrays import Complex, Mask, Real
from otadiag.model.limits import WEAK_RESPONSE
from otadiag.model.panel import Panel
from otadiag.model.result import FaultKind

PRIOR_CONTROLS = 4  # the first figure for the scatter counts as much as this many controls
TELLS_HALF = 0.2  # the relative error with which half a response can be told from a whole one


@dataclass(frozen=True, eq=False, kw_only=True)
class Screening:
    """What a calibration made of each element. It may clear one, and never names one."""

    cleared: Mask
    silent: Mask
    odd: Mask
    """Neither silent nor as calibrated."""
    log_odds: Real
    """For being stuck, from the readings alone."""

    @property
    def misfits(self) -> Mask:
        """If one of these answers after all, that needs explaining."""
        return self.silent | self.odd

    @classmethod
    def of_nobody(cls, size: int) -> Self:
        nobody = np.zeros(size, bool)
        return cls(cleared=nobody, silent=nobody, odd=nobody, log_odds=np.zeros(size))


@dataclass(frozen=True, eq=False, kw_only=True)
class Evidence:
    panel: Panel
    expectation: Expectation
    screening: Screening
    known: Complex
    """[element, channel]: the responses that controls are compared with."""
    rows: Estimates
    """From sweeps, at the gain of `known`."""
    gain_error: Real
    """[row]: the relative variance of the gain that its controls gave."""
    confirmations: Estimates
    """They show silence alone: a silent element may share its pattern with one that answers."""
    visibility: Real = field(default_factory=lambda: np.zeros(0))
    """[confirmation]: the least share of a response that would have shown."""
    known_variance: float = 0.0
    first_rows: int = 0
    """Those of the survey. The rest are retests."""
    scatter: float
    """The relative variance of a sound element's response between backgrounds."""
    coupling: float
    """As in `BenchErrors`."""
    controls_seen: int = 0
    measures_phase: bool = True
    inspected: Mapping[int, FaultKind | None] = field(default_factory=dict)
    """The elements that were tested one by one, and what that found."""
    unsettled: frozenset[int] = frozenset()
    """Those whose inspection was undecided, or had no slots left. They are not cleared."""

    @classmethod
    def of_survey(
        cls,
        panel: Panel,
        rows: Estimates,
        expectation: Expectation,
        errors: BenchErrors,
        measures_phase: bool,
    ) -> Self:
        return cls(
            panel=panel,
            expectation=expectation if measures_phase else without_phase(expectation),
            screening=Screening.of_nobody(panel.size),
            known=rows.by_element(panel.size),
            known_variance=float(rows.variance.mean()),
            rows=rows,
            first_rows=len(rows.element),
            gain_error=np.zeros(len(rows.element)),
            confirmations=rows[:0],
            scatter=errors.scatter,
            coupling=errors.coupling,
            measures_phase=measures_phase,
        )

    @property
    def is_inspected(self) -> Mask:
        return np.isin(np.arange(self.panel.size), list(self.inspected))

    @property
    def couples_weakly(self) -> bool:
        """So that half a response can be told from a whole one on a single background."""
        return self.scatter * WEAK_RESPONSE**2 < TELLS_HALF**2

    def controls_answer(self, estimates: Estimates) -> bool:
        controls = estimates[estimates.is_control]
        return bool((controls.signal_power / controls.variance).sum() > LIVE_SNR)

    def with_retest(self, estimates: Estimates, confirming: bool) -> Self:
        """A round counts only at the gain that its controls show, and only if they answer."""
        if not self.controls_answer(estimates):
            return self
        controls = estimates[estimates.is_control]
        known = self.known[controls.element]
        size = np.sqrt(max(controls.signal_power.sum(), TINY) / total_power(known).sum())
        turn = np.angle(fit_gain(controls.response.reshape(-1, 1), known.reshape(-1, 1)))[0]
        estimates = estimates.scaled(np.exp(-1j * turn) / size)
        controls, rows = estimates[estimates.is_control], estimates[~estimates.is_control]

        off = (
            total_power(controls.response - known) - controls.variance - self.known_variance
        ) / total_power(known)
        weight = PRIOR_CONTROLS + self.controls_seen
        scatter = (weight * self.scatter + max(off.sum(), 0)) / (weight + len(off) - 1)
        unsure = (controls.variance + self.known_variance).sum() / total_power(known).sum()
        gain_error = (unsure + scatter) / len(off)
        updated = replace(self, scatter=scatter, controls_seen=self.controls_seen + len(off) - 1)
        count = len(rows.element)
        if not confirming:
            gain_errors = np.append(self.gain_error, np.full(count, gain_error))
            return replace(updated, rows=Estimates.join([self.rows, rows]), gain_error=gain_errors)
        spanned = 2 * power_of_weakest_axis(self.known) / total_power(self.known).sum()
        visibility = _visibility(controls, known, None if self.measures_phase else spanned)
        if not visibility:
            return updated
        return replace(
            updated,
            confirmations=Estimates.join([self.confirmations, rows]),
            visibility=np.append(self.visibility, np.full(count, visibility)),
        )


def _visibility(controls: Estimates, known: Complex, spanned: float | None) -> float:
    """A receiver that clips, or has no phase, is blind along one axis. The controls show that.

    Without phase, what is known of them may be as blind. So they must fill the plane as far as the
    whole panel does: `spanned` is 1 if its phases are even, and 0 if they are all alike.
    """
    each_axis = total_power(known).sum() / 2
    unsure = controls.variance.sum() / 2 + LEAST_VISIBILITY**4 * each_axis
    shown = power_of_weakest_axis(controls.response)
    if spanned is None:
        seen = (shown + unsure) / (power_of_weakest_axis(known) + unsure)
        return float(min(np.sqrt(seen) / FULL_VISIBILITY, 1) * (seen >= LEAST_VISIBILITY**2))
    seen = (shown + (1 - spanned) * unsure) / (spanned * each_axis + unsure)
    return float(min(np.sqrt(seen), 1) * (seen >= LEAST_TURNED**2))
