"""The result and its reason, from the referee's standings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from otadiag.inference.causes import obstacle, receivers_fault
from otadiag.inference.examination import Examination
from otadiag.inference.faults import beam_shares, chances, kind_of
from otadiag.inference.finding import Finding, no_verdict
from otadiag.inference.referee.dropouts import RATE
from otadiag.inference.referee.referee import LESSER
from otadiag.inference.referee.standing import Standing
from otadiag.model.arrays import Mask, decibels
from otadiag.model.cause import STALE, Cause, dead_control, weaker_panel
from otadiag.model.guarantee import Guarantee
from otadiag.model.limits import LEAST_LEVEL_DB, WEAK_RESPONSE
from otadiag.model.result import FaultKind, Verdict
from otadiag.model.text import counted

WORST_LEVEL_ERROR = 0.25


@np.errstate(all="ignore")
def conclude(examination: Examination) -> Finding:
    flaw = receivers_fault(examination)
    if not examination.outcomes:
        return no_verdict((flaw or Cause.OUT_OF_SLOTS).value)
    panel, (section, standing) = examination.panel, examination.whole()

    def on_panel(values: NDArray[Any], elsewhere: object = False) -> NDArray[Any]:
        whole = np.full(panel.shape, elsewhere)
        whole.flat[section.elements] = values
        return whole

    suspects, faults, bits = panel.populated & ~on_panel(standing.named | standing.cleared), {}, {}
    for element in np.flatnonzero(standing.named):
        row, column = divmod(int(section.elements[element]), panel.columns)
        place = column + 1, row + 1
        faults[place], bits[place] = kind_of(section, standing, int(element))
    kept = np.average(beam_shares(standing), weights=standing.yardstick.level.mean(axis=0) + 1e-99)
    level_db, down_db = _level(examination, clips := flaw is Cause.CLIPPING)
    is_down = (down_db if level_db is None else level_db) < LEAST_LEVEL_DB

    sentences = []
    if faults:
        failed = "did not respond" + " correctly" * (set(faults.values()) != {FaultKind.STUCK})
        sentences.append(f"{counted(len(faults), 'element')} {failed} when switched.")
    if suspects.any():
        sentences += _why_in_doubt(examination, standing, suspects)
    else:
        sentences.append("All the others work." if faults else "Every element was seen to switch.")
    sentences += [weaker_panel(level_db, down_db)] * is_down
    notes = [weaker_panel(None, down_db)] * (level_db is None and down_db < 0 and not is_down)
    if any(o.gain is None and o.standing.cleared.any() for o in examination.outcomes.values()):
        notes = [STALE] * bool(examination.started.calibration and not clips)
    notes += [Cause.CLIPPING.value] * (clips and not suspects.any())
    verdict = Verdict.INCONCLUSIVE if suspects.any() or is_down else Verdict.HEALTHY
    loss_db = abs(decibels(float(np.clip(kept, 0, 1)) ** 2)) - down_db
    likely = np.where(standing.cleared & is_down, np.nan, chances(standing))
    return Finding(
        verdict=Verdict.DEFECTIVE if faults else verdict,
        reason=" ".join(sentences),
        defective=on_panel(standing.named),
        suspects=suspects,
        weak=on_panel(standing.cleared & (standing.at_most < WEAK_RESPONSE).any(axis=0)),
        faults=faults,
        lost_bits={place: lost for place, lost in bits.items() if lost},
        notes=tuple(notes),
        probability=np.where(panel.populated, on_panel(likely, np.nan), 0),
        response=on_panel(abs(standing.ratios).min(axis=0), np.nan),
        gain_loss_db=loss_db if faults or is_down or not suspects.any() else None,
        level_db=level_db,
        guarantee=_guarantee(standing, examination.started.limits.risk, level_db is not None),
    )


def _why_in_doubt(examination: Examination, standing: Standing, suspects: Mask) -> list[str]:
    counts = [suspects.ravel()[section.elements].sum() for section in examination.sections]
    outcome, heard = examination.outcomes.get(int(np.argmax(counts))), standing.responds.mean(1)
    in_doubt = f"{counted(int(suspects.sum()), 'element')} could be neither cleared nor confirmed."
    cause = obstacle(examination, standing, outcome.guess) if outcome else Cause.OUT_OF_SLOTS
    if heard.max() > 1 / 2 and not heard.all():
        return [dead_control(examination.panel, examination.sections[0].die.pairs[heard.argmin()])]
    return [in_doubt] * bool(heard.any()) + [(receivers_fault(examination) or cause).value]


def _level(examination: Examination, clips: bool) -> tuple[float | None, float]:
    """In dB, and the same again if it is down by more than its error.

    Where it can't be told from the receiver's gain, the loss of both together stands for that.
    """
    started, outcomes = examination.started, examination.outcomes.values()
    if each := [o.level for o in outcomes if o.level and o.level[1] < WORST_LEVEL_ERROR]:
        level, error = np.median(each, axis=0)
        level_db = round(decibels(level**2), 2)
        return None if clips else level_db, level_db * bool(np.log(level) < -3 * error)
    if any(o.level and o.level[0] > 3 / 4 and o.level[1] < 2 * WORST_LEVEL_ERROR for o in outcomes):
        return None, 0.0  # a rough level is enough to show that the rest has fallen alike
    gain_db = decibels(max(outcome.gain or 1 for outcome in outcomes) ** 2)
    is_measured = started.calibration is not None and started.calibration.noise_power is not None
    return None, gain_db * (is_measured and started.gain_holds and gain_db < LEAST_LEVEL_DB / 2)


def _guarantee(standing: Standing, risk: float, has_level: bool) -> Guarantee | None:
    lesser, has_phase = float(f"{risk**LESSER:.6g}"), standing.yardstick.calibrated.all()
    noisy = int((standing.cleared & ~standing.dropouts_tested).sum())
    tested = {
        "phase errors, which need a calibration that fits": has_phase,
        f"dropouts of {counted(noisy, 'element')}, as the noise would hide them": not noisy,
        "the whole panel's level, which needs a measured calibration and a direct path": has_level,
    }
    guarantee = Guarantee(
        stuck=risk,
        bridged=lesser,
        faint=lesser,
        phase=lesser if has_phase else None,
        dropouts=None if noisy else lesser,
        dropout_rate=RATE,
        level=has_level,
        untested=tuple(what for what, holds in tested.items() if not holds),
    )
    return guarantee if standing.cleared.any() else None
