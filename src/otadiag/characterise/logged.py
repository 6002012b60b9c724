"""What a log of someone else's patterns shows of each element.

Nothing says that they were fair tosses, so this neither clears nor names an element.
"""

import numpy as np

from otadiag.characterise.drift import fit_gain
from otadiag.characterise.regression import (
    FEWEST_SPARE,
    MOST_UNKNOWNS,
    LinearModel,
    Regression,
    columns_of,
    regress,
)
from otadiag.characterise.statistics import TINY
from otadiag.errors import UsageError
from otadiag.inference.faults import probabilities
from otadiag.inference.finding import Finding, no_verdict
from otadiag.inference.forecast import Precision
from otadiag.inference.referee.measured import Measured
from otadiag.inference.referee.standing import is_within
from otadiag.inference.referee.yardstick import Yardstick
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.cause import STALE, Cause
from otadiag.model.limits import WEAK_RESPONSE, Limits
from otadiag.model.logs import amplitudes_of
from otadiag.model.panel import Panel, StatePair
from otadiag.model.receiver import has_clipped
from otadiag.model.result import Verdict
from otadiag.model.text import counted

MOST_CHANNELS = 4
SIGMAS, SIGMAS_OF_A_PART = 4.0, 3.0
METHOD = "least squares"
UNPROVED = (
    "Every element responds, but a log can't pass a unit, as it tests for neither bridges nor "
    "dropouts. Run a diagnosis for a verdict."
)
NO_PHASE = (
    "The readings are all real, so they have no phase. If they are powers, give them as linear "
    "powers, not decibels, with `measures_phase=False`."
)
FROM_POWER = (
    "With power alone, a working element in quadrature to the field looks stuck, and one that "
    "switches wrongly may seem to work."
)
WANDERING = " Powers also need a steady field, such as a direct path, to show the elements."
UNCALIBRATED = "The calibration was not used, as a log of powers does not show the field's phase."


def judge_log(
    panel: Panel,
    patterns: Integer,
    readings: Complex,
    calibration: Calibration | None,
    limits: Limits,
    measures_phase: bool = True,
) -> Finding:
    """`patterns` is [slot, element], and `readings` [slot, channel].

    The amplitudes of powers show each response's part along the field, and that is judged.
    """
    notes = [UNCALIBRATED] * bool(calibration and not measures_phase)
    readings, calibration = (
        _fields(readings, measures_phase),
        calibration if measures_phase else None,
    )
    patterns, states = patterns * panel.populated.ravel(), len(panel.reflections)
    unknowns = int(columns_of(patterns, states).max()) + 1
    if unknowns > MOST_UNKNOWNS:
        raise UsageError(
            f"These patterns have {unknowns:,} responses to solve for, and the limit is "
            f"{MOST_UNKNOWNS:,}. Run a diagnosis, or analyse fewer states."
        )
    model = LinearModel.of(patterns, states)
    if model.spare < FEWEST_SPARE:
        return no_verdict(
            f"{counted(len(patterns), 'pattern')} can't measure each element and the error too. "
            f"That takes at least {unknowns + FEWEST_SPARE:,}, and twice as many do better."
        )
    regression = regress(model, patterns, readings)
    pairs = [pair for pair in panel.state_pairs if len(regression.model.determined(pair))]
    if not pairs:
        return no_verdict(
            "The patterns never switch an element apart from the others, as when whole columns "
            "change together. Add random patterns."
        )
    if has_clipped(readings[np.sort(np.unique(patterns, axis=0, return_index=True)[1])]):
        return no_verdict(Cause.CLIPPING.value)

    section = Section(panel, np.flatnonzero(panel.populated))
    measured, parts = _measured(section, regression, calibration, measures_phase)
    for pair, responds in zip(section.die.pairs, measured.responds, strict=True):
        if pair in pairs and responds.mean() < 1 / SIGMAS**2:
            return no_verdict(
                f"No element responds between states {pair.low} and {pair.high}. Check that each "
                "reading belongs to its pattern, and that the panel was working."
                + WANDERING
                * (not measures_phase)
            )
    noise = calibration.response_error if calibration else 0
    yardstick = Yardstick.of(section, measured, np.zeros(len(section), bool), parts, noise)
    ratios, known = yardstick.ratios(measured.responses, measured.errors), measured.sizes > 0
    errors = measured.errors / yardstick.level
    # Half a response may be a bridge or a flicker, which only switching could tell.
    margin = errors * (SIGMAS if measures_phase else SIGMAS_OF_A_PART)
    works = abs(ratios) > np.maximum(WEAK_RESPONSE, limits.min_response + margin)
    if measures_phase:
        works &= is_within(limits, ratios, yardstick.blur) & ~yardstick.out_of_phase
    else:  # with more states, some change of state always lies across the field
        works[:] = works.any(axis=0)
    played = np.array([pair in pairs for pair in section.die.pairs])
    suspects, unmeasured = (~mask[played].all(axis=0) for mask in (works, known))

    missing = [pair for pair in panel.state_pairs if pair not in pairs]
    sentences = _doubts(int(suspects.sum()), int(unmeasured.sum()), missing)
    notes += [STALE] * bool(calibration and not yardstick.calibrated[played].all())
    if count := int((~regression.kept).sum()):
        notes.append(f"Left out as outliers: {counted(count, 'reading')}.")

    def on_panel(values: Real, elsewhere: float) -> Real:
        whole = np.full(panel.size, elsewhere)
        whole[section.elements] = values
        return whole.reshape(panel.shape)

    chances = probabilities(abs(ratios), errors, yardstick.floor, 1 / len(section))
    return Finding(
        verdict=Verdict.INCONCLUSIVE,
        reason=" ".join((sentences or [UNPROVED]) + [FROM_POWER] * (not measures_phase)),
        suspects=on_panel(1.0 * suspects, 0.0) > 0,
        notes=tuple(notes),
        confirmed=False,
        probability=on_panel(
            np.where(unmeasured if measures_phase else suspects, np.nan, chances), 0.0
        ),
        response=on_panel(np.fmin.reduce(np.where(known, abs(ratios), np.nan)), np.nan),
    )


