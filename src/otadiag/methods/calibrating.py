"""Calibration: diagnose a known-good unit, then toss it at length and fit the model to it."""

from dataclasses import replace

import numpy as np

from otadiag.characterise.drift import fit_gain
from otadiag.characterise.golden import Fit, assembled, fit_golden
from otadiag.characterise.order_check import order_of
from otadiag.characterise.repeats import noise_of
from otadiag.errors import BenchError, UsageError
from otadiag.events import Started
from otadiag.inference.coupling import Coupling
from otadiag.inference.examination import Examination
from otadiag.inference.verdict import conclude
from otadiag.methods.diagnosis import Diagnosis
from otadiag.methods.planner import Planner
from otadiag.model.arrays import Complex, Pattern, power
from otadiag.model.calibration import Calibration
from otadiag.model.cause import SPOILT, Cause
from otadiag.model.panel import elements_of
from otadiag.model.plan import Plan, Request
from otadiag.model.text import counted, some_of

SPARE_PER_UNKNOWN, MOST_SPARE = 6, 1200  # the spare slots are what the coupling is fitted to
RESPONSE_ERROR, WORST_ERROR = 0.03, 0.5  # rms and relative: what the tosses aim at, and the limit
POWER_SLOTS = 8  # for each response


def calibration_plan(started: Started) -> Plan[Calibration]:
    diagnosis, phased = Diagnosis(started), started.channels.measures_phase
    examination, planner = diagnosis.examination, diagnosis.planner
    planner.measuring = 0 if phased else POWER_SLOTS * (len(examination.sections[0].die) - 1)
    yield from diagnosis.play()
    if (order := order_of(examination)).fits is False:
        raise UsageError(f"Can't calibrate. {order.finding}")
    _refuse_unless_good(examination)
    repeats = yield from _read(examination, examination.opening.markers[[0] * 24])
    fits = (yield from _fitted(planner, repeats)) if phased else _guessed(examination, repeats)
    return assembled(examination.sections, fits, started.channels)


def _read(examination: Examination, patterns: Pattern, left: int | None = None) -> Plan[Complex]:
    """[slot, channel]. `left` is about how many slots the calibration still takes."""
    readings = []
    for at, pattern in enumerate(patterns.reshape(-1, *examination.panel.shape)):
        readings.append((yield Request(pattern, "calibrate", None, left and left - at)).ravel())
    examination.slots += len(patterns)
    return np.array(readings)


def _fitted(planner: Planner, repeats: Complex) -> Plan[list[Fit]]:
    """On every channel. Markers bring each section to the gain of the first."""
    examination, opening, fits, marked = planner.examination, planner.examination.opening, [], []
    for index, section in enumerate(examination.sections):
        guess, unknowns = examination.outcomes[index].guess, len(section) * (len(section.die) - 1)
        spare = min(SPARE_PER_UNKNOWN * unknowns, MOST_SPARE) + 24 * len(section.die)
        noisy = guess.noise[0] / guess.levels[0] / RESPONSE_ERROR**2
        room = planner.slots_left / (len(examination.sections) - index) - unknowns
        count = unknowns + int(max(spare, min(noisy, room * 0.9)))
        faces = planner.rng.integers(len(section.die), size=(count, len(section)))
        sides = planner.rng.choice([-1, 1], count) * section.outside.any()
        left = count * (len(examination.sections) - index)
        readings = yield from _read(examination, section.patterns(faces, sides), left)
        marked.append((yield from _read(examination, opening.markers)))
        fit = fit_golden(section, faces, sides, readings, opening.rate, noise_of(repeats))
        fits.append(replace(fit, responses=fit.responses * fit_gain(marked[0], marked[-1])))
        again = opening.mixed(marked[-1], np.arange(len(opening.markers), dtype=float))
        if fit.jumped or opening.gains(opening.markers, again) is None:
            raise BenchError(SPOILT)
    return fits


def _guessed(examination: Examination, repeats: Complex) -> list[Fit]:
    """Without phase, the guesser's model is the calibration. It has one channel."""
    opening, fits = examination.opening, []
    back = (np.arange(repeats.shape[1]) == opening.kept[0]) / opening.mixing[0, 0]
    for index, section in enumerate(examination.sections):
        guess = examination.outcomes[index].guess
        signal = power(guess.responses).mean(axis=1).sum()
        fit = Fit(
            responses=guess.responses * back,
            baseline=guess.offsets[0] * back,
            coupling=Coupling(section).table(guess.weights),
            model_error=power(guess.weights).sum() + guess.misfit[0] / signal,
            misfit=guess.misfit[0] / signal,
            error=guess.doubts.sum() / signal,
            noise_power=float(noise_of(np.sqrt(abs(repeats)) + 0j)[opening.kept[0]]),
        )
        if fit.error > WORST_ERROR**2:
            raise BenchError(f"Can't calibrate. {Cause.FIELD_IS_FIXED.value}")
        fits.append(fit)
    return fits


def _refuse_unless_good(examination: Examination) -> None:
    """Elements too dim to measure are let through: a diagnosis can only make suspects of them."""
    finding, panel, budget = conclude(examination), examination.panel, examination.started.max_slots
    faulty, cleared = np.zeros((2, panel.size), bool)
    for index, outcome in examination.outcomes.items():
        standing, elements = outcome.standing, examination.sections[index].elements
        wrong = standing.named | standing.erratic | standing.yardstick.out_of_phase.any(axis=0)
        faulty[elements], cleared[elements] = wrong & ~standing.cleared, standing.cleared
    if finding.probability is not None:
        faulty |= finding.probability.ravel() > 0.99
    is_whole = len(examination.outcomes) == len(examination.sections) and not examination.slipped
    is_heard = is_whole and 2 * cleared.sum() >= panel.populated.sum()
    if (found := elements_of(faulty.reshape(panel.shape))) and (is_heard or finding.faults):
        named = some_of([f"column {column}, row {row}" for column, row in found], "; ")
        raise UsageError(
            f"This unit is not known-good: {counted(len(found), 'element')} did not answer "
            f"properly ({named}). A diagnosis maps them. Repair it, or calibrate on another unit."
        )
    if not is_heard and Cause.OUT_OF_SLOTS.value in finding.reason:
        raise UsageError(f"{budget} slots were too few to calibrate. Allow more.")
    if not is_heard:
        raise BenchError(f"Can't calibrate. {finding.reason}")
