"""One channel's readings so far, and what they predict: a Gaussian process over patterns.

A reading gives two real rows, along its field and across it. Jitter adds variance across, and with
power alone that variance is infinite, so the row is left out. The receiver's log gain is a slope
and a random walk. Both it and the fields' directions are linearised anew in each refit.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from otadiag.inference.forecast import FINEST, WILD, Errors, Forecast, Slots
from otadiag.inference.guesser.regression import Regression, projected
from otadiag.inference.guesser.terms import Fitted, Inputs, Terms
from otadiag.model.arrays import TINY, Complex, Integer, Real, direction, power, times

MEMORY = 14  # slots, over which the forecasts' variance is checked against their misses


@dataclass(frozen=True, kw_only=True)
class Receiver:
    """Its errors. Each is a variance."""

    noise: float
    jitter: float
    """Infinite with power alone."""
    wander: float = 1e-7
    """Of the log gain, in a slot."""
    slope: float = 1e-6
    """Of the log gain's rate."""


@dataclass(frozen=True, eq=False)
class History(Slots):
    """With one channel."""

    clock: Real
    """How far the gain has wandered: the time, and more where the gain may have stepped."""
    gains: Complex
    """Logarithms."""
    fields: Complex
    """As guessed without the slot's own reading."""
    axes: Complex
    """As guessed with it, where jitter hides them."""
    doubts: Real
    """The variance of those, across the field."""
    outliers: Real
    """[..., part]: the further variance that each row is given."""

    @classmethod
    def of(cls, slots: Slots, clock: Real, gains: Complex, fields: Complex, parts: int) -> Self:
        none = np.zeros((len(slots), parts))
        known = slots.faces, slots.tossed, slots.sides, slots.times, slots.readings
        return cls(*known, clock, gains, fields, fields, none[:, 0], none)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a refit shows. A change Δ of a deviation adds 2Re(Δ·pull̄) − even·|Δ|² − Re(odd·Δ²) to
    the log likelihood."""

    fit: Fitted
    even: Real
    odd: Complex
    scale: float
    misfit: float
    coupling_step: float


class Process:
    def __init__(self, terms: Terms, receiver: Receiver) -> None:
        self.terms, self.receiver, self.usual = terms, receiver, receiver
        self.usual_misfit = terms.misfit
        self.parts = 1 + np.isfinite(receiver.jitter)
        self.caution = 1.0
        """The power of the latest misses, over what was forecast."""
        no_faces, no_fields = np.zeros((0, len(terms.section)), np.uint8), np.zeros(0, complex)
        nothing = Slots(no_faces, no_faces > 0, np.zeros(0, int), np.zeros(0), no_fields)
        self.past = History.of(nothing, nothing.times, no_fields, no_fields, self.parts)
        self._first = 0.0
        self.solve(0)

    def solve(self, room: int) -> None:
        """With the present terms, and `room` for more slots."""
        past = self.past
        self._seen = seen = self.terms.at(past.faces, past.sides)
        self._onto, residuals, noise = self._rows(past, seen)
        kernel = self.terms.covariance(seen, seen) + self._drift(past, past)
        covariance = projected(kernel, self._onto, self._onto)
        noise = (noise + past.outliers).ravel()
        self._regression = Regression(covariance, noise, residuals.ravel(), room * self.parts)

    def forget(self, most: int, rng: np.random.Generator) -> None:
        """Keep the first and the latest slots, and of the others those that tell most."""
        if len(self.past) > most:
            worth = np.log(self._leverage + TINY) + rng.gumbel(size=len(self.past))
            worth[[0, *range(-most // 4, 0)]] = np.inf
            self.past = self.past[np.sort(np.argsort(-worth)[:most])]

    def fit(self) -> Fitted:
        return self.terms.fitted(self._seen, self._beta(self._regression.alpha))

    def gain_at(self, time: Real, clock: Real, beta: Complex | None = None) -> Complex:
        """The log gain. `beta` is [slot seen], or one for each time."""
        past = self.past
        beta = self._beta(self._regression.alpha) if beta is None else beta
        gains: Complex = (self._gain_kernel(time, clock, past) * past.fields.conj() * beta).sum(1)
        return gains if self.parts == 2 else gains.real + 0j

    def observe(self, slots: Slots, clock: Real, stand_ins: Integer) -> Forecast:
        """Forecast each slot from those before it, and learn from them all.

        The variances are those of `stand_ins`, the same patterns tossed again, so that they depend
        on no toss.
        """
        terms, count, parts = self.terms, len(slots.times), self.parts
        self._first = np.append(self.past.times, slots.times)[0]
        both = terms.at(np.vstack([slots.faces, stand_ins]), np.tile(slots.sides, 2))
        shared = terms.covariance(both, self._seen)
        guessed = both.mean + shared @ self._beta(self._regression.alpha)
        gains = _towards(np.append(0, self.past.gains)[-1], self.gain_at(slots.times, clock))
        new = History.of(slots, clock, gains, guessed[:count], parts)
        probes = replace(new, fields=guessed[count:])
        new = self._trusting(new)
        frames = direction(probes.fields)[:, None] * [1, 1j]
        # With power alone, nothing shows the gain's phase, and nothing depends on it.
        felt = np.tile([1, parts - 1], count)[:, None]
        drift, own = self._drift(new + probes, self.past), terms.covariance(both, both)
        with_past = projected(shared[count:], frames, self._onto)
        with_past += felt * projected(drift[count:], frames, self._onto)
        shared, drift = shared + drift, self._drift(new + probes, new + probes)
        before = self._regression.whitener @ with_past.T
        prior = own.diagonal()[count:].repeat(2) + felt[:, 0] * drift.diagonal()[count:].repeat(2)
        doubts = prior.real / 2 - (before**2).sum(axis=0)
        new = replace(new, doubts=doubts[1::2].clip(min=0))

        onto, residuals, noise = self._rows(new, both[:count])
        raised, old = noise.flatten(), self._regression.rows
        with_old = projected(shared[:count], onto, self._onto).T
        with_own = projected((own + drift)[:count, :count], onto, onto)
        misses, alphas = self._regression.extend(with_old, with_own, raised, residuals.ravel())
        self.past += replace(new, outliers=raised.reshape(count, parts) - noise)
        self._seen, self._onto = self._seen + both[:count], np.vstack([self._onto, onto])

        with_new = projected(own[count:, :count], frames, onto)
        with_new += felt * projected(drift[count:, :count], frames, onto)
        learnt = (self._regression.whitener[old:] @ np.hstack([with_past, with_new]).T) ** 2
        earlier = np.arange(count).repeat(parts)[:, None] < np.arange(count).repeat(2)
        doubts = (doubts - (learnt * earlier).sum(axis=0)).clip(min=0).reshape(count, 2)
        cautions = self._cautions(misses.reshape(count, parts)) ** np.array([1, 1 / (3 - parts)])
        variances = (doubts + (self.noise + both.noise[count:, None]) / 2) * cautions
        beta = self._beta(alphas[::parts])
        kernel = terms.covariance(both[:count], self._seen)
        fields = both.mean[:count] + (kernel * beta).sum(axis=1)
        effects = terms.effects(self._seen, beta, both[:count], slots.faces)[slots.tossed]
        shown = effects[np.arange(len(effects)), slots.faces[slots.tossed]]
        errors = Errors(variances[:, 0], variances[:, 1], np.full(count, self.receiver.jitter))
        gains = np.exp(self.gain_at(slots.times, clock, beta))
        return Forecast(gains, errors, fields, fields[np.nonzero(slots.tossed)[0]] - shown, effects)

    def refine(self) -> Evidence:
        """Just after `solve`: one step towards the gains, the directions and the errors' sizes."""
        past, seen, onto, terms = self.past, self._seen, self._onto, self.terms
        alpha, inverse = self._regression.alpha, self._regression.inverse()
        beta, sharpness = self._beta(alpha), inverse.diagonal().reshape(onto.shape)
        blocks = inverse.reshape(*onto.shape, *onto.shape)
        half = sum((a[:, None, None] * blocks[:, p] for p, a in enumerate(onto.T)), np.array(0j))
        even = np.einsum("stq,tq->st", half, onto.conj() / 4)
        odd = np.einsum("stq,tq->st", half, onto / 4).conj()
        alpha = alpha.reshape(onto.shape)

        def step(size: float, usual: float, found: float, due: float) -> float:
            ratio = (size * found + np.sqrt(usual / size)) / (size * due + 1)
            return size * float(np.clip(ratio, 0.2, 5))

        def of_kernel(kernel: Complex | Real) -> tuple[float, float]:
            return 2 * np.vdot(beta, times(kernel, beta)).real, 2 * np.vdot(kernel, even).real

        def of_noise(shape: Real, part: slice) -> tuple[float, float]:
            return (shape * alpha[:, part] ** 2).sum(), (shape * sharpness[:, part]).sum()

        now, usual = self.receiver, self.usual
        walk = np.minimum.outer(past.clock, past.clock) * np.outer(past.fields, past.fields.conj())
        slope = float(power(now.slope * (past.times * past.fields.conj()) @ beta))
        self.receiver = replace(
            now,
            noise=step(now.noise, usual.noise, *of_noise(np.array(0.5), slice(None))),
            slope=min(now.slope, Receiver.slope + now.slope / 2 + slope),
            wander=min(step(now.wander, usual.wander, *of_kernel(walk)), 100 * usual.wander),
        )
        if self.parts == 2:
            turned = of_noise(power(past.axes)[:, None], slice(1, None))
            self.receiver = replace(self.receiver, jitter=step(now.jitter, usual.jitter, *turned))
        misfit = step(terms.misfit, self.usual_misfit, *of_kernel(terms.overlap(seen, seen) ** 2))

        gains = self.gain_at(past.times, past.clock)
        kernel = terms.covariance(seen, seen)
        axes = seen.mean + kernel @ beta
        left_out = alpha / sharpness
        variance = np.maximum(1 / sharpness - past.outliers, self.noise / 2)
        scale = float(np.median(left_out**2 / variance) / 0.455)
        doubts = past.doubts
        if self.receiver.jitter * power(axes).mean() > self.noise:
            across = 1j * direction(axes)[:, None]
            learnt = self._regression.whitener @ projected(kernel, onto, across)
            doubts = (kernel.diagonal().real / 2 - (learnt**2).sum(axis=0)).clip(min=0)
        fitted_share = 1 - sharpness * (self._rows(past, seen)[2] + past.outliers)
        self._leverage = fitted_share.mean(axis=1).clip(min=0) * (past.outliers == 0).all(axis=1)
        self.past = replace(
            past,
            gains=_towards(past.gains, gains),
            fields=axes - (onto * fitted_share * left_out).sum(axis=1),
            axes=axes,
            doubts=doubts,
            outliers=(left_out**2 / WILD**2 - variance * max(scale, 1)).clip(min=0),
        )
        self.past = self._trusting(self.past)

        coupled = seen.shared[:, 2 + len(terms.map_variances) :][:, : len(terms.weights)]
        hermitian, shape = even.real if np.isrealobj(seen.own) else even, terms.responses.shape
        return Evidence(
            terms.fitted(seen, beta),
            (seen.own.conj() * (hermitian @ seen.own)).real.sum(axis=0).reshape(shape),
            (seen.own.T * times(seen.own.T, odd)).sum(axis=1).reshape(shape),
            scale,
            misfit,
            step(1, 1, *of_kernel((coupled * terms.weight_variances) @ coupled.conj().T)),
        )

    def pair_scores(self) -> Real:
        """[element, element]: how far the product of their tosses explains the misses, in nats."""
        past, beta = self.past, self._beta(self._regression.alpha)
        tossed = (self.terms.section.die.reflections[past.faces] * past.tossed).conj()
        pulls = times(tossed.T, beta[:, None] * tossed)
        scores: Real = power(pulls) / ((power(tossed).T * power(beta)) @ power(tossed) + TINY)
        np.fill_diagonal(scores, 0)
        return scores

    @property
    def noise(self) -> float:
        return self.receiver.noise + FINEST * self.terms.level

    def _trusting(self, slots: History) -> History:
        """The gain multiplies the field. The reading stands in for a poor guess, unless its noise
        explains the miss: a gain that multiplied the noise could grow until none was left."""
        steady = slots.readings * np.exp(-slots.gains)
        steady = steady if self.parts == 2 else steady * direction(slots.axes)
        is_near = abs(slots.fields - steady) < np.maximum(abs(steady) / 2, WILD * self.noise**0.5)
        return replace(slots, fields=np.where(is_near, slots.fields, steady))

    def _cautions(self, misses: Real) -> Real:
        """[slot, (along, across)], each from the misses before it."""
        cautions = np.empty((len(misses), 1))
        for slot, miss in enumerate(misses**2):
            cautions[slot] = self.caution
            self.caution *= np.exp((np.minimum(miss / self.caution, 9) - 1).sum() / MEMORY)
            self.caution = max(self.caution, 1e-3)
        return cautions

    def _beta(self, alpha: Real) -> Complex:
        rows = alpha.reshape(*alpha.shape[:-1], *self._onto.shape)
        beta: Complex = (rows * self._onto).sum(axis=-1) / 2
        return beta

    def _gain_kernel(self, time: Real, clock: Real, other: History) -> Real:
        walk = self.receiver.wander * np.minimum.outer(clock, other.clock)
        kernel: Real = walk + self.receiver.slope * np.outer(time, other.times)
        return kernel

    def _drift(self, one: History, other: History) -> Complex:
        kernel = self._gain_kernel(one.times, one.clock, other)
        drift: Complex = kernel * np.outer(one.fields, other.fields.conj())
        return drift

    def _rows(self, slots: History, inputs: Inputs) -> tuple[Complex, Real, Real]:
        """[slot, part]: the axes, the readings less the prior's mean, and their noise."""
        steady, axes = slots.readings * np.exp(-slots.gains), slots.axes
        jitter = self.receiver.jitter
        errors = Errors(0 * slots.doubts, slots.doubts + self.noise / 2, np.array(jitter))
        # On average, an error across the field that jitter hides adds to the amplitude.
        hidden = slots.doubts * errors.turned_share(axes)
        steady = steady * np.sqrt(np.maximum(1 - hidden / (power(steady) + TINY), 0.25))
        heard = axes + errors.miss(steady, axes)
        onto = direction(axes)[:, None] * np.array([1, 1j])[: self.parts]
        unsteady = np.c_[errors.curvature(axes), jitter * (power(axes) + errors.across)]
        if self.parts == 1:  # amplitudes leave one phase free, so the first slot is spent to fix it
            onto[slots.times == self._first] *= 1j
            unsteady[slots.times == self._first] = 0
        residuals = (onto.conj() * (heard + slots.fields * slots.gains - inputs.mean)[:, None]).real
        return onto, residuals, (self.noise + inputs.noise[:, None]) / 2 + unsteady[:, : self.parts]


def _towards(gains: Complex, better: Complex) -> Complex:
    """A linearisation holds only nearby."""
    moved: Complex = gains + (better - gains) / np.maximum(abs(better - gains).max() / 0.2, 1)
    return moved
