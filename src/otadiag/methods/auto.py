"""`auto` screens against a calibration, and scans if there is none or that fails. `scan` measures
every element in any case. Both then retest those in doubt."""

from dataclasses import replace

import numpy as np

from otadiag.inference.calibrated import Prior
from otadiag.inference.causes import Cause, Obstructed, largest_error
from otadiag.inference.errors import BenchErrors, drift_rate, measure_errors
from otadiag.inference.evidence import Evidence
from otadiag.inference.expectation import (
    PLAIN_SNR,
    Expectation,
    Reference,
    fit_reference,
    from_neighbours,
)
from otadiag.inference.gain import steady_repeats
from otadiag.inference.judgement import judge
from otadiag.inference.measuring import Estimates, Measurement
from otadiag.inference.receiver import looks_like_power
from otadiag.inference.risks import nats
from otadiag.inference.statistics import total_power
from otadiag.inference.verdict import Examination
from otadiag.methods.inspection import ROOM, Inspector
from otadiag.methods.opening import (
    POWER_REPEATS,
    REPEATS,
    choose_channels,
    read_opposites,
    read_uniform,
)
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.methods.power import PowerPlayer
from otadiag.methods.power_survey import power_survey
from otadiag.methods.retesting import Retester
from otadiag.methods.screening import Screen
from otadiag.methods.steering import Field
from otadiag.methods.survey import shows_life, survey
from otadiag.model.arrays import Complex, Mask, decibels, power
from otadiag.model.calibration import LESS_ROUGH, TOO_ROUGH, Calibration, is_too_rough
from otadiag.model.result import FaultKind

EXACT = 0.03  # the tolerance under which screening shows a flicker without any repeats
NOT_LINEAR, NOT_NOISE = 1e-3, 4.0  # a model's error over the signal, and over the noise
SCAN_ROOM = 2  # times the slots of a survey and an inspection
WEAKER_DB = -3.0
LOPSIDED = 0.25  # of an error, the share by which one axis outweighs the other
UNCALIBRATED = "With no calibration, the whole panel was scanned. A calibration makes it quicker."
UNEXPLAINED = (
    "The whole panel was scanned, as the calibration alone could not clear it: the faults are "
    "many and scattered, or the readings too noisy."
)
STALE = (
    "The calibration does not fit, and was not used: the antennas or the panel seem to have moved "
    "since, or this unit is far from the golden one. If a known-good unit gets this note too, "
    "calibrate again."
)


class PhaseIsUseless(Exception):
    """It jitters on a field that the panel can't cancel, so amplitudes would tell more."""


