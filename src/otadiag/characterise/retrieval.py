"""Complex responses from one channel's amplitudes, by Gauss–Newton.

An amplitude shows only the part of each response that lies along the field. The other part comes
from slots in which the field points elsewhere. Coupling bends the amplitudes much as that part
does, so it is fitted too, and what is left of it counts in the errors.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from otadiag.characterise.responses import REPEATS_MARGIN
from otadiag.characterise.statistics import MEDIAN_DEVIATION, TINY
from otadiag.inference.coupling import Coupling
from otadiag.inference.section import Section
from otadiag.model.arrays import (
    Complex,
    Integer,
    Mask,
    Real,
    complex_normal,
    direction,
    power,
    times,
)

SPREAD = 4.0  # of a response's parts, where each element adds 1 to the amplitudes' variance
FINEST, DAMPING = 1e-4, 1e-5  # an amplitude's least error, and what single precision needs
STEPS, SETTLED = 15, 0.05  # the gain in likelihood, for each unknown, at which they end
STRIDES = (0, 0.1, 0.25, 0.5, 1, 2)  # of a step
SLOTS_PER_TERM, MOST_TERMS = 200, 5  # of a round's gain
OUTLIER_SIGMAS = 6.0
FAINT = 0.25  # in power; a weaker element may be stuck, and then changes nothing for its neighbours
COHERENT = 2.0  # by which real coupling may leak more than random coupling, in power
DRAWS = 8  # the root of the number of couplings that are tried


@dataclass(frozen=True, eq=False)
class Estimate:
    centre: complex
    """The mean field of all patterns."""
    responses: Complex
    """[element, state], about their mean."""
    weights: Complex
    """The coupling's."""
    gains: Real
    """The terms of the log gain, round after round."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Retrieved:
    estimate: Estimate
    variances: Real
    """[element, state after the first]: of what leaving state 0 adds."""
    gain: float
    """On average."""
    field: Complex
    """[slot], as fitted."""
    left: Real
    """[slot], and 0 for an outlier."""

    @property
    def fitted(self) -> Real:
        return abs(self.field)

    @property
    def error(self) -> float:
        """Over all responses, rms and relative."""
        responses = self.estimate.responses
        return float(
            np.sqrt(self.variances.sum() / (power(responses - responses[:, :1]).sum() + TINY))
        )


class Retrieval:
    """For `states` [slot, element] of a section, played in rounds of these `lengths`."""

    def __init__(self, section: Section, states: Integer, lengths: list[int]) -> None:
        self._states, self._coupling = states, Coupling(section)
        self._around = np.c_[np.arange(len(section)), section.neighbours]
        self._count = count = len(section.panel.reflections)
        is_in = (states[..., None] == np.arange(1, count)).reshape(len(states), -1)
        self._design = np.pad(is_in - np.float32(1 / count), ((0, 0), (1, 0)), constant_values=1)
        self._rounds = np.split(np.arange(len(states)), np.cumsum(lengths)[:-1])
        degrees = np.minimum(1 + np.array(lengths) // SLOTS_PER_TERM, MOST_TERMS)
        spans = (np.linspace(-1, 1, length) for length in lengths)
        self._terms = linalg.block_diag(*map(np.polynomial.legendre.legvander, spans, degrees))
        self._firsts = np.cumsum(degrees + 1) - degrees - 1
        spreads = np.r_[1 / FINEST**2, [SPREAD] * is_in.shape[1], self._coupling.variances**0.5]
        self._stiffness = np.r_[spreads, spreads, np.ones(self._terms.shape[1])] ** -2.0
        self._complex = len(spreads)

    def along(self, amplitudes: Real) -> Estimate:
        """Only the responses' parts along the mean field."""
        terms = np.c_[self._design, self._terms[:, 1:]]
        normal = terms.T @ terms + np.eye(terms.shape[1]) / SPREAD**2
        values = np.linalg.solve(normal, terms.T @ (amplitudes - amplitudes.mean()))
        responses = self._centred(values[1 : self._design.shape[1]] + 0j)
        weights = 0j * self._coupling.variances
        return Estimate(complex(amplitudes.mean()), responses, weights, np.zeros(0))

    def fit(self, amplitudes: Real, start: Estimate, noise: float) -> Retrieved:
        """`noise` is the variance of a repeat. `start` may lack the gains of the last rounds."""
        now, size = self._with_new_gains(start, amplitudes), self._design.shape[1]
        for step in range(STEPS):
            if step % 2 == 0:
                pairs = self._coupling.features(*self._played(now))
            x, field = self._packed(now), self._field(now, pairs)
            left = amplitudes - abs(field)
            kept = np.concatenate([_is_usual(left[slots]) for slots in self._rounds])
            misfit = power(left[kept]).sum() / (kept.sum() - 2 * size) + FINEST**2
            turn = (direction(field).conj() * np.exp(self._terms @ now.gains) * kept)[:, None]
            slopes = self._slopes(turn, pairs, abs(field) * kept)
            factor = self._factorised(slopes, now, misfit)
            pull = slopes.T @ left.astype(np.float32) - misfit * self._stiffness * x
            tries = x + np.outer(STRIDES, linalg.cho_solve(factor, pull))
            fields = np.array([self._field(self._unpacked(one), pairs) for one in tries])
            costs = power(amplitudes - abs(fields)) @ kept / misfit + tries**2 @ self._stiffness
            now, field = self._unpacked(tries[costs.argmin()]), fields[costs.argmin()]
            if step and step % 2 == 0 and costs[0] - costs.min() < SETTLED * size:
                break

        inverse = linalg.cho_solve(factor, np.eye(len(x)))
        spare = kept.sum() - len(x) + misfit * self._stiffness @ inverse.diagonal()
        misfit = power(left := (amplitudes - abs(field)) * kept).sum() / spare + FINEST**2
        # What repeats do not show is taken for coupling, which steered patterns don't average out.
        others = (turn * self._other_couplings(now)).real.astype(np.float32)
        moved = (inverse @ (slopes.T @ others)).astype(np.float32)
        unseen = power(others - slopes @ moved).sum() + FINEST**2
        leak = power(moved).sum(axis=1) * spare / unseen
        excess = (
            COHERENT
            * max(misfit - REPEATS_MARGIN * noise, 0)
            * (leak - inverse.diagonal()).clip(min=0)
        )
        variances = (misfit * inverse.diagonal() + excess)[: 2 * self._complex].reshape(2, -1)
        return Retrieved(
            estimate=now,
            variances=variances.sum(axis=0)[1:size].reshape(-1, self._count - 1),
            gain=float(np.exp((self._terms @ now.gains).mean())),
            field=field,
            left=left,
        )

    def at_random(self, rng: np.random.Generator) -> Estimate:
        """A start for `fit` that owes nothing to an earlier one."""
        responses = self._centred(complex_normal(rng, self._design.shape[1] - 1) * SPREAD)
        return Estimate(1, responses, 0j * self._coupling.variances, np.zeros(0))

    def _with_new_gains(self, start: Estimate, amplitudes: Real) -> Estimate:
        gains = np.pad(start.gains, (0, self._terms.shape[1] - len(start.gains)))
        sizes = abs(start.centre + self._played(start)[0].sum(axis=1))
        for first, slots in zip(self._firsts, self._rounds, strict=True):
            if first >= len(start.gains):
                read, due = (np.quantile(own[slots], 0.75) + FINEST for own in (amplitudes, sizes))
                gains[first] = np.log(read / due)
        return replace(start, gains=gains)

    def _field(self, now: Estimate, pairs: Complex) -> Complex:
        steps = np.append(now.centre, now.responses[:, 1:] - now.responses[:, :1])
        steady = times(self._design, steps) + pairs @ now.weights
        field: Complex = steady * np.exp(self._terms @ now.gains)
        return field

    def _slopes(self, turn: Complex, pairs: Complex, sizes: Real) -> Real:
        """[slot, unknown], of the amplitudes."""
        real, imaginary = (
            [part(turn).astype(np.float32) * self._design, part(turn * pairs)]
            for part in (np.real, lambda values: -values.imag)
        )
        return np.hstack([*real, *imaginary, sizes[:, None] * self._terms], dtype=np.float32)

    def _factorised(self, slopes: Real, now: Estimate, misfit: float) -> tuple[Real, bool]:
        """Nothing shows a turn of all the responses, or a gain that they all take up."""
        normal = (slopes.T @ slopes).astype(float)
        normal += np.diag(misfit * self._stiffness + DAMPING * normal.diagonal())
        turned = Estimate(0, 1j * now.responses, 0 * now.weights, 0 * now.gains)
        scaled = replace(turned, responses=0 * now.responses, gains=self._terms.mean(axis=0))
        for free in map(self._packed, (turned, scaled)):
            normal += np.outer(free, free) * len(slopes) / (free @ free + TINY) * SPREAD**2
        return linalg.cholesky(normal, overwrite_a=True), False

    def _packed(self, now: Estimate) -> Real:
        steps = now.responses[:, 1:] - now.responses[:, :1]
        values = np.r_[now.centre, steps.ravel(), now.weights]
        return np.concatenate([values.real, values.imag, now.gains])

    def _unpacked(self, x: Real) -> Estimate:
        real, imaginary, gains = np.split(x, [self._complex, 2 * self._complex])
        centre, steps, weights = np.split(real + 1j * imaginary, [1, self._design.shape[1]])
        return Estimate(complex(centre[0]), self._centred(steps), weights, gains)

    def _centred(self, steps: Complex) -> Complex:
        responses = np.pad(steps.reshape(-1, self._count - 1), ((0, 0), (1, 0)))
        centred: Complex = responses - responses.mean(axis=1, keepdims=True)
        return centred

    def _played(self, now: Estimate) -> tuple[Complex, Complex]:
        """[slot, element]: each one's response, and its reflection as the whole panel shows it."""
        shape = np.linalg.svd(now.responses, full_matrices=False)[2][0]
        shape = shape * direction(shape[:1]).conj() * np.sqrt(self._count)
        sizes = power(now.responses).sum(axis=1)
        usual = (sizes[self._around].mean(axis=1) + np.median(sizes)) / 2
        switches = np.minimum(sizes / (FAINT * usual + TINY), 1) ** 2
        return now.responses[np.arange(len(sizes)), self._states], switches * shape[self._states]

    def _other_couplings(self, now: Estimate) -> Complex:
        """[slot, draw]: the fields of couplings that differ from element to element."""
        rng, coupling, (sent, reflections) = (
            np.random.default_rng(0),
            self._coupling,
            self._played(now),
        )
        weights = complex_normal(rng, DRAWS, len(coupling.variances)) * np.sqrt(coupling.variances)
        each = (sent * coupling.gathered(own, reflections) for own in weights)
        return np.hstack([own @ complex_normal(rng, sent.shape[1], DRAWS) for own in each])


def _is_usual(left: Real) -> Mask:
    usual: Mask = abs(left) <= OUTLIER_SIGMAS * (np.median(abs(left)) / MEDIAN_DEVIATION + FINEST)
    return usual
