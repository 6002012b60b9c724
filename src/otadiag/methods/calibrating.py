"""Calibration: scan a known-good unit, then sweep it at length and fit the model to it."""

import numpy as np

from otadiag.errors import BenchError, UsageError
from otadiag.events import Started
from otadiag.inference import coupling
from otadiag.inference.causes import Cause, Obstructed
from otadiag.inference.design import Block, Design
from otadiag.inference.errors import BenchErrors
from otadiag.inference.golden import fit_golden, mean_of_surveys
from otadiag.inference.measuring import solve_sweeps
from otadiag.inference.risks import Criteria
from otadiag.inference.statistics import TINY, total_power
from otadiag.inference.verdict import Examination, conclude
from otadiag.methods.auto import Examiner
from otadiag.methods.opening import POWER_REPEATS, measure_noise
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.methods.power import PowerPlayer
from otadiag.methods.power_survey import PowerSurvey
from otadiag.methods.sweeps import slots_for, sweep_length
from otadiag.model.arrays import Complex, Mask, Real, power
from otadiag.model.calibration import ROUGH, UNIT_SPREAD, Calibration, GoldenScan
from otadiag.model.panel import elements_of
from otadiag.model.text import counted

PHASE = "calibrate"
SPARE_PER_ELEMENT, MOST_SPARE = 6, 1200  # the spare slots are what the coupling is fitted to
RESPONSE_ERROR = 0.03  # rms relative error that the sweeps aim at
LIKELY_DEFECTIVE = 0.999
MOST_UNHEARD = 0.5  # of the panel
MOST_NAMED = 12
FEWEST_PASSES, MOST_PASSES = 4, 8  # of the survey, without phase
POWER_SLIP = 0.25  # relative change of the gain between passes
SPOILT = (
    "Can't calibrate: the gain or the phase jumped during the run, as when a cable is bumped. "
    "Keep the bench still, and calibrate again."
)


def calibration_plan(started: Started) -> Plan[Calibration]:
    try:
        return (yield from _calibrate(started))
    except Obstructed as obstructed:
        raise BenchError(f"Can't calibrate. {obstructed.cause.value}") from None


def _calibrate(started: Started) -> Plan[Calibration]:
    panel = started.panel
    assert panel is not None
    assert started.max_slots is not None
    kind = Player if started.channels.measures_phase else PowerPlayer
    player = kind(panel, np.random.default_rng(started.seed), started.max_slots, Criteria())
    examiner = Examiner(player, None)
    repeated = player.random_pattern()
    noise, rate = yield from measure_noise(player, repeated)
    if isinstance(player, PowerPlayer):
        return (yield from _calibrate_on_power(examiner, started, noise, rate, repeated))
    scans, errors = [], []
    for _ in player.each_pair():
        examination = yield from examiner.scan()
        _refuse_unless_good(examination)
        scan, error = yield from _sweep_at_length(player, examination, noise, rate)
        scans.append(scan)
        errors.append(error)
    widest = max(range(len(scans)), key=lambda at: abs(panel.half_swing(scans[at].pair)))
    scan, error_power = scans[widest], errors[widest]
    assert player.selection is not None
    kept = player.selection.kept
    signal_power = float(power(scan.responses[..., kept]).mean())
    noise_power = float(noise[kept].mean())
    own_error = error_power[kept].mean() / len(scan.readings) / signal_power
    return Calibration(
        panel=panel,
        channels=scan.responses / panel.half_swing(scan.pair),
        noise_power=noise_power,
        tolerance=_tolerance(own_error),
        source="measured",
        model_error=max(error_power[kept].mean() - noise_power, 0) / (panel.size * signal_power),
        sweeps=tuple(scans),
        layout=started.channels,
    )


def _calibrate_on_power(
    examiner: Examiner, started: Started, noise: Real, rate: Complex, repeated: Mask
) -> Plan[Calibration]:
    """It has one channel, and no coupling."""
    player, panel = examiner.player, examiner.player.panel
    assert isinstance(player, PowerPlayer)
    channels, first = None, np.median(np.real(player.log), axis=0)  # all were of `repeated`
    half_budget = player.budget // 2
    for pair in player.each_pair():
        examination = yield from examiner.scan()
        _refuse_unless_good(examination)
        if channels is not None:
            continue
        if not player.sees_every_phase():
            raise Obstructed(Cause.FIELD_IS_FIXED)
        assert player.selection is not None
        kept, scales = player.selection.kept, player.selection.scales
        player.budget = max(player.budget, half_budget)  # the other pairs need a scan alone
        passes = yield from _survey_again(
            player, examination, 2 * noise[kept] * scales**2, rate[kept]
        )
        gains = np.linalg.norm(passes, axis=1)
        # On a small panel the passes differ by their backgrounds too, and a repeat tells which.
        if np.ptp(gains) > POWER_SLIP * gains.mean():
            again = yield from player.read_all([repeated] * POWER_REPEATS, PHASE)
            change = np.median(again.real, axis=0)[kept].sum() / (first[kept].sum() + TINY)
            if abs(change - 1) > POWER_SLIP / 2:
                raise BenchError(SPOILT)
        responses, own_error = mean_of_surveys(passes)
        channels = np.zeros((panel.size, len(noise)), complex)
        channels[:, kept] = responses[:, None] / scales / panel.half_swing(pair)
    assert channels is not None
    assert player.selection is not None
    return Calibration(
        panel=panel,
        channels=channels.reshape(*panel.shape, -1),
        noise_power=2 * float(noise[player.selection.kept].mean()),
        tolerance=_tolerance(own_error),
        source="measured",
        layout=started.channels,
    )


