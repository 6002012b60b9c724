"""Asking until a calibration has cleared all the elements that it can.

The first patterns are those that the golden unit played, so that what two units have in common
cancels. Once few elements are in doubt only those are toggled, and the others' tolerance no longer
drowns them. Tolerance grows with the number toggled, so a large panel is screened in parts at no
cost in slots, and at far less in time.
"""

from dataclasses import replace
from math import ceil

import numpy as np
from scipy import special

from otadiag.inference.calibrated import NOT_REPLAYED, Log, Prior, first_guess
from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Design
from otadiag.inference.errors import BenchErrors
from otadiag.inference.evidence import TELLS_HALF, Evidence, Screening
from otadiag.inference.expectation import WORST_FIT, from_reference
from otadiag.inference.explaining import Explanation, explain
from otadiag.inference.measuring import Estimates
from otadiag.inference.receiver import has_clipped
from otadiag.inference.risks import THOROUGH
from otadiag.inference.shapes import MOST_STUCK
from otadiag.inference.statistics import TINY, far_from_the_rest, total_power
from otadiag.inference.verdict import Examination
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.methods.retesting import Retester
from otadiag.methods.steering import Field
from otadiag.methods.survey import PRIOR_LOG_ODDS
from otadiag.model.arrays import Complex, Integer, Mask, power
from otadiag.model.result import FaultKind

OPENING_SLOTS, SHORTEST_ROUND, LONGEST_ROUND = 12, 3, 1 / 2  # the last, of the slots so far
NOISY_ROUND = 1 / 6
NATS_TO_CLEAR = 25.0  # on average, for the worst element to have enough
VALUES_A_PART, MOST_VALUES, MOST_CELLS = 180, 720, 3_000_000  # readings × channels, and × members
FEWEST_LINES = 3  # of a part, so that no one fault can be all of it
UNRELATED_FIT = 1.0
FOCUS_GAIN = 0.75  # toggling the doubtful alone must cut the error to this share
OVERSHOOT = 2.0  # nats past the mark by the time that an element is cleared
PATIENCE = 10  # slots without progress
MOST_LEFT = 0.7  # of the panel, for retests; with more in doubt a survey is quicker
ATTEMPTS, LAST_CHECKS = 3, 4


