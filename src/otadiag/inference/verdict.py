"""The result and its reason, from the referee's standings."""

from collections.abc import Callable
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
from otadiag.model.cause import Cause
from otadiag.model.guarantee import Guarantee
from otadiag.model.limits import LEAST_LEVEL_DB, WEAK_RESPONSE
from otadiag.model.result import FaultKind, Verdict
from otadiag.model.text import counted

WORST_LEVEL_ERROR = 0.25
STALE = (
    "The calibration does not fit this unit, so it was judged without. If an antenna or the mount "
    "has moved, calibrate again. If not, check the element order and the board's frames."
)


@np.errstate(all="ignore")
def conclude(examination: Examination) -> Finding:
    panel, outcomes = examination.panel, examination.outcomes
    if not outcomes:
        return no_verdict((receivers_fault(examination) or Cause.OUT_OF_SLOTS).value)

    def on_panel(of: Callable[[Standing], Any], elsewhere: object = False) -> NDArray[Any]:
        whole = np.full(panel.size, elsewhere)
        for index, outcome in outcomes.items():
            whole[examination.sections[index].elements] = of(outcome.standing)
        return whole.reshape(panel.shape)

    named, cleared = on_panel(lambda s: s.named), on_panel(lambda s: s.cleared)
    suspects, faults, bits = panel.populated & ~named & ~cleared, {}, {}
    for index, outcome in outcomes.items():
        section = examination.sections[index]
        for element in np.flatnonzero(outcome.standing.named):
            row, column = divmod(int(section.elements[element]), panel.columns)
            place = column + 1, row + 1
            faults[place], bits[place] = kind_of(section, outcome.standing, int(element))
    light = on_panel(lambda s: s.yardstick.level.mean(axis=0), 0.0)
    kept = np.average(on_panel(beam_shares, 1.0), weights=light + 1e-99)
    level_db, sure_db = _level(examination)
    is_down = level_db is not None and level_db < LEAST_LEVEL_DB

    sentences = []
    if faults:
        just_stuck = set(faults.values()) == {FaultKind.STUCK}
        failed = "did not answer" if just_stuck else "did not do as told"
        sentences.append(f"{counted(len(faults), 'element')} {failed} when switched.")
    if suspects.any():
        sentences += _why_in_doubt(examination, suspects)
    else:
        sentences.append("All the others work." if faults else "Every element was seen to switch.")
    if is_down:
        sentences.append(
            f"But the whole panel responds {-(level_db or 0):.1f} dB more weakly than its "
            "calibration, beside the part of the reading that does not switch. Check its supply "
            "and bias. If the direct path has changed, calibrate again."
        )
    verdict = Verdict.INCONCLUSIVE if suspects.any() or is_down else Verdict.HEALTHY
    has_loss = faults or is_down or not suspects.any()
    return Finding(
        verdict=Verdict.DEFECTIVE if faults else verdict,
        reason=" ".join(sentences),
        defective=named,
        suspects=suspects,
        weak=cleared & on_panel(lambda s: (s.at_most < WEAK_RESPONSE).any(axis=0)),
        faults=faults,
        lost_bits={place: lost for place, lost in bits.items() if lost},
        notes=_notes(examination, level_db),
        probability=np.where(panel.populated, on_panel(chances, np.nan), 0),
        response=on_panel(lambda s: abs(s.ratios).min(axis=0), np.nan),
        gain_loss_db=abs(decibels(np.clip(kept, 0, 1) ** 2)) - sure_db if has_loss else None,
        level_db=level_db,
        guarantee=_guarantee(examination, level_db is not None) if cleared.any() else None,
    )


def _why_in_doubt(examination: Examination, suspects: Mask) -> list[str]:
    counts = [suspects.ravel()[section.elements].sum() for section in examination.sections]
    outcome, panel = examination.outcomes.get(int(np.argmax(counts))), examination.panel
    in_doubt = f"{counted(int(suspects.sum()), 'element')} could be neither cleared nor confirmed."
    cause = receivers_fault(examination) or obstacle(examination, outcome)
    heard = np.hstack([o.standing.responds for o in examination.outcomes.values()]).mean(axis=1)
    if heard.max() > 1 / 2 and not heard.all():
        pair = examination.sections[0].die.pairs[heard.argmin()]
        states = f"a change from state {pair.low} to state {pair.high}"
        control = states if pair.bit is None else f"{panel.bit_name(pair.bit)} ({states})"
        return [
            f"No element answers to {control}, though they answer otherwise. Check that control "
            "line on the board, the panel's codes and reflections, and the antennas' polarisation."
        ]
    return [in_doubt] * bool(heard.any()) + [cause.value]


def _level(examination: Examination) -> tuple[float | None, float]:
    """In dB, and the same again if it is down by more than its error."""
    each = [outcome.level for outcome in examination.outcomes.values() if outcome.level]
    if not (each := [one for one in each if one[1] < WORST_LEVEL_ERROR]):
        return None, 0.0
    level, error = np.median(each, axis=0)
    level_db = round(decibels(level**2), 2)
    return level_db, level_db * (np.log(level) < -3 * error)


def _notes(examination: Examination, level_db: float | None) -> tuple[str, ...]:
    started, outcomes = examination.started, examination.outcomes.values()
    if not started.calibration:
        return ()
    if any(o.gain is None and o.standing.cleared.any() for o in outcomes):
        return (STALE,)
    gain_db = decibels(np.median([outcome.gain or 1 for outcome in outcomes]) ** 2)
    is_comparable = started.gain_holds and started.calibration.noise_power is not None
    if level_db is None and is_comparable and gain_db < LEAST_LEVEL_DB / 2:
        return (
            f"The whole panel responds {-gain_db:.0f} dB more weakly than its calibration. Unless "
            "the power or the receiver's gain was changed, check the panel's supply and bias.",
        )
    return ()


def _guarantee(examination: Examination, has_level: bool) -> Guarantee:
    standings = [outcome.standing for outcome in examination.outcomes.values()]
    risk = examination.started.limits.risk
    lesser = float(f"{risk**LESSER:.6g}")
    has_phase = all(standing.yardstick.calibrated.all() for standing in standings)
    noisy = sum(int((standing.cleared & ~standing.dropouts_tested).sum()) for standing in standings)
    tested = {
        "phase errors, which need a calibration that fits": has_phase,
        f"dropouts of {counted(noisy, 'element')}, as the noise would hide them": not noisy,
        "the whole panel's level, which needs a measured calibration and a direct path": has_level,
    }
    return Guarantee(
        stuck=risk,
        bridged=lesser,
        faint=lesser,
        phase=lesser if has_phase else None,
        dropouts=None if noisy else lesser,
        dropout_rate=RATE,
        level=has_level,
        untested=tuple(what for what, holds in tested.items() if not holds),
    )
