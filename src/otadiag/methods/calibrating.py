"""Calibration: scan a known-good unit, then sweep it at length and fit a model to it."""

from dataclasses import dataclass

import numpy as np

from otadiag.errors import BenchError, UsageError
from otadiag.events import Started
from otadiag.methods import coupling
from otadiag.methods.design import Design
from otadiag.methods.finding import Finding, conclude
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe, signs
from otadiag.methods.scan import finish_scan
from otadiag.methods.statistics import TINY, complex_median, rounding_power, total_power, wild
from otadiag.methods.sweep import Measurement, Sweeping, sweep_length
from otadiag.model.arrays import Complex, Integer, frozen, power
from otadiag.model.calibration import UNIT_SPREAD, Calibration, Coupling, Sweep
from otadiag.model.panel import elements_of
from otadiag.model.text import counted

PHASE = "calibrate"
NOISE_PAIRS = 24
SPARE_PER_ELEMENT, MOST_SPARE = 6, 1200  # the spare slots are what the coupling is fitted to
RESPONSE_ERROR = 0.03  # rms relative error that the long sweep aims at
SLOTS_PER_COEFFICIENT = 3
LIKELY_STUCK = 0.999
MOST_UNHEARD = 0.5  # of the panel
MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class _Fit:
    sweep: Sweep
    linear_error_power: float
    """What a linear model leaves of one antenna's reading."""


def calibration_plan(started: Started) -> Plan[Calibration]:
    panel = started.panel
    assert panel is not None
    assert started.max_slots is not None
    probe = Probe(
        panel, panel.state_pairs[0], np.random.default_rng(started.seed), started.max_slots
    )
    noise_power = yield from _measure_noise(probe)
    fits = []
    for _ in probe.each_switch():
        first = Sweeping.of_panel(probe)
        examination = yield from finish_scan(first, None)
        _refuse_unless_good(conclude(panel, [examination]))
        signal_power = float(power(examination.evidence.responses).mean())
        spare = min(SPARE_PER_ELEMENT * panel.size, MOST_SPARE)
        wanted = max(panel.size + spare, noise_power / signal_power / RESPONSE_ERROR**2)
        affordable = probe.slots_left / 2
        length = max(int(min(wanted, affordable)), sweep_length(panel.size))
        second = Sweeping.of_panel(probe, Design.draw(panel.size, length, probe.rng))
        fits.append(_fit(first, second, (yield from second.finish(PHASE))))
    widest = max(fits, key=lambda fit: abs(panel.half_swing(fit.sweep.switch)))
    responses = widest.sweep.responses
    signal_power = float(power(responses).mean())
    own_error = widest.linear_error_power / len(widest.sweep.readings) / signal_power
    return Calibration(
        panel=panel,
        channels=responses / panel.half_swing(widest.sweep.switch),
        noise_power=noise_power,
        tolerance=min(float(np.sqrt(own_error + UNIT_SPREAD**2)), 1.0),
        source="measured",
        model_error=max(widest.linear_error_power - noise_power, 0) / (panel.size * signal_power),
        sweeps=tuple(fit.sweep for fit in fits),
    )


def _measure_noise(probe: Probe) -> Plan[float]:
    """From adjacent readings of one pattern, between which drift is slight."""
    readings = yield from probe.read_all(
        np.tile(probe.random_pattern(), (NOISE_PAIRS + 1, 1)), "noise"
    )
    steps = np.diff(readings, axis=0)
    steps = steps - complex_median(steps)
    floor = rounding_power(readings)
    return float(power(steps[~wild(total_power(steps), floor)]).mean() / 2 + floor)