class Examiner:
    """Examines the player's present pair of states. Earlier pairs serve it as a reference."""

    may_drop_phase = False
    """Whether the caller can start again with amplitudes, if it raises `PhaseIsUseless`."""
    _inspector = Inspector

    def __init__(
        self, player: Player, calibration: Calibration | None, gain_holds: bool = True
    ) -> None:
        self._uncalibrated = UNCALIBRATED
        if calibration and is_too_rough(calibration):
            calibration, self._uncalibrated = None, f"{TOO_ROUGH} {LESS_ROUGH}"
        self.player, self.calibration, self.gain_holds = player, calibration, gain_holds
        self._earlier: Reference | None = None
        if calibration:
            responses = calibration.responses(player.panel.widest_pair).reshape(
                player.panel.size, -1
            )
            player.choose_channels(responses, calibration.noise_by_channel)

    @property
    def prior(self) -> Prior | None:
        player = self.player
        if self.calibration is None or player.selection is None:
            return None
        return Prior.of(self.calibration, player.pair, player.selection)

    @property
    def _repeats(self) -> int:
        return REPEATS if self.player.measures_phase else POWER_REPEATS

    def auto(self) -> Plan[Examination]:
        if self.calibration is None:
            return replace((yield from self.scan()), notes=[self._uncalibrated])
        if not self.player.measures_phase:
            return (yield from self.scan())
        screen, uniform = yield from self.open_screen()
        examination = (yield from self.screened(screen)) if self._can_screen(uniform) else None
        if examination is not None and not self._goes_on_to_scan(examination):
            return examination
        found = examination.evidence.inspected if examination else {}
        examination = yield from self.scan(uniform, {e: kind for e, kind in found.items() if kind})
        explained = examination.notes or not examination.judgement.working.any()
        return examination if explained else replace(examination, notes=[UNEXPLAINED])

    def _goes_on_to_scan(self, screened: Examination) -> bool:
        """A scan that ran out of slots would lose the faults that are already confirmed."""
        needed = SCAN_ROOM * (self.player.panel.size + ROOM) * bool(screened.defective.any())
        return screened.cause is Cause.NEEDS_A_SCAN and self.player.slots_left > needed

    def _can_screen(self, uniform: Complex) -> bool:
        """Screening can cancel neither a field that jitters, nor noise that the channels share."""
        player, prior, repeats = self.player, self.prior, self.player.select(uniform)
        assert prior is not None
        assert player.selection is not None
        if len(repeats) >= REPEATS:
            signal = power(prior.reference.responses).sum(axis=0)
            errors = replace(measure_errors(repeats, repeats[:2]), signal=signal)
            if errors.jitter_matters(repeats, player.panel.size) or self._whiten(errors, uniform):
                return False
        return player.selection.mixing is None

    def open_screen(self, guess: Mask | None = None) -> Plan[tuple[Screen, Complex]]:
        player, prior = self.player, self.prior
        assert prior is not None
        uniform = yield from read_uniform(player, 1 if prior.tolerance < EXACT else REPEATS)
        rate = drift_rate(player.select(uniform))
        if len(uniform) > 1:
            level = np.sqrt(total_power(prior.reference.responses).mean())
            uniform = yield from self._pin_flicker(uniform, level, rate)
        return Screen(player, prior, rate, guess), uniform

    def screened(self, screen: Screen) -> Plan[Examination | None]:
        examination = yield from screen.examine()
        return examination and replace(
            examination, notes=self._gain_notes(examination.evidence.expectation)
        )

    def scan(
        self, uniform: Complex | None = None, named: dict[int, FaultKind] | None = None
    ) -> Plan[Examination]:
        """`uniform` has any repeats of 0− and 0+ so far, and `named` what inspections found."""
        player = self.player
        errors, jitter_rules = yield from self._measure_errors(uniform)
        measurement, player.field = yield from self._survey(errors, jitter_rules)
        self._check_phase(measurement.error_power > NOT_NOISE * errors.noise.sum())
        errors, rows = replace(errors, rate=measurement.drift.rate), measurement.estimates
        expectation = self._expectation(rows)
        evidence = Evidence.of_survey(
            player.panel, rows, expectation, errors, player.measures_phase
        )
        evidence = replace(evidence, inspected=player.flickering | (named or {}))
        if not shows_life(rows):
            return _lifeless(player, evidence, errors, measurement)
        return self._with_notes((yield from self._retest(evidence, errors, measurement)))

    def _survey(self, errors: BenchErrors, jitter_rules: bool) -> Plan[tuple[Measurement, Field]]:
        if not isinstance(self.player, PowerPlayer):
            return survey(self.player, errors, jitter_rules)
        reference = self.prior.reference.responses if self.prior else None
        earlier = self._earlier.responses if self._earlier else None
        return power_survey(self.player, errors, reference, earlier)

    def _retest(
        self, evidence: Evidence, errors: BenchErrors, measurement: Measurement
    ) -> Plan[Examination]:
        retester = Retester(self.player, evidence, errors, float(errors.noise.sum()), measurement)
        examination = yield from retester.run()
        self._keep_as_reference(evidence, examination.working & ~examination.defective)
        return examination

    def _keep_as_reference(self, evidence: Evidence, sound: Mask) -> None:
        if self._earlier is None:
            known = evidence.known * sound[:, None]
            self._earlier = Reference(responses=known, variance=evidence.known_variance)

    def _measure_errors(self, uniform: Complex | None) -> Plan[tuple[BenchErrors, bool]]:
        """And whether jitter is the largest of them."""
        player, size = self.player, self.player.panel.size
        fresh = uniform is None or len(uniform) < REPEATS
        if uniform is None or fresh:
            uniform = yield from read_uniform(player, self._repeats)
        opposites = yield from read_opposites(player)
        errors = choose_channels(player, uniform, opposites)
        self._check_phase(errors.coupling > NOT_LINEAR)
        if fresh:
            level = np.sqrt(errors.signal.sum() / size)
            uniform = yield from self._pin_flicker(uniform, level, errors.rate)
            errors = choose_channels(player, uniform, opposites)
        if self._narrow_for_jitter(errors, uniform) or self._whiten(errors, uniform):
            errors = choose_channels(player, uniform, opposites)
        direct = player.select(opposites).mean(axis=(0, 1))
        if self.may_drop_phase and errors.jitter_remains(direct, size):
            raise PhaseIsUseless
        return errors, errors.jitter_rules(player.select(uniform), size)

    def _whiten(self, errors: BenchErrors, uniform: Complex) -> bool:
        """Whether the channels are now whitened together, and were not before."""
        player, selection = self.player, self.player.selection
        if selection is None or selection.mixing is not None:
            return False
        repeats = steady_repeats(selection(uniform), errors.rate)
        element_power = float(errors.signal.mean()) / player.panel.size
        player.selection = selection.whitened(repeats, errors.noise, element_power)
        if player.selection is not selection:
            self._earlier = None
        return player.selection is not selection

    def _narrow_for_jitter(self, errors: BenchErrors, uniform: Complex) -> bool:
        """The field can be cancelled on one channel, but seldom on several at once."""
        player, readings = self.player, self.player.select(uniform)
        if len(errors.noise) == 1 or not errors.jitter_matters(readings, player.panel.size):
            return False
        assert player.selection is not None
        field = power(readings).mean(axis=(0, 1))
        player.selection = player.selection.only(int(np.argmax(errors.signal / field)))
        self._earlier = None
        return True

    def _check_phase(self, nonlinear: bool) -> None:
        """Real readings of one sign that no linear model fits are powers."""
        player = self.player
        if nonlinear and player.measures_phase and looks_like_power(np.array(player.log)):
            raise Obstructed(Cause.NO_PHASE)

    def _pin_flicker(self, uniform: Complex, level: float, rate: Complex) -> Plan[Complex]:
        """Gives repeats without the flicker, if there was any."""
        player, pinned = self.player, len(self.player.pinned)
        inspector = self._inspector(player, level, rate, 0.0, player.rounding_step(level**2))
        yield from inspector.pin_flicker(player.select(uniform))
        if player.untraced_flicker is Cause.FLICKER:
            raise Obstructed(Cause.FLICKER)
        return (yield from self._read_pinned()) if len(player.pinned) > pinned else uniform

    def _read_pinned(self) -> Plan[Complex]:
        return read_uniform(self.player)

    def _expectation(self, rows: Estimates) -> Expectation:
        """From the calibration if it fits, or else the neighbours and an earlier pair of states."""
        panel, prior = self.player.panel, self.prior
        answered = rows.surprise() > nats(self.player.criteria.risks.marginal_passes)
        # With little signal, those that answered are a few lucky ones, so all are compared.
        few = rows.signal_power.mean() < PLAIN_SNR * rows.variance.mean()
        if prior and (fitted := fit_reference(panel, prior.reference, rows, answered | few)):
            return fitted
        expectation = from_neighbours(panel, rows, answered)
        if self._earlier and (own := fit_reference(panel, self._earlier, rows, answered | few)):
            better = own.level > 0
            expectation = replace(
                expectation,
                responses=np.where(better[:, None], own.responses, expectation.responses),
                spread=np.where(better, own.spread, expectation.spread),
                sure_from=np.where(better, own.sure_from, expectation.sure_from),
            )
        return expectation

    def _with_notes(self, scanned: Examination) -> Examination:
        expectation = scanned.evidence.expectation
        if expectation.gain is None:
            return replace(scanned, notes=[STALE] if self.prior else [])
        if not (responses := scanned.response[scanned.working]).size:
            return scanned
        # A gain that was fitted to dead elements too is lower than that of the rest.
        return replace(scanned, notes=self._gain_notes(expectation, float(np.nanmedian(responses))))

    def _gain_notes(self, expectation: Expectation, response: float = 1.0) -> list[str]:
        assert self.calibration is not None
        assert expectation.gain is not None
        pair, change = self.player.pair, decibels(power(response * expectation.gain).mean())
        if pair != self.player.panel.widest_pair and not self.calibration.scan_of(pair):
            return []  # its responses follow from the declared reflections, which may be ideal
        if not self.gain_holds or self.calibration.noise_power is None or change > WEAKER_DB:
            return []
        return [
            f"The whole panel answers {-change:.1f} dB more weakly than its calibration. Unless "
            "the power or the cables have changed, check its supply and bias."
        ]


def _lifeless(
    player: Player, evidence: Evidence, errors: BenchErrors, surveyed: Measurement
) -> Examination:
    """Nothing is known of any element."""
    cause, readings = largest_error(errors, surveyed), np.array(player.log)
    # The few opening repeats can show a little jitter by chance, but noise has no axis.
    jitters = errors.jitter_matters(player.select(readings), player.panel.size)
    jitters |= abs(surveyed.across_field) > LOPSIDED
    if not (cause is Cause.DRIFT or (cause is Cause.JITTER and jitters)):
        cause = Cause.NOTHING_ANSWERS
    if len(np.unique(readings, axis=0)) < np.sqrt(len(readings)):
        cause = Cause.CONSTANT
    unknown = np.full(player.panel.size, np.nan)
    judgement = replace(judge(evidence, player.criteria), probability=unknown, size=unknown)
    return Examination(player.pair, evidence, judgement, cause)