def _survey_again(
    player: PowerPlayer, examination: Examination, noise: Real, rate: Complex
) -> Plan[Complex]:
    """[pass, element], while there is room and they disagree.

    Every other pass inverts the neighbours, so that their coupling cancels.
    """
    evidence = examination.evidence
    passes, signal = [evidence.known], power(evidence.known).sum(axis=0)
    errors = BenchErrors(
        noise=noise, jitter=0, rate=rate, signal=signal, coupling=evidence.coupling
    )
    cost = slots_for([np.arange(player.panel.size)], 0)
    # `slots_left` counts pairs of slots, which leaves a margin.
    while len(passes) < MOST_PASSES and player.slots_left >= cost:
        began, inverted = player.slots, len(passes) % 2 == 1
        if len(passes) >= FEWEST_PASSES and not inverted:
            _, own_error = mean_of_surveys(np.array(passes)[..., 0])
            if _tolerance(own_error) <= ROUGH:
                break
        measurement, _ = yield from PowerSurvey(player, errors, inverted).in_two_views(passes[0])
        passes.append(measurement.estimates.by_element(player.panel.size))
        cost = player.slots - began
    if len(passes) == 1:  # nothing tells its error
        raise Obstructed(Cause.OUT_OF_SLOTS)
    return np.array(passes)[..., 0]


def _tolerance(own_error: float) -> float:
    return min(float(np.sqrt(own_error + UNIT_SPREAD**2)), 1.0)


def _sweep_at_length(
    player: Player, examination: Examination, noise: Real, rate: Complex
) -> Plan[tuple[GoldenScan, Real]]:
    """One orthogonal set that diagnoses can play again, and a longer one for the coupling."""
    panel, selection = player.panel, player.selection
    assert selection is not None
    everyone, first = np.arange(panel.size), sweep_length(panel.size)
    snr = total_power(examination.evidence.known).mean() / (
        noise[selection.kept] @ selection.scales**2
    )
    spare = min(SPARE_PER_ELEMENT * panel.size, MOST_SPARE) * (panel.size <= coupling.MOST_ELEMENTS)
    second = min(max(spare, 1 / snr / RESPONSE_ERROR**2 - first), player.slots_left / 2 - first)
    lengths = [first, sweep_length(panel.size, second)] if second > first / 4 else [first]
    blocks = [
        Block(everyone, Design.draw(panel.size, n, player.rng), everyone < 0) for n in lengths
    ]
    player.selection = player.field = None
    _, played = yield from player.measure(blocks, PHASE, lambda played: solve_sweeps(played, rate))
    player.selection = selection
    scan, error_power, jumped = fit_golden(panel, player.pair, played, rate)
    if jumped:
        raise BenchError(SPOILT)
    return scan, error_power


def _refuse_unless_good(examination: Examination) -> None:
    """Elements too dim to measure are let through: a diagnosis can only make suspects of them."""
    finding = conclude(examination.evidence.panel, [examination])
    assert finding.defective is not None
    assert finding.suspects is not None
    assert finding.probability is not None
    if finding.suspects[examination.evidence.panel.populated].mean() > MOST_UNHEARD:
        raise BenchError(f"Can't calibrate. {finding.reason}")
    likely = finding.suspects & (finding.probability > LIKELY_DEFECTIVE)
    # Strong echoes can reverse the sign of half a panel, which is what a calibration is for.
    likely &= ~examination.judgement.out_of_phase.reshape(likely.shape)
    if faulty := elements_of(finding.defective | likely):
        named = "; ".join(f"column {column}, row {row}" for column, row in faulty[:MOST_NAMED])
        more = f"; and {len(faulty) - MOST_NAMED} more" if len(faulty) > MOST_NAMED else ""
        raise UsageError(
            f"This unit is not known-good: {counted(len(faulty), 'element')} did not answer "
            f"properly ({named}{more}). "
            "`otadiag diagnose` maps them. Repair it, or calibrate on another unit."
        )
