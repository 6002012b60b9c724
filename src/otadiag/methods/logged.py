"""Judging readings of patterns that someone else chose. Nothing is switched to confirm, so no
element is called defective."""

from dataclasses import replace

import numpy as np

from otadiag.errors import UsageError
from otadiag.inference.causes import Cause
from otadiag.inference.errors import BenchErrors
from otadiag.inference.evidence import Evidence
from otadiag.inference.judgement import judge
from otadiag.inference.measuring import Estimates
from otadiag.inference.receiver import has_clipped, looks_like_power
from otadiag.inference.regression import (
    FEWEST_SPARE,
    MOST_UNKNOWNS,
    LinearModel,
    Regression,
    columns_of,
    regress,
)
from otadiag.inference.risks import Criteria
from otadiag.inference.statistics import TINY
from otadiag.inference.verdict import Examination, Finding, conclude, no_verdict
from otadiag.methods.auto import NOT_LINEAR, Examiner
from otadiag.methods.player import Player
from otadiag.methods.survey import shows_life
from otadiag.model.arrays import Complex, Integer, Real, power
from otadiag.model.calibration import Calibration
from otadiag.model.panel import Panel
from otadiag.model.result import Verdict
from otadiag.model.text import counted

METHOD = "least squares"
NO_PHASE = (
    "The readings are all real, as powers are, and least squares needs the phase. With power "
    "alone, play the patterns of `otadiag plan --power`."
)


def judge_log(
    panel: Panel,
    patterns: Integer,
    readings: Complex,
    calibration: Calibration | None,
    criteria: Criteria,
) -> Finding:
    """`patterns` is [slot, element], and `readings` [slot, channel]."""
    patterns, states = patterns * panel.populated.ravel(), len(panel.reflections)
    unknowns = int(columns_of(patterns, states).max()) + 1
    if unknowns > MOST_UNKNOWNS:
        raise UsageError(
            f"These patterns have {unknowns:,} responses to solve for, and the limit is "
            f"{MOST_UNKNOWNS:,}. Use `otadiag plan`, or analyse fewer states."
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
    unexplained = regression.error_by_channel.sum() / (readings.var(axis=0).sum() + TINY)
    if looks_like_power(readings) and readings.any() and unexplained > NOT_LINEAR:
        raise UsageError(NO_PHASE)
    if has_clipped(readings[np.sort(np.unique(patterns, axis=0, return_index=True)[1])]):
        return no_verdict(Cause.CLIPPING.value)

    player = Player(panel, np.random.default_rng(0), len(patterns), criteria)
    examiner = _LogExaminer(player, calibration, gain_holds=False)
    if player.selection is None:
        player.choose_channels(regression.estimates(pairs[0]).response, regression.error_by_channel)
    assert player.selection is not None
    regression = regression.on_channels(player.selection.kept, player.selection.scales)
    examinations = []
    for player.pair in pairs:
        rows = regression.estimates(player.pair)
        if not shows_life(rows):
            return no_verdict(
                f"No element answers between states {player.pair.low} and {player.pair.high}. "
                "Check that each reading belongs to its pattern, and that the panel was working."
            )
        examinations.append(examiner.examine(rows, regression.error_by_channel))
    return _unconfirmed(panel, examinations, regression)


class _LogExaminer(Examiner):
    def examine(self, rows: Estimates, error: Real) -> Examination:
        """Noise can't be told from coupling here, so all of the error counts as coupling."""
        player, signal = self.player, power(rows.response).sum(axis=0)
        coupling = min(float(error.sum() / signal.sum()), 1)
        errors = BenchErrors(
            noise=error, jitter=0, rate=0j * error, signal=signal, coupling=coupling
        )
        expectation = self._expectation(rows)
        evidence = Evidence.of_survey(player.panel, rows, expectation, errors, measures_phase=True)
        judgement = judge(evidence, player.criteria)
        # Half a response may be a bridge or a flicker, which only switching could tell.
        working = judgement.working & ~judgement.low & ~judgement.may_be_turned
        self._keep_as_reference(evidence, working)
        probability = np.where(np.isnan(judgement.size), np.nan, judgement.probability)
        judgement = replace(judgement, working=working, probability=probability)
        return self._with_notes(Examination(player.pair, evidence, judgement, Cause.NOISE))


def _unconfirmed(panel: Panel, examinations: list[Examination], regression: Regression) -> Finding:
    finding, sentences = conclude(panel, examinations), []
    assert finding.suspects is not None
    unmeasured = np.isnan([e.judgement.size for e in examinations]).any(axis=0)
    if count := int(finding.suspects.sum()):
        sentences.append(
            f"{counted(count, 'element')} could not be cleared. Nothing was switched to confirm "
            "them: `otadiag diagnose` or `otadiag plan` does that."
        )
    if count := int((unmeasured & panel.populated.ravel()).sum()):
        sentences.append(f"The patterns never switch {count:,} of them apart from the others.")
    played = [examination.pair for examination in examinations]
    if missing := [pair for pair in panel.state_pairs if pair not in played]:
        steps = ", ".join(f"{pair.low} to {pair.high}" for pair in missing)
        sentences.append(f"These changes of state were not measured: {steps}.")
    notes = finding.notes
    if count := int((~regression.kept).sum()):
        notes += (f"Left out as outliers: {counted(count, 'reading')}.",)
    if sentences:
        reason = " ".join(sentences)
        finding = replace(finding, verdict=Verdict.INCONCLUSIVE, reason=reason, gain_loss_db=None)
    return replace(finding, confirmed=False, notes=notes)
