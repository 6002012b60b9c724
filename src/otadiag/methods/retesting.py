"""Retesting the elements in doubt, until each is shown to work or to do wrong."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from otadiag.inference.causes import MOSTLY, Cause, largest_error
from otadiag.inference.design import SHORTEST
from otadiag.inference.errors import BenchErrors
from otadiag.inference.evidence import Evidence
from otadiag.inference.judgement import Judgement, judge
from otadiag.inference.measuring import Measurement, solve_silence, solve_sweeps
from otadiag.inference.risks import BACKGROUNDS, GUARD
from otadiag.inference.statistics import TINY, total_power
from otadiag.inference.verdict import Examination
from otadiag.methods.confirmation import (
    CONFIRMING_SNR,
    CONTROLS,
    backgrounds_needed,
    choose_controls,
    confirming_block,
)
from otadiag.methods.inspection import ROOM, Inspector
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.methods.sweeps import LARGEST_GROUP, STEERED_SHARE, slots_for, split, sweep
from otadiag.model.arrays import Integer, Mask, Real
from otadiag.model.result import FaultKind

MOST_ROUNDS, MOST_TRIES = 30, 9
CLEARING_SNR = 35.0  # what a sweep aims at for its members
GROWTH = 4  # of a length, at most, from one try to the next
EXCESS = 4.0  # times the unavoidable error, from which the members themselves are the cause
LOUD = 4.0  # standard errors; a suspect that shows so much is measured apart
FIRST_SPLIT = 14  # how many of a group that answers as a whole are first measured apart
PHASE_TRIES = 5
MOST_QUIET, SURELY_LIVE = 2, 200.0
MOST_MEMBERS = 0.9  # the share of a group that a length should suit
PLAIN_TRIES = 3  # after these, each try is twice as long
DIM = 1 / 3  # of the typical response
BRIGHT = 3.0  # times the mean power of an element
RESOLVED = 0.1  # the standard error, over a typical response, at which more slots can't help


@dataclass(frozen=True, eq=False, kw_only=True)
class Work:
    """The elements that are still to be tested, by how."""

    doubtful: Mask
    """To be swept."""
    second_look: Mask
    """Those of them that work, as far as is known."""
    suspects: Mask
    """To be confirmed silent."""
    odd: Mask
    """To be inspected."""
    torn: Mask
    """Silent by itself, yet loud in a confirmation. An inspection may say why."""


class Retester:
    """`error` is that of a reading in which few elements move. `last` is the survey, if any."""

    _inspector = Inspector

    def __init__(
        self,
        player: Player,
        evidence: Evidence,
        errors: BenchErrors,
        error: float,
        last: Measurement | None = None,
    ) -> None:
        self._sees_all = player.sees_every_phase()
        if not self._sees_all:  # a part along one field may have either sign
            unsure = replace(evidence.expectation, sure_from=np.inf)
            evidence = replace(evidence, expectation=unsure)
        self.player, self.evidence, self.errors, self.last = player, evidence, errors, last
        self.judgement: Judgement = judge(evidence, player.criteria)
        size = player.panel.size
        # The opening's few patterns can round alike, and show no error. A survey's many can't.
        opening_error = errors.noise.sum() + errors.coupling * errors.signal.sum()
        self._step = player.rounding_step(max(opening_error, last.error_power if last else 0))
        self._noise = error
        """As it was before any flicker could swell it."""
        self._errors = {False: error, True: error}
        """In a sweep, and in a confirmation."""
        self._channels = float(len(errors.noise))
        self._most_members = float(
            np.clip(size / (CLEARING_SNR * errors.coupling + TINY), SHORTEST, LARGEST_GROUP)
        )
        self._tries, self._confirmed_once = np.zeros(size, int), np.zeros(size, bool)
        self._measure_apart, self._stood_out, self._too_costly = np.zeros((3, size), bool)
        self._split, self._quiet_rounds = FIRST_SPLIT, 0
        self._may_flicker = player.measures_phase  # amplitudes scatter, not being linear
        self._backgrounds = self._sweep_backgrounds()

    def run(self) -> Plan[Examination]:
        for _ in range(MOST_ROUNDS):
            self.player.believe(self.judgement.probability)
            if self._is_hopeless():
                break
            work, has_room = self._work(), self.player.slots_left > ROOM
            fewest_tries = self._tries[work.suspects].min(initial=MOST_TRIES)
            if work.torn.any() and has_room:
                yield from self._inspect(np.flatnonzero(work.torn))
            elif work.doubtful.any() and self._tries[work.doubtful].min() <= fewest_tries:
                before = self.last
                yield from self._sweep(work.doubtful)
                if self.last and self.last is not before:
                    yield from self._account_for_scatter(self.last, work.doubtful)
            elif work.suspects.any():
                yield from self._confirm(work.suspects)
            elif work.odd.any() and has_room:
                yield from self._inspect(np.flatnonzero(work.odd))
            else:
                break
        return self._examination()

    def _examination(self) -> Examination:
        """No element is cleared for want of slots to inspect it."""
        evidence, cause, left = self.evidence, self._cause(), self._undecided()
        odd = self._work().odd | left & self.judgement.looks_silent
        odd &= self.player.slots_left <= ROOM
        untraced = self.player.untraced_flicker
        odd |= untraced is not None  # any element may be behind it
        if odd.any():
            unsure = evidence.unsettled.union(np.flatnonzero(odd).tolist())
            evidence = replace(evidence, unsettled=unsure)
            cause = cause if left.any() and not odd.all() else untraced or Cause.OUT_OF_SLOTS
        return Examination(self.player.pair, evidence, self.judgement, cause)

    def _is_hopeless(self) -> bool:
        tries = self._tries[self._undecided()]
        blind = not self._sees_all and tries.size > 0 and tries.min() >= BACKGROUNDS
        return blind or self._quiet_rounds >= MOST_QUIET or not self.judgement.working.any()

    def _work(self) -> Work:
        judgement, inspected = self.judgement, self.evidence.is_inspected
        open_ = self._undecided() & (self._tries < MOST_TRIES)
        looks = np.where(judgement.may_be_turned, PHASE_TRIES, BACKGROUNDS * judgement.wants_retest)
        second_look = (self._tries < looks) & ~inspected
        # Strong coupling may have dimmed it on the few backgrounds that drew the inspection.
        dimmed = self._so_far.still_erratic & inspected & ~judgement.drops_out
        second_look |= dimmed & ~self._so_far.defective & (self._tries < MOST_TRIES)
        suspects = open_ & judgement.looks_silent & ~self._measure_apart
        odd = judgement.erratic | judgement.had_null | judgement.low & ~second_look
        odd |= self.evidence.screening.misfits & judgement.working
        odd |= judgement.turned & (judgement.turned.sum() <= FIRST_SPLIT)  # it may have a partner
        inspectable = ~inspected & ~self._too_costly
        # One that has spoilt a confirmation may spoil the next, so the others go first.
        quiet = suspects & ~self._stood_out
        return Work(
            doubtful=open_ & ~suspects | second_look,
            suspects=quiet if quiet.any() else suspects,
            odd=odd & inspectable,
            torn=suspects & self._stood_out & inspectable,
            second_look=second_look,
        )

    def _sweep_backgrounds(self) -> Iterator[Mask]:
        """Each is followed by its opposite. A uniform one gives all elements like neighbours."""
        background = np.zeros(self.player.panel.size, bool)
        while True:
            yield from (background, ~background)
            background = self.player.random_pattern()

    @property
    def _so_far(self) -> Examination:
        return Examination(self.player.pair, self.evidence, self.judgement, Cause.NOISE)

    def _undecided(self) -> Mask:
        populated = self.player.panel.populated.ravel()
        return populated & ~self.judgement.working & ~self._so_far.defective

    def _controls(self, members: Mask) -> Integer:
        judgement = self.judgement
        plain = judgement.working & ~judgement.erratic & ~self.evidence.is_inspected & ~members
        plain &= self.evidence.known.any(axis=1)
        return choose_controls(
            self.evidence.known, plain if plain.any() else judgement.working, self.player.rng
        )

    def _affordable(
        self, members: Mask, snr: float, size: Real, blocks: int, confirming: bool
    ) -> tuple[Mask, float]:
        """Those that the slots left could settle, and a block's length. The rest are given up."""
        needed = snr * self._errors[confirming] / self._channels / (size**2 + TINY) / blocks
        most = self.player.slots_left / blocks / 2
        hopeless = members & (self._tries > 0) & (needed > GROWTH * most)
        self._tries[hopeless] = MOST_TRIES
        members = members & ~hopeless
        if not members.any():
            return members, 0
        length = min(
            np.quantile(needed[members], MOST_MEMBERS), GROWTH * np.median(needed[members])
        )
        return members, min(length * 2.0 ** max(self._tries[members].min() - PLAIN_TRIES, 0), most)

    def _sweep(self, doubtful: Mask) -> Plan[None]:
        player, level = self.player, self.judgement.level
        least = np.where(self._tries > 0, np.minimum(level / 2, self.judgement.floor), level / 2)
        likely = np.maximum(
            np.where(np.isnan(self.judgement.size), level, self.judgement.size), least
        )
        doubtful, length = self._affordable(doubtful, CLEARING_SNR, likely, 1, confirming=False)
        most = min(max(self._most_members, length / 2), max(player.largest_share * len(level), 1))
        if jitters := player.needs_steering:
            most = min(most, STEERED_SHARE * len(level))
        groups = split(player, np.flatnonzero(doubtful), most, apart=not jitters)
        if not groups or slots_for(groups, length, CONTROLS) > player.slots_left:
            self._tries[doubtful] = MOST_TRIES
            return
        background, blocks = next(self._backgrounds), []
        for group in groups:
            controls = self._controls(np.isin(np.arange(len(level)), group))
            blocks.append(
                sweep(player, group, length, background, controls[~np.isin(controls, group)])
            )
        measurement, _ = yield from player.measure(
            blocks, "recheck", lambda p: solve_sweeps(p, self.errors.rate)
        )
        self._take(measurement, doubtful, confirming=False)
        self._measure_apart[doubtful] = False
        rough = (
            CLEARING_SNR * np.median(measurement.estimates.variance)
            > np.median(likely[doubtful]) ** 2
        )
        if rough and self._has_excess(measurement):
            self._most_members = max(map(len, groups)) / 2

    def _account_for_scatter(self, swept: Measurement, members: Mask) -> Plan[None]:
        """A sweep holds most elements, so its error shows a flicker that the opening missed."""
        player, signal = self.player, float(self.errors.signal.sum())
        if not self._may_flicker or player.untraced_flicker or player.slots_left <= ROOM:
            return
        element_power = signal / len(members)
        # Only a pair of members adds coupling, so it goes as the square of their share.
        coupling = self.errors.coupling * signal * members.mean() ** 2
        noise = self._noise + self.errors.jitter * swept.field_power
        scatter, inspector = swept.error_power - coupling, self._inspector_at(element_power**0.5)
        # A flicker adds no more than its element's power. Strong coupling may add any amount.
        fits = scatter - noise < BRIGHT * element_power and self.evidence.couples_weakly
        if fits and inspector.may_be_flicker(scatter, noise):
            pinned = len(player.pinned)
            yield from inspector.look_for_flicker()
            self._may_flicker = len(player.pinned) > pinned
            inspected = {**self.evidence.inspected, **player.flickering}
            self.evidence = replace(self.evidence, inspected=inspected)

    def _confirm(self, suspects: Mask) -> Plan[None]:
        player, floor = self.player, self.judgement.floor
        ruled_out = GUARD * player.criteria.limits.min_response * floor
        count = backgrounds_needed(
            self.evidence.scatter,
            float(self._errors[True] / np.median(floor[suspects]) ** 2),
            player.criteria,
        )
        # What an earlier round has shown still counts.
        share = 1 / 3 if self._confirmed_once[suspects].all() else 1
        # Without phase, a pair of backgrounds now and then shows too little, which costs a round.
        fewest = BACKGROUNDS * (player.views_per_slot if player.in_rounds else 1)
        count = max(fewest, int(count * share) // 2 * 2)
        suspects, length = self._affordable(
            suspects, CONFIRMING_SNR * share, ruled_out, count, confirming=True
        )
        if not suspects.any() or player.slots_left < count * SHORTEST or not self._sees_all:
            self._tries[suspects] = MOST_TRIES
            return
        backgrounds = [player.random_pattern() for _ in range(count // 2)]
        blocks = [
            confirming_block(
                np.flatnonzero(suspects), self._controls(suspects), held, length, player.rng
            )
            for background in backgrounds
            for held in (background, ~background)
        ]
        measurement, _ = yield from player.measure(
            blocks, "confirm", lambda played: solve_silence(played, self.errors.rate, self._step)
        )
        self._take(measurement, suspects, confirming=True)
        left, rows = suspects & self._undecided(), measurement.estimates
        loudness = np.bincount(rows.element, rows.signal_power / rows.variance, len(left)) / count
        loud = left & (loudness > LOUD / np.sqrt(count * self._channels))
        if self._has_excess(measurement) and left.any():
            self._stood_out |= loud
            self._tries[left & ~loud] -= 1
            # Someone answered, and may not stand out.
            loudest = np.argsort(np.where(left, -loudness, np.inf))[: min(self._split, left.sum())]
            loud[loudest] = True
            self._split *= 2
        else:
            self._confirmed_once |= left
        self._measure_apart |= loud

    def _has_excess(self, measurement: Measurement) -> bool:
        excess = measurement.error_power > EXCESS * self.errors.unavoidable(measurement.field_power)
        return excess and not (self.player.needs_steering and measurement.across_field > MOSTLY)

    def _take(self, measurement: Measurement, members: Mask, confirming: bool) -> None:
        evidence, estimates = self.evidence, measurement.estimates
        controls = estimates[estimates.is_control]
        foreseen = (total_power(evidence.known[controls.element]) / controls.variance).sum()
        quiet = not evidence.controls_answer(estimates) and foreseen > SURELY_LIVE
        self._quiet_rounds = (self._quiet_rounds + 1) * quiet
        self._tries[members] += 1
        self.last, self._channels = measurement, max(float(estimates.channels[0]), 1 / 2)
        if not self._has_excess(measurement):
            self._errors[confirming] = measurement.error_power
        if self._has_excess(measurement) and measurement.wanders:
            self.player.tolerable_field = 0
        self.evidence = evidence.with_retest(estimates, confirming)
        self.judgement = judge(self.evidence, self.player.criteria)

    def _inspector_at(self, level: float) -> Inspector:
        return self._inspector(self.player, level, self.errors.rate, self._errors[True], self._step)

    def _inspect(self, elements: Integer) -> Plan[None]:
        yield from self.player.each([self._inspect_one(element) for element in elements.tolist()])

    def _inspect_one(self, element: int) -> Plan[None]:
        if element in self.evidence.inspected or self.player.slots_left <= ROOM:
            return
        inspector = self._inspector_at(float(self.judgement.level[element]))
        if not inspector.can_afford_bridges:
            self._too_costly[element] = True
            return
        judgement, misfits = self.judgement, self.evidence.screening.misfits
        may_flicker = (judgement.low | judgement.drops_out | misfits)[element]
        itself = np.arange(len(self._tries)) == element
        control = int(self._controls(itself)[0]) if may_flicker else None
        bridged = yield from inspector.inspect(element, control, self._noise)
        found = self.player.flickering | dict.fromkeys(bridged, FaultKind.BRIDGED)
        inspected = {element: None, **self.evidence.inspected, **found}
        unsure = self.evidence.unsettled | ({element} if inspector.is_unsure else set())
        self.evidence = replace(self.evidence, inspected=inspected, unsettled=unsure)

    def _was_blind(self, left: Mask) -> bool:
        """Whether, without phase, suspects were toggled and no round of it counted."""
        counted = np.isin(np.flatnonzero(left), self.evidence.confirmations.element).any()
        tried = (self._confirmed_once | self._stood_out)[left].any()
        return not (self.player.measures_phase or counted) and bool(tried)

    def _cause(self) -> Cause:
        """The likeliest reason why some elements are still in doubt."""
        judgement, left = self.judgement, self._undecided()
        if not left.any() and (judgement.erratic.any() or self.evidence.unsettled):
            return Cause.ERRATIC
        level, limit = self.judgement.level, self.player.criteria.limits.min_response
        rough = largest_error(self.errors, self.last) if self.last else Cause.NOISE
        if not left.any():
            return rough
        typical = np.median(level[judgement.working]) if judgement.working.any() else 0.0
        precise = np.median(judgement.error[left]) < RESOLVED * typical
        too_coarse = self._step > limit * np.median(level[left])
        response = np.median(judgement.size[left] / (level[left] + TINY))
        causes = [
            (Cause.FIELD_IS_FIXED, not self._sees_all),
            (Cause.WENT_QUIET, self._quiet_rounds >= MOST_QUIET),
            (Cause.OUT_OF_SLOTS, self.player.slots_left < 2 * BACKGROUNDS * SHORTEST),
            (Cause.FIELD_IS_FIXED, self._was_blind(left)),
            (Cause.OUT_OF_PHASE, judgement.out_of_phase[left].mean() > 1 / 2),
            (Cause.ROUNDING, too_coarse and self._step**2 > self._errors[True]),
            (Cause.FEW_ANSWER, precise and not judgement.floor.any()),
            (Cause.DIM, np.median(level[left]) < DIM * typical),
            (Cause.COUPLING, precise and self.evidence.scatter > DIM**2),
            (Cause.MARGINAL, precise and response > limit / 2),
            (Cause.DIM, precise and np.median(judgement.floor[left]) < DIM * typical),
        ]
        return next((cause for cause, holds in causes if holds), rough)
