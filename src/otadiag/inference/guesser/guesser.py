"""Predicts a section's readings, so that the referee's bets are good ones.

A bad guess costs slots, and never a wrong pass. So nothing here needs to be exact.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from otadiag.inference.coupling import Coupling
from otadiag.inference.forecast import FINEST, Errors, Forecast, Slots
from otadiag.inference.guesser import priors
from otadiag.inference.guesser.process import Evidence, Process, Receiver
from otadiag.inference.guesser.terms import Terms
from otadiag.inference.opening import Opening
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Mask, Real, power

REFIT_GROWTH, LONGEST_GAP = 0.25, 128  # of the slots so far, and in slots
MEMORY = 1100  # rows, or more for many unknowns; a refit takes the cube of it
STARTLED = 2.5  # times the forecast variance
DAMPING = 0.7
UNLEARNT = 0.01
USUAL_MISFIT = 2e-3  # of a random pattern's power
TILT = 0.02  # its variance, in radians at the edge


@dataclass(frozen=True, eq=False, kw_only=True)
class Expectation:
    """What a calibration says of a section."""

    parts: Complex
    """[element, face, channel, part]: responses are their sum, each with a gain of its own."""
    baseline: Complex
    tolerance: float
    coupling: Complex | None
    misfit: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Guess:
    """The model as it stands. Each array's last axis is the channel."""

    responses: Complex
    """[element, face]."""
    offsets: Complex
    """[(its own, the outside's)]."""
    weights: Complex
    """Of the coupling, on the first channel."""
    bridged: Mask
    doubts: Real
    """[element]: the variance of its response."""
    levels: Real
    """An average element's power."""
    noise: Real
    misfit: Real
    jitter: Real

    def floor(self, tossed: float, unfamiliar: float) -> Errors:
        """The errors to expect of a group with the power of `tossed` average elements.

        Coupling changes each response from one background to the next, and on this one that of
        `unfamiliar` elements is still to be learnt.
        """
        share, count = tossed / len(self.doubts), len(self.doubts)
        coupled = self.misfit * (share**2 + unfamiliar * (1 - min(share, 1)) / count)
        along = (self.noise + self._unlearnt * tossed + coupled) / 2
        hidden = tossed * (self.levels / 6 + self.doubts.mean(axis=0) / 2)
        return Errors(along, along + np.isinf(self.jitter) * hidden, self.jitter)

    @cached_property
    def _unlearnt(self) -> Real:
        unlearnt: Real = np.minimum(np.median(self.doubts, axis=0), UNLEARNT * self.levels)
        return unlearnt


