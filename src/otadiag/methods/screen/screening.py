"""Asking until each element is either cleared or part of the best explanation of the readings.

The first patterns are those that the calibration played, so that what two units have in common
cancels. They also begin a sweep, which a scan can finish. Once few elements are in doubt, only
those are toggled, and the others' tolerance no longer drowns them.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from otadiag.methods.design import Design
from otadiag.methods.evidence import PRIOR_LOG_ODDS, Evidence
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.reference import WORST_FIT, Reference
from otadiag.methods.screen.model import Model
from otadiag.methods.screen.observations import NOT_REPLAYED, Observations
from otadiag.methods.screen.shapes import MOST_STUCK, best_stuck_set
from otadiag.methods.screen.whitened import Whitened
from otadiag.methods.statistics import TINY
from otadiag.methods.sweep import Sweeping
from otadiag.model.arrays import Mask, Real
from otadiag.model.calibration import Calibration

CLEARING_EVIDENCE = 10.0  # nats against being stuck; a stuck element passes under e⁻¹⁰ of the time
PAIR_EVIDENCE = 4.0  # against two being stuck, once each by itself is cleared
ALWAYS_PAIRS, UNLIKE_AFTER = 2048, 64  # elements; and slots by which no two patterns are alike
UNEXPLAINED, THOROUGH = 0.1, 40  # past this share of an element's power, so many slots are swept
OPENING_SLOTS = 12
ROUND_SHARE, SHORTEST_ROUND = 1 / 8, 2  # of the slots so far, between two fits
REFITS = 3
MOST_VALUES, MOST_CELLS = 640, 6_000_000  # readings × antennas, and those × elements
MOST_SWEPT = 0.6  # of the panel's size; by then finishing the sweep is the quicker way
UNRELATED_FIT, UNRELATED_AFTER = 1.0, 40  # tolerance, and slots, that show a calibration is no use
FOCUS_GAIN = 0.75  # toggling the doubtful alone must cut the error to this share
OVERSHOOT = 3.0  # nats past the mark by the time that an element is cleared
PATIENCE = 10  # focused slots without progress
WEAK_SHORTFALL, WEAK_SIGMAS = 0.35, 4.0


class Screen:
    """`stuck` is the present explanation, and `doubtful` marks the others not yet cleared."""

    def __init__(self, probe: Probe, calibration: Calibration) -> None:
        self.probe, self.calibration = probe, calibration
        self.model, self.seen = Model(calibration, probe.switch), Observations()
        golden, size = self.model.sweep, probe.panel.size
        design = Design(golden.packed_patterns[: golden.opening_slots], size) if golden else None
        self.sweeping = Sweeping.of_panel(probe, design)
        self.stuck: Mask = np.zeros(size, bool)
        self.doubtful: Mask = np.ones(size, bool)
        self.log_odds: Real = np.zeros(size)
        self._low: Mask = np.zeros(size, bool)
        self._confirmed: Mask = np.zeros(size, bool)
        self._answering: Mask = np.zeros(size, bool)
        self._up_to_date = False

    def start_from(self, guess: Mask) -> None:
        """A likely explanation saves work. The readings may still overturn it."""
        if guess.mean() <= MOST_STUCK:
            self.stuck = guess.ravel()

    def open(self) -> Plan[None]:
        low, high = yield from self.probe.read_uniform()
        self.seen.add(np.zeros_like(self.stuck), low, self.probe.slots - 1)
        self.seen.add(np.ones_like(self.stuck), high, self.probe.slots)
        yield from self._sweep_on(OPENING_SLOTS)

    def run(self) -> Plan[bool]:
        """Whether the calibration could account for the readings, leaving few in doubt."""
        if not self._up_to_date:
            yield from self._ask()
            self._up_to_date = True
        few_left = int(self.doubtful.sum()) <= self.sweeping.remaining / 2
        return self.fit_error < WORST_FIT and few_left

    def _ask(self) -> Plan[None]:
        fewest, stalled = self.probe.panel.size, 0
        while True:
            earlier = self.stuck if self.model.has_fitted else None
            self._infer()
            count = int(self.doubtful.sum())
            slots = max(SHORTEST_ROUND, int(len(self.seen) * ROUND_SHARE))
            # An explanation must also hold for readings that it was not fitted to.
            settled = not count and earlier is not None and np.array_equal(earlier, self.stuck)
            if settled or stalled > PATIENCE + count or not self._has_room(slots):
                break
            if count and self._pays_to_focus():
                slots = min(slots, SHORTEST_ROUND + count // 8)
                stalled = stalled + slots if count >= fewest else 0
                fewest = min(fewest, count)
                yield from self._toggle_doubtful(slots)
            elif self._worth_sweeping_on():
                if self._swept < THOROUGH:
                    slots = min(slots, THOROUGH - self._swept)
                yield from self._sweep_on(slots)
            else:
                break

    @property
    def fit_error(self) -> float:
        """The rms relative error of the calibration, as this unit shows it."""
        return float(np.sqrt(self.model.errors.tolerance + self.model.errors.coupling))

    @property
    def error_power(self) -> float:
        """Of a reading in which every element is toggled."""
        model = self.model
        return float(self.fit_error**2 * model.element_power.sum() + model.errors.noise.sum())

    def learn(self, evidence: Evidence) -> None:
        """Take in what switching has shown."""
        self._confirmed, self._answering = evidence.accused(), evidence.answered
        self.stuck = (self.stuck | self._confirmed) & ~self._answering
        self._up_to_date = False

    def inform(self, evidence: Evidence) -> None:
        gains = self.model.all_gains(self.seen, self.stuck)
        evidence.reference = Reference.at_gain(self.calibration, self.probe.switch, gains)
        evidence.inferred_stuck = self.stuck
        evidence.inferred_clear = ~(self.stuck | self.doubtful | self._low | self._answering)
        evidence.inferred_log_odds = self.log_odds

    def aligned_calibration(self) -> Calibration:
        """The calibration with this run's gain, noise and tolerance."""
        gains = self.model.all_gains(self.seen, self.stuck)
        calibration = self.calibration
        sweeps = [
            replace(
                s,
                readings=s.readings * gains,
                responses=s.responses * gains,
                misfit=s.misfit * gains,
            )
            for s in calibration.sweeps
        ]
        return replace(
            calibration,
            channels=calibration.channels * gains,
            noise_power=float(self.model.errors.noise.mean()),
            tolerance=min(self.fit_error, 1.0),
            sweeps=tuple(sweeps),
        )

    def _infer(self) -> None:
        shape = self.probe.panel.shape
        movable = ~(self._confirmed | self._answering)
        fit = self.model.fit(self.seen, self.stuck, self._answering)
        for _ in range(REFITS):
            masks = (mask.reshape(shape) for mask in (self.stuck, self._confirmed, movable))
            better = best_stuck_set(fit, *masks).ravel()
            if np.array_equal(better, self.stuck):
                break
            self.stuck = better
            fit = self.model.fit(self.seen, self.stuck, self._answering)
        self._judge(fit, movable & ~self.stuck)

    def _judge(self, fit: Whitened, presumed_working: Mask) -> None:
        log_odds = fit.log_odds() * fit.trusted
        # Over a few slots, several stuck elements can nearly cancel and pass for a little error.
        thorough = self._swept >= min(THOROUGH, len(self.sweeping.design))
        may_hide = not thorough and self._leaves_room(fit)
        self.doubtful = presumed_working & (may_hide | (log_odds > -CLEARING_EVIDENCE))
        # Two stuck elements whose patterns were alike can hide each other. Toggling parts them.
        if not self.doubtful.any() and self._pairs_worth_checking(fit):
            self.doubtful[presumed_working] = fit.pair_log_odds(presumed_working) > -PAIR_EVIDENCE
        shortfall, error = fit.shortfall()
        low = shortfall > np.maximum(WEAK_SHORTFALL, WEAK_SIGMAS * error)
        self._low = presumed_working & (low | (1 - fit.tilt_gain > WEAK_SHORTFALL))
        self.log_odds = np.where(self.stuck, -2 * PRIOR_LOG_ODDS, log_odds)
        self.probe.believe(special.expit(PRIOR_LOG_ODDS + self.log_odds))

    def _pairs_worth_checking(self, fit: Whitened) -> bool:
        """On a large panel it is slow, and kept for few slots with something left unexplained."""
        if self.probe.panel.size <= ALWAYS_PAIRS:
            return True
        return len(self.seen) < UNLIKE_AFTER and self._leaves_room(fit)

    def _leaves_room(self, fit: Whitened) -> bool:
        """Whether enough is left unexplained for stuck elements to hide in."""
        much_error = self.error_power > UNEXPLAINED * self.model.element_power.mean()
        return bool(much_error or fit.dropped_slots)

    @property
    def _swept(self) -> int:
        return len(self.sweeping.readings)

    def _has_room(self, slots: int) -> bool:
        values = (len(self.seen) + slots) * len(self.model.antennas)
        affordable = slots <= self.probe.slots_left
        return affordable and values <= min(MOST_VALUES, MOST_CELLS / self.probe.panel.size)

    def _worth_sweeping_on(self) -> bool:
        unrelated = self._swept >= UNRELATED_AFTER and self.fit_error > UNRELATED_FIT
        worth = self._swept < max(MOST_SWEPT * self.probe.panel.size, THOROUGH)
        return worth and self.sweeping.remaining > 0 and not unrelated

    def _pays_to_focus(self) -> bool:
        """Focused slots must tell more than swept ones, and end sooner than the sweep would."""
        all_toggled = self.model.errors.tolerance * self.model.element_power[~self.stuck].sum()
        sharper = self._focused_error() < FOCUS_GAIN * (all_toggled + self.model.errors.noise.sum())
        return bool(sharper and 2 * self._slots_to_clear() < self.sweeping.remaining)

    def _focused_error(self) -> float:
        """The error power of a reading in which only the doubtful are toggled."""
        model = self.model
        # On a fixed background, each of a pair's two elements feels their coupling as tolerance.
        own_error = model.errors.tolerance + 2 * model.errors.coupling
        return float(
            own_error * model.element_power[self.doubtful].sum() + model.errors.noise.sum()
        )

    def _slots_to_clear(self) -> int:
        """For half of the doubtful elements, by focusing. A rough figure."""
        if not self.doubtful.any():
            return 0
        missing = CLEARING_EVIDENCE + self.log_odds[self.doubtful].clip(max=0) + OVERSHOOT
        slots = missing * self._focused_error() / (self.model.element_power[self.doubtful] + TINY)
        return int(min(np.median(slots), self.probe.budget))

    def _sweep_on(self, slots: int) -> Plan[None]:
        for _ in range(min(slots, self.sweeping.remaining)):
            slot = self._swept
            reading = yield from self.sweeping.step("screen", self._slots_to_go())
            replayed = slot if self.model.sweep else NOT_REPLAYED
            self.seen.add(self.sweeping.pattern(slot), reading, self.probe.slots, replayed)

    def _toggle_doubtful(self, slots: int) -> Plan[None]:
        doubted = np.flatnonzero(self.doubtful)
        for _ in range(slots):
            pattern = self.seen.patterns[-1].copy()
            pattern[self.probe.rng.permutation(doubted)[: (len(doubted) + 1) // 2]] ^= True
            reading = yield from self.probe.read(pattern, "focus", self._slots_to_go())
            self.seen.add(pattern, reading, self.probe.slots)

    def _slots_to_go(self) -> int:
        return min(self._slots_to_clear(), self.sweeping.remaining) + SHORTEST_ROUND
