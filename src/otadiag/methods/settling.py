"""Settling the elements still in doubt, with no model: each is heard to answer, or to be silent."""

from dataclasses import replace

import numpy as np

from otadiag.methods.confirmation import FIRST_BLOCK, confirm, still_answers
from otadiag.methods.design import Design, paley_length
from otadiag.methods.evidence import FAINT, SILENT, Evidence
from otadiag.methods.obstacles import Obstacle
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.statistics import TINY, magnitude, total_power
from otadiag.methods.sweep import Measurement, Sweeping, sweep_length
from otadiag.model.arrays import Mask, Real

MAX_STEPS = 40
LOOKS_STUCK = 0.4  # of the expected response
RESOLVED = 2.5  # standard errors that a working response must have before its absence means much
LIKE_ZERO = 1.6  # standard errors
CLEARING_SNR = 40.0  # what a sweep aims at for the elements in it
GROWTH = 4  # of a sweep's length, at most, from one try to the next
LONG_SWEEP = 128  # slots; worth first asking whether the bench is still alive
DIM = 1 / 3  # of the typical response
FIRST_SPLIT = 8  # how many of a group that answers as a whole are first looked at more closely
MAYBE_WEAK = 0.65  # one background's coupling can add this much to a weak response
STEP_POWER_OVER_ERROR = 12.0  # rounding to a step q adds at least q²/12 to that error
GAUGING_SNR = 200.0