class Guesser:
    def __init__(
        self,
        section: Section,
        opening: Opening,
        gains: Complex,
        expected: Expectation | None,
        began: float,
    ) -> None:
        offsets = opening.references.mean(axis=(0, 1))
        self.section, self._rng = section, np.random.default_rng(0)
        count, die, coupling = len(section), section.die, Coupling(section)
        self.dead = np.full(count, priors.RARE)
        """[element]: how likely it is not to respond."""
        spread = expected.tolerance**2 + FINEST if expected else 1.0
        roughness = min(spread / UNLEARNT, 1)  # channels that are said to be exact have no coupling
        weights, misfit = 0j * coupling.variances, USUAL_MISFIT * roughness
        if expected and expected.coupling is not None:
            weights, misfit = expected.coupling[coupling.used], expected.misfit + 1e-5
            roughness = 0.01
        self._channels, nothing = [], np.zeros((len(die) - 1, count), complex)
        for channel, level in enumerate(opening.levels):
            parts = np.zeros((len(die) - 1, count, 0), complex)
            if expected:
                parts = np.einsum("kf,nfp->knp", die.basis.conj(), expected.parts[:, :, channel])
                parts *= np.sqrt(level * count / (power(parts[..., 0]).sum() + 1e-99))
            terms = Terms(
                section=section,
                coupling=coupling,
                level=level,
                offsets=np.array([offsets[channel], 0]),
                maps=parts,
                map_variances=np.ones(parts.shape[2]),
                alive=1 - self.dead,
                own_means=nothing,
                own_variances=np.full(nothing.shape, (spread + 0.05) * level),
                responses=nothing,
                weights=weights,
                weight_variances=coupling.variances * roughness,
                pins=np.full(count, -1),
                bridges=np.zeros((0, 2), int),
                misfit=misfit * level * count,
            )
            slope = Receiver.slope + opening.slope
            receiver = Receiver(noise=opening.noise[channel], jitter=opening.jitter, slope=slope)
            self._channels.append(_Channel(Process(terms, receiver), parts, spread))
        self._processes = [channel.process for channel in self._channels]
        self._stepped, self._skipped, self._next_refit = gains, 0.0, 16
        self._seen, self._refitted, self._began = 0, 0, began
        self._take_stock()

    def observe(self, slots: Slots) -> Forecast:
        slots = replace(slots, times=slots.times - self._began)
        again = self._rng.integers(len(self.section.die), size=slots.faces.shape)
        stand_ins, clock = np.where(slots.tossed, again, slots.faces), slots.times + self._skipped
        steady = (slots.readings / self._stepped).T
        each = [
            process.observe(replace(slots, readings=readings), clock, stand_ins)
            for process, readings in zip(self._processes, steady, strict=True)
        ]
        self._seen = seen = self._seen + len(stand_ins)
        if seen >= self._next_refit or (self.startled and seen > max(self._refitted * 1.05, 16)):
            self._refit(seen)
        self._take_stock()

        def stacked(parts: list[Any], *names: str) -> list[Any]:
            return [np.stack([getattr(part, name) for part in parts], axis=-1) for name in names]

        gains, *fields = stacked(each, "gains", "fields", "without", "effects")
        errors = Errors(*stacked([one.errors for one in each], "along", "across", "jitter"))
        return Forecast(gains * self._stepped, errors, *fields)

    @property
    def startled(self) -> bool:
        return bool(max(process.caution for process in self._processes) > STARTLED)

    def gains_at(self, times: Real) -> Complex:
        """[time, channel]: the receiver's, against that of the opening, since its last step."""
        times = times - self._began
        logs = [process.gain_at(times, times + self._skipped) for process in self._processes]
        gains: Complex = np.exp(logs).T * self._stepped
        return gains

    def pin(self, faces: Integer) -> None:
        """[element]: the face in which each intermittent one is steady, and else −1."""
        for process in self._processes:
            if (faces != process.terms.pins).any():
                process.terms, self._next_refit = replace(process.terms, pins=faces), 0
                process.solve(64)

    def step_gains(self, by: Complex, variance: float) -> None:
        self._stepped = self._stepped * by
        self._skipped += variance / self._processes[0].receiver.wander

    def _take_stock(self) -> None:
        processes, basis = self._processes, self.section.die.basis
        fits, terms = [process.fit() for process in processes], processes[0].terms
        strong = power(fits[0].bridges) > terms.level / 16
        self.guess = Guess(
            responses=np.stack([fit.responses.T @ basis for fit in fits], axis=-1),
            offsets=np.stack([fit.offsets for fit in fits], axis=-1),
            weights=fits[0].weights,
            bridged=np.isin(np.arange(len(self.dead)), terms.bridges[strong]),
            doubts=np.stack([channel.doubts for channel in self._channels], axis=-1),
            levels=np.array([process.terms.level for process in processes]),
            noise=np.array([process.noise for process in processes]),
            misfit=np.array([process.terms.misfit for process in processes]),
            jitter=np.array([process.receiver.jitter for process in processes]),
        )

    def _refit(self, seen: int) -> None:
        """While refits are cheap, each takes several steps."""
        processes, unknowns = self._processes, self._processes[0].terms.responses.size
        gap = int(np.clip(REFIT_GROWTH * seen, 1, LONGEST_GAP))
        bridges = priors.with_new_bridges(processes[0].terms.bridges, processes[0].pair_scores())
        for _ in range(int(np.clip(160 // seen, 1, 1 + min(seen // 12, 3)))):
            self._learn([process.refine() for process in processes], bridges)
            for process in processes:
                process.forget(int(max(MEMORY, 2.3 * unknowns)) // process.parts, self._rng)
                process.solve(gap + 64)
        for process in processes:
            process.caution **= 0.5
        self._refitted, self._next_refit = seen, seen + gap

    def _learn(self, found: list[Evidence], bridges: Integer) -> None:
        pairs = list(zip(self._channels, found, strict=True))
        odds = np.sum([channel.log_evidence(evidence) for channel, evidence in pairs], axis=0)
        sureness = self._channels[0].sureness(found[0])
        odds += np.log(priors.chances(self.section, self.dead, odds[1] - odds[0], sureness))
        kinds = np.exp(odds - odds.max(axis=0))
        kinds /= kinds.sum(axis=0)
        self.dead = kinds[1] + kinds[2]
        for channel, evidence in pairs:
            channel.learn(evidence, kinds, bridges)


class _Channel:
    """A process, and the prior that is learnt for it."""

    def __init__(self, process: Process, parts: Complex, spread: float) -> None:
        self.process, self.parts = process, parts
        self.usual = np.full(len(parts), min(spread, UNLEARNT))
        self.spreads = np.append(spread, self.usual[1:])
        """[term]: a sound element's deviation, over its power."""
        self.doubts, self._least_level = process.terms.own_variances[0], process.terms.level / 4
        self._has_waves, self._seeks_waves = bool(parts.size), not parts.size

    def _kinds(self, sound: Complex) -> Real:
        """[(sound, dead, faint, odd), term, element]: the variance of each."""
        level = self.process.terms.level
        own = self.spreads[:, None] * (power(sound[0]) + level) / 2
        return np.array(np.broadcast_arrays(own, FINEST * level, 0.01 * level, level))

    def sureness(self, found: Evidence) -> float:
        """From 0 to 1: how much of a sound element's response the maps give."""
        mapped = power(found.fit.sound[0]).mean()
        return float(mapped / (mapped + self._kinds(found.fit.sound)[0, 0].mean()))

    def log_evidence(self, found: Evidence) -> Real:
        sound = found.fit.sound
        self._cavity = priors.Cavity.of(found, self.process.terms)
        means = np.multiply.outer([1, 0, 0, 0], sound)
        evidence, *self._posteriors = self._cavity.given(means, self._kinds(sound))
        return evidence

    def learn(self, found: Evidence, kinds: Real, bridges: Integer) -> None:
        terms, fit, alive = self.process.terms, found.fit, kinds[0]
        section, (means, variances) = terms.section, (part[0] for part in self._posteriors)
        pulled = (alive * (means - (fit.sound / self._cavity.axes).real) ** 2).sum(axis=(0, 2))
        own = self._kinds(fit.sound)[0] / 2
        due, typical = (alive * (own - variances)).sum(axis=(0, 2)), 4 * own.mean(axis=1)
        ratios = (pulled + typical * np.sqrt(self.usual / self.spreads)) / (due + typical)
        self.spreads = self.spreads * ratios.clip(0.3, 5)
        unfound = self._least_level - power(fit.sound[0]).mean()
        self.spreads[0] = max(self.spreads[0], 2 * unfound / terms.level)
        self.doubts = (terms.own_variances * (1 - terms.own_variances * found.even).clip(min=0))[0]

        filled = alive * fit.responses + (1 - alive) * fit.sound
        parts = self.parts.reshape(filled.size, -1)
        calibrated = (parts @ np.linalg.lstsq(parts, filled.ravel())[0]).reshape(filled.shape)
        one_sided = self.process.parts == 1 and not self._has_waves
        known = alive**2 @ found.even[0] + 1e-99
        left = (fit.sound - calibrated + alive * fit.pulls * len(alive) / known)[0]
        self._seeks_waves |= self.spreads[0] > 0.1
        waves, strengths = priors.waves(section, left * self._seeks_waves, 1 / known, one_sided)
        self._has_waves |= bool(len(strengths))
        first, later = np.eye(len(filled))[:, :1], np.eye(len(filled))[:, 1:]
        maps = [
            self.parts,
            calibrated[..., None] * np.hstack([section.plane, section.tiles]),
            first[:, None] * waves,
            later[:, None] * filled[0, :, None],  # the states' true reflections
        ]
        sizes: list[Real | float] = [1, TILT, strengths, 0.1]
        each = zip(maps, sizes, strict=True)
        means, own = self._cavity.matched(kinds, *self._posteriors)
        means /= np.maximum(abs(means) / (2 * abs(fit.sound) + np.sqrt(terms.level)), 1)
        level = float(np.average(power(filled[0]) + self.doubts, weights=alive + 1e-9))
        growth = np.clip(max(level, self._least_level / 4) / terms.level, 0.25, 4)
        self.process.terms = replace(
            terms,
            level=terms.level * growth**0.5,
            maps=np.concatenate(maps, axis=2),
            map_variances=np.concatenate([variance * np.ones(m.shape[2]) for m, variance in each]),
            alive=alive,
            own_means=fit.unpulled + DAMPING * (means - fit.unpulled) - alive * fit.sound,
            own_variances=terms.own_variances ** (1 - DAMPING) * own**DAMPING,
            responses=(1 - kinds[1]) * fit.responses,
            bridges=bridges,
            misfit=min(found.misfit, self.process.usual_misfit + power(fit.responses).sum()),
            weight_variances=terms.weight_variances * found.coupling_step,
        )