def _fields(readings: Complex, measures_phase: bool) -> Complex:
    if measures_phase and readings.any() and not readings.imag.any():
        raise UsageError(NO_PHASE)
    return readings if measures_phase else amplitudes_of(readings) + 0j


def _doubts(suspects: int, unmeasured: int, missing: list[StatePair]) -> list[str]:
    sentences = []
    if suspects:
        sentences.append(
            f"{counted(suspects, 'element')} could not be cleared. Nothing was switched to confirm "
            "them, as a diagnosis would do."
        )
    if unmeasured:
        sentences.append(f"The patterns never switch {unmeasured:,} of them apart from the others.")
    if missing:
        steps = ", ".join(f"{pair.low} to {pair.high}" for pair in missing)
        sentences.append(f"These changes of state were not measured: {steps}.")
    return sentences


def _measured(
    section: Section, regression: Regression, calibration: Calibration | None, measures_phase: bool
) -> tuple[Measured, Complex | None]:
    """On the best channels, scaled so that an element gives about 1. And the yardstick's parts."""
    shape = len(section.die.pairs), section.panel.size, len(regression.error_by_channel)
    responses, variances = np.zeros(shape, complex), np.full(shape, np.inf)
    for at, pair in enumerate(section.die.pairs):
        if len(elements := regression.model.determined(pair)):
            responses[at, elements], variances[at, elements] = regression.responses(pair, elements)
    signal = power(responses).sum(axis=(0, 1)) / np.isfinite(variances).sum(axis=(0, 1)) + TINY
    snr = signal / regression.error_by_channel
    best = np.argsort(-snr)[: min(MOST_CHANNELS, (snr > snr.max() / 4).sum())]
    responses = responses[:, section.elements][..., best] / np.sqrt(signal[best])
    even = (1 + measures_phase) * signal[best] / variances[:, section.elements][..., best]
    measured = Measured(even * responses, Precision(even, 0j * even), responses)
    if calibration is None:
        return measured, None
    expected = section.die.responses(section.die.by_face(calibration, best))[:, section.elements]
    expected *= fit_gain(*(a.reshape(-1, len(best)) for a in (responses, expected)))
    return measured, expected[..., None]