def _refuse_unless_good(finding: Finding) -> None:
    """Elements too dim to hear are let through: a diagnosis can only ever make suspects of them."""
    assert finding.defective is not None
    assert finding.suspects is not None
    assert finding.probability is not None
    if finding.suspects.mean() > MOST_UNHEARD:
        raise BenchError(f"Can't calibrate. {finding.reason}")
    silent = elements_of(
        finding.defective | finding.suspects & (finding.probability > LIKELY_STUCK)
    )
    if silent:
        named = "; ".join(f"column {column}, row {row}" for column, row in silent[:MOST_NAMED])
        more = f"; and {len(silent) - MOST_NAMED} more" if len(silent) > MOST_NAMED else ""
        raise UsageError(
            f"This unit is not known-good: {counted(len(silent), 'element')} did not answer "
            f"({named}{more}). "
            "`otadiag diagnose` maps them. Repair it, or calibrate on another unit."
        )


def _fit(first: Sweeping, second: Sweeping, long: Measurement) -> _Fit:
    """The model comes from the long sweep. The first is kept for diagnoses to play again."""
    panel, design = first.probe.panel, second.design
    linear = long.responses.reshape(*panel.shape, -1)
    offsets, coefficients = _fit_coupling(design, linear, long)
    both = Design(np.vstack([first.design.packed, design.packed]), panel.size)
    pairs = np.zeros((len(both), linear.shape[-1]), complex)
    if len(offsets):
        features = coupling.pair_features(signs(both.is_high(slice(None))), linear, offsets)
        pairs = (features * coefficients).sum(axis=(1, 2))
    early = len(first.design)
    responses = design.correlate(long.steady_readings - pairs[early:])
    modelled = both.combine(responses) + pairs
    readings = np.array(first.readings + second.readings)
    misfit = [
        _misfit(readings[:early], modelled[:early], first.times),
        _misfit(readings[early:], modelled[early:], second.times),
    ]
    sweep = Sweep(
        first.probe.switch,
        frozen(both.packed),
        frozen(readings),
        frozen(responses.reshape(linear.shape)),
        misfit=frozen(np.vstack(misfit)),
        opening_slots=early,
        coupling=Coupling(frozen(offsets), frozen(coefficients)),
    )
    return _Fit(sweep, long.error_power / linear.shape[-1])


def _fit_coupling(design: Design, responses: Complex, long: Measurement) -> tuple[Integer, Complex]:
    """Offsets, and coefficients [offset, term, antenna]. None of either where they don't help."""
    rows, columns, antennas = responses.shape
    offsets = coupling.neighbour_offsets((rows, columns))
    terms = coupling.planar_basis((rows, columns)).shape[-1]
    nothing = offsets[:0], np.zeros((0, terms, antennas), complex)
    unknowns = len(offsets) * terms
    if (
        design.elements > coupling.MOST_ELEMENTS
        or not 0 < SLOTS_PER_COEFFICIENT * unknowns < long.spare
    ):
        return nothing
    features = coupling.pair_features(signs(design.is_high(slice(None))), responses, offsets)
    left = design.residual(features.reshape(len(design), -1)).reshape(
        len(design), unknowns, antennas
    )
    coefficients = np.zeros((unknowns, antennas), complex)
    for antenna in range(antennas):
        f, r = left[..., antenna], long.residual[:, antenna]
        # Ridge regression, as if each coefficient explained an equal share of the residual.
        ridge = power(f).sum() / long.spare + TINY
        gram = f.conj().T @ f + ridge * np.eye(unknowns)
        coefficients[:, antenna] = np.linalg.solve(gram, f.conj().T @ r)
    remaining = power(long.residual - (left * coefficients).sum(axis=1)).sum()
    by_chance = 2 * unknowns / long.spare
    if remaining > (1 - by_chance) * power(long.residual).sum():
        return nothing
    return offsets, coefficients.reshape(len(offsets), terms, antennas)


def _misfit(readings: Complex, modelled: Complex, times: list[int]) -> Complex:
    """What the model leaves of one sweep, given a constant and a gain that both may drift."""
    t = np.array(times) - np.mean(times)
    misfit = np.zeros_like(readings)
    for antenna, (y, signal) in enumerate(zip(readings.T, modelled.T, strict=True)):
        terms = np.stack([np.ones(len(t)), t, signal, t * signal], axis=1)
        terms /= np.linalg.norm(terms, axis=0) + TINY
        misfit[:, antenna] = y - terms @ np.linalg.lstsq(terms, y)[0]
    return misfit