class Part:
    """The screening of a grid [row, column] of elements, with the rest held."""

    def __init__(self, player: Player, prior: Prior, grid: Integer, rate: Complex) -> None:
        self.player, self.prior, self.shape, self.rate = player, prior, grid.shape, rate
        self.members, self.background = grid.ravel(), player.random_pattern()
        whole = grid.size == player.panel.size
        self.golden = (
            Design(prior.patterns, grid.size) if whole and prior.patterns is not None else None
        )
        self.silent, self.confirmed, self.answering = np.zeros((3, grid.size), bool)
        self.found: Explanation | None = None
        self.first_slot = len(player.log)
        self._slots: list[tuple[Mask, Complex, int, int]] = []
        self._swept = 0

    @property
    def log(self) -> Log:
        """Without readings so far out that they would wreck any fit."""
        patterns, readings, times, replayed = map(np.array, zip(*self._slots, strict=True))
        kept = ~far_from_the_rest(readings, readings[:OPENING_SLOTS])
        return Log(self.members, patterns[kept], readings[kept], times[kept] * 1.0, replayed[kept])

    def run(self) -> Plan[Explanation]:
        if not self._slots:
            yield from self._sweep(OPENING_SLOTS)
        fewest, stalled, checks = len(self.members), 0, LAST_CHECKS
        while True:
            found = self._explain()
            # Against noise alone, the milder faults would cost the whole panel many more slots.
            noise_rules = not self._pays_to_focus(found) and len(self._slots) > THOROUGH
            count = int(
                (found.unsafe if noise_rules and not found.unsafe.any() else found.doubtful).sum()
            )
            focus = count > 0 and self._pays_to_focus(found)
            needed = self._slots_to_clear(found, focus)
            shortest = max(SHORTEST_ROUND, len(self._slots) * NOISY_ROUND * noise_rules)
            slots = int(max(min(needed, LONGEST_ROUND * len(self._slots)), shortest))
            if len(self._slots) < THOROUGH:
                slots = min(slots, THOROUGH - len(self._slots))
            stalled = stalled + slots if 0 < fewest <= count and focus else 0
            fewest = min(fewest, count) if count else fewest
            if not count or stalled > PATIENCE + count or not self._is_worth(found, needed, slots):
                # An explanation must also hold for readings that it was not fitted to.
                if found.holds or not checks or self.player.slots_left < SHORTEST_ROUND:
                    return found
                slots, checks = SHORTEST_ROUND, checks - 1
            yield from self._focus(found.doubtful, slots) if focus else self._sweep(slots)

    def _explain(self) -> Explanation:
        log, player = self.log, self.player
        player.check_receiver()
        if has_clipped(np.array(player.log[self.first_slot :][: OPENING_SLOTS * 4])):
            raise Obstructed(Cause.CLIPPING)
        start = self.found if self.found else first_guess(self.prior, log, self.silent, self.rate)
        self.found = found = explain(
            self.prior,
            log,
            self.shape,
            start,
            silent=(self.silent | self.confirmed) & ~self.answering,
            confirmed=self.confirmed,
            answering=self.answering,
            criteria=player.criteria,
        )
        self.silent = found.silent
        belief = (
            np.full(player.panel.size, np.nan) if player.belief is None else player.belief.flatten()
        )
        belief[self.members] = special.expit(PRIOR_LOG_ODDS + found.log_odds)
        player.believe(belief)
        return found

    def _is_worth(self, found: Explanation, needed: float, slots: int) -> bool:
        """Whether more slots would clear elements faster than measuring each does."""
        values = (len(self._slots) + slots) * len(self.rate)
        if slots > self.player.slots_left or values > min(
            MOST_VALUES, MOST_CELLS / len(self.members)
        ):
            return False
        if len(self._slots) < THOROUGH:
            return True
        parameters, count = found.parameters, found.doubtful.sum()
        noise_bound = NATS_TO_CLEAR * parameters.noise.mean() / (found.element_power.mean() + TINY)
        related = (
            parameters.fit_error < UNRELATED_FIT
            and len(self._slots) < len(self.members) + 4 * noise_bound
        )
        return bool(related and needed < (count + PATIENCE) / 2 + noise_bound)

    def _error(self, found: Explanation, focus: bool) -> float:
        """The error power of one more reading."""
        sizes, toggled = found.parameters, found.doubtful if focus else ~found.silent
        # On a fixed background, each of a pair's two elements feels their coupling as tolerance.
        relative = sizes.tolerance + 2 * sizes.coupling * focus
        jitter = sizes.jitter * total_power(sizes.constant)
        return float(relative * found.element_power[toggled].sum() + sizes.noise.sum() + jitter)

    def _pays_to_focus(self, found: Explanation) -> bool:
        return self._error(found, True) < FOCUS_GAIN * self._error(found, False)

    def _slots_to_clear(self, found: Explanation, focus: bool) -> float:
        """For half of the doubtful elements. A rough figure."""
        if not found.doubtful.any():
            return 0
        if (found.missing[found.doubtful] <= 0).mean() > 1 / 2 and len(self._slots) < THOROUGH:
            return THOROUGH
        missing = found.missing.clip(0, NATS_TO_CLEAR) + OVERSHOOT
        slots = missing * self._error(found, focus) / (found.element_power * len(self.rate) + TINY)
        return float(np.median(slots[found.doubtful]))

    def _sweep(self, slots: int) -> Plan[None]:
        for later in range(slots, 0, -1):
            pattern, replayed = self.background.copy(), NOT_REPLAYED
            if self.golden and self._swept < len(self.golden):
                pattern, replayed = self.golden.is_high(self._swept), self._swept
            else:
                pattern[self.members] = self.player.random_pattern()[self.members]
            self._swept += 1
            yield from self._read(pattern, "screen", later, replayed)

    def _focus(self, doubtful: Mask, slots: int) -> Plan[None]:
        doubted = self.members[doubtful]
        for later in range(slots, 0, -1):
            pattern = self._slots[-1][0].copy()
            pattern[self.player.rng.permutation(doubted)[: (len(doubted) + 1) // 2]] ^= True
            yield from self._read(pattern, "focus", later, NOT_REPLAYED)

    def _read(self, pattern: Mask, phase: str, planned: int, replayed: int) -> Plan[None]:
        reading = self.player.select((yield from self.player.read(pattern, phase, planned)))
        self._slots.append((pattern, reading, self.player.slots, replayed))


class Screen:
    """The screening of a whole panel. `guess` is a likely set of stuck elements."""

    def __init__(
        self, player: Player, prior: Prior, rate: Complex, guess: Mask | None = None
    ) -> None:
        self.player, self.prior = player, prior
        self.parts = [Part(player, prior, grid, rate) for grid in _interleaved(prior)]
        for part in self.parts:
            if guess is not None and guess.flat[part.members].mean() <= MOST_STUCK:
                part.silent = guess.flat[part.members]
        self._pending, self._fits = list(self.parts), True

    def run(self) -> Plan[bool]:
        """Whether the calibration could account for the readings, leaving few in doubt."""
        while self._pending and self._fits:
            found = yield from self._pending.pop(0).run()
            related = found.holds and found.fit.trusted and found.parameters.fit_error < WORST_FIT
            self._fits = (
                related and (found.unsafe | found.odd).sum() < MOST_LEFT * (~found.silent).sum()
            )
        return self._fits

    def examine(self) -> Plan[Examination | None]:
        """The others are cleared on an assumption of which are silent, so that must hold."""
        examination = None
        for _ in range(ATTEMPTS):
            if not (yield from self.run()):
                return None
            evidence, errors = self._evidence()
            if examination:
                evidence = replace(
                    examination.evidence,
                    screening=evidence.screening,
                    expectation=evidence.expectation,
                )
            retester = Retester(self.player, evidence, errors, self._least_error(errors))
            examination = yield from retester.run()
            judgement = examination.judgement
            answers = judgement.working | judgement.turned | judgement.out_of_phase
            for part in self.parts:
                part.confirmed = judgement.silent[part.members]
                overturned = part.silent & answers[part.members]
                part.answering |= overturned
                if overturned.any() or (part.confirmed & ~part.silent).any():
                    self._pending.append(part)
            if not self._pending:
                return self._heeding_bridges(examination)
        return None

    def _heeding_bridges(self, examination: Examination) -> Examination:
        """The model has no bridges, so each swells its errors. If one may be left, clear nobody."""
        evidence = examination.evidence
        odd = evidence.screening.misfits & examination.judgement.working & ~evidence.is_inspected
        blurred = any(p.found and p.found.parameters.fit_error > TELLS_HALF for p in self.parts)
        if not (odd.any() or (blurred and FaultKind.BRIDGED in evidence.inspected.values())):
            return examination
        evidence = replace(evidence, unsettled=frozenset(range(evidence.panel.size)))
        return replace(examination, evidence=evidence, cause=Cause.NEEDS_A_SCAN)

    def _least_error(self, errors: BenchErrors) -> float:
        """Screening can't well tell noise from coupling, and the calibration could."""
        fitted, gain = float(errors.noise.sum()), self.last[1].parameters.gain
        calibrated = self.prior.noise
        return (
            fitted
            if calibrated is None
            else min(fitted, float(calibrated @ np.maximum(power(gain), 1)))
        )

    @property
    def last(self) -> tuple[Part, Explanation]:
        part = [part for part in self.parts if part.found][-1]
        assert part.found
        return part, part.found

    def _evidence(self) -> tuple[Evidence, BenchErrors]:
        prior, panel = self.prior, self.player.panel
        maps = Screening.of_nobody(panel.size)
        cleared, silent, odd, log_odds = (
            maps.cleared.copy(),
            maps.silent.copy(),
            maps.odd.copy(),
            maps.log_odds,
        )
        for part in self.parts:
            assert part.found
            found = part.found
            cleared[part.members] = ~(found.silent | found.odd | found.unsafe | part.answering)
            silent[part.members], odd[part.members] = found.silent, found.odd
            log_odds[part.members] = found.log_odds
        part, found = self.last
        sizes = found.parameters
        expectation = from_reference(
            panel, prior.reference, sizes.gain, found.fit.mounting, sizes.fit_error
        )
        known = expectation.responses * ~(silent | odd)[:, None]
        field = Field.through(sizes.constant, part.background, part.members, known)
        self.player.field = replace(field, time=part.log.times[0], rate=sizes.rate)
        errors = BenchErrors(
            noise=sizes.noise,
            jitter=sizes.jitter,
            rate=sizes.rate,
            signal=power(expectation.responses).sum(axis=0),
            coupling=max(prior.model_error, sizes.fit_error**2),
        )
        self.player.tolerable_field = errors.tolerable_field
        evidence = Evidence(
            panel=panel,
            expectation=expectation,
            screening=Screening(
                cleared=cleared & known.any(axis=1), silent=silent, odd=odd, log_odds=log_odds
            ),
            known=known,
            inspected=self.player.flickering,
            rows=Estimates.none(len(sizes.gain)),
            confirmations=Estimates.none(len(sizes.gain)),
            gain_error=np.zeros(0),
            scatter=errors.scatter,
            coupling=errors.coupling,
        )
        return evidence, errors


def _interleaved(prior: Prior) -> list[Integer]:
    """Every so-manieth row or column, so that each part sees the same mounting and faults."""
    panel = prior.panel
    tolerance_power = prior.tolerance**2 * panel.size
    element_power = power(prior.reference.responses).mean()
    noise = 0.0 if prior.noise is None else prior.noise.mean() / element_power
    count = max(NATS_TO_CLEAR * tolerance_power / VALUES_A_PART, 1) / (
        1 + NATS_TO_CLEAR * noise / VALUES_A_PART
    )
    count = min(ceil(count), max(max(panel.shape) // FEWEST_LINES, 1))
    index = np.arange(panel.size).reshape(panel.shape)
    return [
        index[first::count] if panel.rows >= panel.columns else index[:, first::count]
        for first in range(count)
    ]
