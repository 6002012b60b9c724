"""The posterior over all rectangles, held as a shortlist of those that still matter.

A pass through all rectangles (278,784 at 32x32) leaves the shortlist, and later slots update only
that. If the shortlist overflowed, or nothing on it fits, the pass is repeated each time the
readings have tripled, and before stopping. Where the best misfit is beyond the χ² limit, the errors
are scaled up to match, and the search goes on.
"""

import numpy as np
from scipy.special import gammainccinv

from otadiag.methods.bayes import rectangles
from otadiag.methods.bayes.model import Model
from otadiag.methods.search import Rectangle
from otadiag.model.arrays import Complex, Integer, Real, power

CONFIDENCE = 0.999
# A search that is still going is one in which a slot buys little, so it settles for a little less.
LONG_SEARCH_SLOTS, LONG_SEARCH_CONFIDENCE = 10, 0.997
NEGLIGIBLE = 1e-5  # the most probability that one pruning may throw away
LONGEST_SHORTLIST = 2**14
PASS_SPACING = 3  # the readings grow by this factor from one pass through all to the next
FALSE_MISFIT = 1e-4  # the chance that the true rectangle is said not to fit


class Posterior:
    """Follows a model. Call `update` after each slot added to it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.edges: Integer = np.zeros((4, 0), int)
        self.probabilities: Real = np.zeros(0)
        self.fits = True
        """Whether the likeliest rectangle explains the readings."""
        self._temperature = 1.0
        self._residuals_at_last_pass = 0
        self._may_have_lost_the_best = True

    @property
    def confidence(self) -> float:
        return float(self.probabilities.max())

    @property
    def settled(self) -> bool:
        is_long = len(self._model.residuals) >= LONG_SEARCH_SLOTS * self._model.outputs
        return self.confidence >= (LONG_SEARCH_CONFIDENCE if is_long else CONFIDENCE)

    @property
    def best(self) -> Rectangle | None:
        top, bottom, left, right = self.edges[:, self.probabilities.argmax()].tolist()
        return Rectangle(left, right - 1, top, bottom - 1) if bottom > top else None

    def belief(self) -> Real:
        """[row, column]: how likely each element is to be stuck."""
        return rectangles.coverage(self.edges, self.probabilities, self._model.shape)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Integer, Real]:
        """Different rectangles, and the probability that each stands for (priority sampling)."""
        if len(self.probabilities) <= count:
            return self.edges, self.probabilities
        priority = self.probabilities / (1 - rng.random(len(self.probabilities)))
        runner_up, *drawn = np.argpartition(priority, -count - 1)[-count - 1 :]
        return self.edges[:, drawn], np.maximum(self.probabilities[drawn], priority[runner_up])

    def update(self) -> None:
        model = self._model
        if self._residuals_at_last_pass:
            newest = slice(-model.outputs, None)
            self._misfits += self._misfits_of(
                model.signatures[..., newest], model.residuals[newest]
            )
            self._weigh()
        # A pass through every rectangle is dear, so it is made ever more seldom, and at the end.
        is_due = len(model.residuals) >= PASS_SPACING * self._residuals_at_last_pass or self.settled
        if self._may_have_lost_the_best and is_due:
            assumed_temperature = self._temperature
            self._pass_through_all()
            if self._temperature > 2 * assumed_temperature:
                self._pass_through_all()

    def _pass_through_all(self) -> None:
        model, scale = self._model, np.sqrt(self._temperature)
        margin = np.log(rectangles.count(model.shape) / NEGLIGIBLE)
        self.edges = rectangles.best_rectangles(
            model.signatures / scale, model.residuals / scale, margin, LONGEST_SHORTLIST
        )
        self._log_priors = rectangles.log_prior(self.edges, model.shape)
        self._misfits = self._misfits_of(model.signatures, model.residuals)
        self._residuals_at_last_pass = len(model.residuals)
        self._may_have_lost_the_best = len(self._misfits) == LONGEST_SHORTLIST
        self._weigh()

    def _misfits_of(self, signatures: Complex, residuals: Complex) -> Real:
        misfits = np.zeros(self.edges.shape[1])
        for first in range(0, len(residuals), self._model.outputs):  # by slot, to bound the memory
            slot = slice(first, first + self._model.outputs)
            errors = (
                rectangles.sums_over(self.edges, signatures[..., slot].copy()) - residuals[slot]
            )
            misfits += power(errors) @ np.ones(errors.shape[1])
        return misfits

    def _weigh(self) -> None:
        residuals, least_misfit = len(self._model.residuals), self._misfits.min()
        self.fits = bool(least_misfit <= gammainccinv(residuals, FALSE_MISFIT))
        self._may_have_lost_the_best |= not self.fits
        # If nothing fits, the errors are larger than was thought, and the readings count for less.
        self._temperature = 1.0 if self.fits else least_misfit / residuals

        scores = self._log_priors - self._misfits / self._temperature
        odds = np.exp(scores - scores.max())
        probabilities = odds / odds.sum()
        kept = np.flatnonzero(probabilities >= NEGLIGIBLE / len(probabilities))
        self.edges, self.probabilities = self.edges.take(kept, axis=1), probabilities[kept]
        self._log_priors, self._misfits = self._log_priors[kept], self._misfits[kept]