class Settler:
    """Alternates sweeps of the doubtful with confirmation of those that look stuck."""

    def __init__(self, probe: Probe, evidence: Evidence, error_power: float) -> None:
        """`error_power` is that of a reading in which the whole panel is toggled."""
        self.probe, self.evidence = probe, evidence
        self.went_quiet = False
        self._error_power = error_power
        self._coarsest_step = float(np.sqrt(STEP_POWER_OVER_ERROR * error_power))
        self._rounded = False
        size = probe.panel.size
        self._tries = np.zeros(size)
        self._given_up = np.zeros(size, bool)
        self._heard_for = np.zeros(size, int)  # the slots of a confirmation in which it stood out
        self._split = FIRST_SPLIT

    def settle(self) -> Plan[None]:
        evidence = self.evidence
        for _ in range(MAX_STEPS):
            self.probe.believe(evidence.probability())
            undecided = ~(evidence.cleared() | evidence.accused() | self._given_up)
            if self.went_quiet or not undecided.any():
                break
            expected = evidence.expected()
            looks_stuck = undecided & self._looks_stuck(expected)
            doubtful = undecided & ~looks_stuck
            length = self._sweep_length(doubtful, expected) if doubtful.any() else 0
            # Long sweeps wait, so that dim elements can't use up the slots that plain faults need.
            if length and (length <= self.probe.slots_left // 8 or not looks_stuck.any()):
                yield from self._sweep_doubtful(doubtful, length)
            elif looks_stuck.any():
                yield from self._confirm(looks_stuck, expected)

    def gauge_weak(self) -> Plan[None]:
        """Measure low responses on a background and its opposite, so that coupling cancels."""
        evidence, probe = self.evidence, self.probe
        if evidence.reference is None:
            return
        expected = evidence.expected()
        low = evidence.cleared() & (evidence.relative_response() < MAYBE_WEAK) & (expected > 0)
        if not low.any():
            return
        shortest = sweep_length(int(low.sum()))
        wanted = GAUGING_SNR * self._error_power / np.median(expected[low]) ** 2
        length = paley_length(int(np.clip(wanted, shortest, GROWTH * shortest)))
        if 2 * length > probe.slots_left:
            return
        background = probe.random_pattern()
        first = yield from self._sweep(low, length, background)
        second = yield from self._sweep(low, length, ~background)
        evidence.responses[low] = (first.responses + second.responses) / 2

    def obstacle(self) -> Obstacle:
        """The likeliest reason why some elements are still in doubt."""
        evidence = self.evidence
        cleared = evidence.cleared()
        if self.went_quiet:
            return Obstacle.WENT_QUIET
        if self.probe.slots_left < 2 * FIRST_BLOCK:
            return Obstacle.OUT_OF_SLOTS
        if self._rounded:
            return Obstacle.TOO_COARSE
        if not evidence.expected().any():
            return Obstacle.FEW_ANSWER if evidence.answered_loudly else Obstacle.TOO_NOISY
        undecided = ~cleared & ~evidence.accused()
        if cleared.any() and undecided.any():
            typical = np.median(magnitude(evidence.working_responses()[cleared]))
            if np.median(evidence.expected()[undecided]) < DIM * typical:
                return Obstacle.TOO_DIM
        return Obstacle.TOO_NOISY

    def _looks_stuck(self, expected: Real) -> Mask:
        evidence = self.evidence
        response = magnitude(evidence.responses)
        small = response < LOOKS_STUCK * expected
        error = np.sqrt(evidence.variance)
        # A borderline element costs a slot in a sweep, but a dozen if it spoils a confirmation.
        resolved = (expected > RESOLVED * error) & (response < LIKE_ZERO * error + FAINT * expected)
        looks_stuck: Mask = np.where(evidence.measured, small & resolved, evidence.inferred_stuck)
        looks_stuck &= (self._heard_for == 0) & (expected > 0)
        return looks_stuck

    def _sweep_length(self, doubtful: Mask, expected: Real) -> int:
        """Zero, giving up on all or some of `doubtful`, if no sweep that we can afford will do."""
        evidence, slots_left = self.evidence, self.probe.slots_left
        seen = total_power(evidence.responses) - evidence.variance
        mean_seen = seen[doubtful].mean() if evidence.measured[doubtful].all() else 0.0
        likely_power = np.maximum((LOOKS_STUCK * expected) ** 2, np.maximum(seen, mean_seen))
        needed = CLEARING_SNR * self._error_power / (likely_power.clip(min=0) + TINY)
        # The first try shows how much of the error was coupling, which a smaller group has less of.
        hopeless = doubtful & (self._tries > 0) & (needed > GROWTH * slots_left)
        shortest = sweep_length(int(doubtful.sum()))
        if hopeless.any() or shortest > slots_left:
            self._given_up |= hopeless if hopeless.any() else doubtful
            return 0
        longest = shortest * GROWTH ** self._tries[doubtful].min()
        length = max(min(np.median(needed[doubtful]), longest), 2 * self._heard_for[doubtful].max())
        return max(shortest, paley_length(int(min(length, slots_left / 2))))

    def _sweep_doubtful(self, doubtful: Mask, length: int) -> Plan[None]:
        working = self.evidence.working_responses()
        if LONG_SWEEP < length < self.probe.slots_left - FIRST_BLOCK and working.any():
            self.went_quiet = not (yield from still_answers(self.probe, working))
            if self.went_quiet:
                return
        yield from self._sweep(doubtful, length, self.probe.random_pattern())
        self._tries[doubtful] += 1
        self._heard_for[doubtful] = 0

    def _sweep(self, group: Mask, length: int, background: Mask) -> Plan[Measurement]:
        design = Design.draw(int(group.sum()), length, self.probe.rng)
        measurement = yield from Sweeping(self.probe, design, group, background).finish("recheck")
        self.evidence.add(group, measurement)
        self._error_power = measurement.error_power
        return measurement

    def _confirm(self, group: Mask, expected: Real) -> Plan[None]:
        evidence = self.evidence
        if self.probe.slots_left < FIRST_BLOCK:
            self._given_up |= group
            return
        wanted, ignored = SILENT * expected[group], FAINT * expected[group]
        hearing = yield from confirm(
            self.probe, group, wanted, ignored, evidence.working_responses()
        )
        members = np.flatnonzero(group)
        if hearing.quiet and hearing.identical:
            # Either there is no noise, or the receiver rounds, and a change under its step is lost.
            step = min(self.probe.finest_step(), self._coarsest_step)
            hearing = replace(hearing, bound=hearing.bound + step / np.sqrt(2))
            self._rounded = bool((hearing.bound >= wanted).any())
        if hearing.quiet:
            evidence.add_silence(group, hearing)
            self._given_up[members[hearing.bound >= wanted]] = True
            self.went_quiet = not hearing.alive
        elif hearing.answering.any():
            self._heard_for[members[hearing.answering]] = hearing.slots // 2
        else:
            loudest = members[np.argsort(-hearing.loudness)[: self._split]]
            self._heard_for[loudest] = hearing.slots // 2
            self._split *= 2
