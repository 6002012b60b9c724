"""From the judgement on each pair of states to a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from otadiag.events import Started
from otadiag.inference.causes import Cause
from otadiag.inference.evidence import Evidence
from otadiag.inference.expectation import LEAKAGE
from otadiag.inference.judgement import Judgement
from otadiag.inference.risks import REVERSED_FROM, SIGMAS
from otadiag.inference.statistics import TINY
from otadiag.model.arrays import Mask, Real, decibels, frozen
from otadiag.model.limits import WEAK_RESPONSE
from otadiag.model.panel import Element, Panel, StatePair, elements_of
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.model.text import counted

PART_TIME = 0.5  # what a bridged or an intermittent element adds to a beam
LEAST_BEAM = 1e-3
AS_EXPECTED = 0.35  # of the ratio's distance from 1


@dataclass(frozen=True, eq=False)
class Examination:
    """How one pair of states came out. `cause` says why, if any element is still in doubt."""

    pair: StatePair
    evidence: Evidence
    judgement: Judgement
    cause: Cause
    notes: Sequence[str] = ()

    @property
    def defective(self) -> Mask:
        defective = self.judgement.silent | self.judgement.turned
        defective[[element for element, kind in self.evidence.inspected.items() if kind]] = True
        return defective & self.evidence.panel.populated.ravel()

    @property
    def still_erratic(self) -> Mask:
        """Silent on some background, and not shown whole by an inspection and its mean response."""
        whole = self.evidence.is_inspected & (self.response > WEAK_RESPONSE)
        return self.judgement.erratic & ~whole

    @property
    def may_be_erratic(self) -> Mask:
        """Bridged or intermittent."""
        unsettled = np.isin(np.arange(len(self.response)), list(self.evidence.unsettled))
        unsettled = (unsettled & ~self.defective).reshape(self.evidence.panel.shape)
        may_be_bridged: Mask = ndimage.binary_dilation(unsettled).ravel()  # the far end looks sound
        return self.still_erratic | may_be_bridged

    @property
    def working(self) -> Mask:
        return self.judgement.working & ~self.may_be_erratic

    @property
    def response(self) -> Real:
        """Relative to the expected one. NaN where not measured."""
        level = self.judgement.level
        return self.judgement.size / np.where(level > 0, level, np.nan)

    @property
    def weak(self) -> Mask:
        judgement = self.judgement
        at_most = judgement.size + judgement.error
        return judgement.low & (at_most < WEAK_RESPONSE * judgement.level)


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """A method's outcome. Maps are [row, column]; those left out mark nobody, or know nothing."""

    verdict: Verdict
    reason: str
    defective: Mask | None = None
    suspects: Mask | None = None
    weak: Mask | None = None
    faults: dict[Element, FaultKind] = field(default_factory=dict)
    lost_bits: dict[Element, tuple[int, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    confirmed: bool = True
    confidence: float | None = None
    probability: Real | None = None
    response: Real | None = None
    gain_loss_db: float | None = None

    def result(self, started: Started, slots: int) -> Result:
        assert started.panel is not None
        unknown = np.full(started.panel.shape, np.nan)
        defective, suspects, weak = (
            [] if mask is None else elements_of(mask & started.panel.populated)
            for mask in (self.defective, self.suspects, self.weak)
        )
        return Result(
            verdict=self.verdict,
            defective=defective,
            suspects=suspects,
            weak=weak,
            faults=self.faults,
            gain_loss_db=self.gain_loss_db,
            lost_bits=self.lost_bits,
            slots=slots,
            method=str(started.method),
            confirmed=self.confirmed,
            reason=self.reason,
            notes=self.notes,
            confidence=self.confidence,
            probability=frozen(unknown if self.probability is None else self.probability),
            response=frozen(unknown if self.response is None else self.response),
            panel=started.panel,
            dut=started.dut,
            simulated=started.simulated,
        )


def no_verdict(reason: str) -> Finding:
    return Finding(verdict=Verdict.INCONCLUSIVE, reason=reason, confirmed=False)


def out_of_slots(slots: int) -> Finding:
    return no_verdict(f"The budget of {slots} slots ran out. Allow more slots, with --max-slots.")


def conclude(panel: Panel, examinations: Sequence[Examination]) -> Finding:
    """An element is cleared if it works between every pair of states, and defective if it is seen
    to do wrong between any."""
    populated = panel.populated.ravel()
    defective: Mask = np.any([e.defective for e in examinations], axis=0)
    working = np.array([e.working for e in examinations])
    undecided = ~working & ~defective & populated
    suspects: Mask = np.logical_or.reduce(undecided)
    unfinished = [e for e, left in zip(examinations, undecided, strict=True) if left.any()]
    faults, lost_bits = {}, {}
    for index in np.flatnonzero(defective).tolist():
        element = index % panel.columns + 1, index // panel.columns + 1
        faults[element], bits = _kind(panel, examinations, index)
        if bits:
            lost_bits[element] = bits
    weak = np.any([e.weak for e in examinations], axis=0) & ~defective & ~suspects
    probability = np.fmax.reduce([e.judgement.probability for e in examinations])
    # The posterior knows nothing of bridges or flicker, so it can't make those unlikely.
    erratic = np.any([e.may_be_erratic for e in examinations], axis=0)
    probability[erratic & (probability < 1 / 2)] = np.nan
    response = np.fmin.reduce([e.response for e in examinations])
    verdict, reason = _verdict(panel, faults, int(suspects.sum()), unfinished, bool(working.any()))
    return Finding(
        verdict=verdict,
        reason=reason,
        defective=defective.reshape(panel.shape),
        suspects=suspects.reshape(panel.shape),
        weak=weak.reshape(panel.shape),
        faults=faults,
        lost_bits=lost_bits,
        gain_loss_db=None if verdict is Verdict.INCONCLUSIVE else _gain_loss_db(examinations),
        notes=tuple(dict.fromkeys(note for e in examinations for note in e.notes)),
        probability=np.where(defective, 1, probability).reshape(panel.shape),
        response=np.where(populated, response, np.nan).reshape(panel.shape),
    )


def _gain_loss_db(examinations: Sequence[Examination]) -> float:
    """In a focused beam each element adds its response in phase. Suspects count as working."""
    kept = []
    for examination in examinations:
        judgement, faults = examination.judgement, examination.evidence.inspected
        level = judgement.level * examination.evidence.panel.populated.ravel()
        share = np.where(judgement.silent | examination.weak, examination.response, 1.0)
        share = np.where(judgement.turned, np.cos(np.angle(judgement.ratio)), share)
        share[[element for element, kind in faults.items() if kind]] = PART_TIME
        kept.append(np.nan_to_num(share) @ level / (level.sum() + TINY))
    return abs(decibels(float(np.clip(np.mean(kept), LEAST_BEAM, 1)) ** 2))


def _kind(
    panel: Panel, examinations: Sequence[Examination], index: int
) -> tuple[FaultKind, tuple[int, ...]]:
    """And the control bits that it has lost."""
    for examination in examinations:
        if inspected := examination.evidence.inspected.get(index):
            return inspected, ()
    judgements = [e.judgement for e in examinations]
    if not any(j.working[index] or j.turned[index] or j.out_of_phase[index] for j in judgements):
        # An answer under this is leakage, or error.
        least = [max(LEAKAGE / 2 * j.floor[index], SIGMAS**2 * j.error[index]) for j in judgements]
        answers = any(j.size[index] > bar for j, bar in zip(judgements, least, strict=True))
        return FaultKind.FAINT if answers else FaultKind.STUCK, ()

    def spares(bit: int, examination: Examination) -> bool:
        """Whether this pair changes the bit, and the element still follows it."""
        low, high = (panel.state_codes[s] for s in (examination.pair.low, examination.pair.high))
        ratio = examination.judgement.ratio[index]
        follows = examination.judgement.working[index] and abs(ratio - 1) < AS_EXPECTED
        return bool((low ^ high) >> bit & 1 and follows)

    dead = [
        e.pair.bit for e in examinations if e.judgement.silent[index] and e.pair.bit is not None
    ]
    if lost := tuple(bit for bit in dead if not any(spares(bit, e) for e in examinations)):
        return FaultKind.LOST_BIT, lost
    turns = abs(np.angle([j.ratio[index] for j in judgements]))
    opposite = not (turns < REVERSED_FROM).any() or (len(turns) > 1 and turns[0] > REVERSED_FROM)
    return FaultKind.REVERSED if opposite else FaultKind.WRONG_STATE, ()


def _verdict(
    panel: Panel,
    faults: dict[Element, FaultKind],
    suspects: int,
    unfinished: list[Examination],
    any_working: bool,
) -> tuple[Verdict, str]:
    if not faults and not unfinished:
        return Verdict.HEALTHY, "One faulty element anywhere would have shown, and none did."
    sentences = []
    if faults:
        just_stuck = set(faults.values()) == {FaultKind.STUCK}
        failed = "did not answer" if just_stuck else "did not do as told"
        sentences.append(f"{counted(len(faults), 'element')} {failed} when switched.")
    if not unfinished:
        sentences.append("All the others work.")
    elif unfinished[0].cause not in (Cause.NOTHING_ANSWERS, Cause.CONSTANT):
        in_doubt = counted(suspects, "element")
        sentences += [
            f"{in_doubt} could be neither cleared nor confirmed.",
            unfinished[0].cause.value,
        ]
    elif any_working:
        sentences.append(_dead_pair(panel, unfinished[0].pair))
    else:
        sentences.append(unfinished[0].cause.value)
    return Verdict.DEFECTIVE if faults else Verdict.INCONCLUSIVE, " ".join(sentences)


def _dead_pair(panel: Panel, pair: StatePair) -> str:
    states = f"a change from state {pair.low} to state {pair.high}"
    control = states if pair.bit is None else f"{panel.bit_name(pair.bit)} ({states})"
    return (
        f"No element answers to {control}, though they answer otherwise. Check that control line "
        "on the board, the panel's codes and reflections, and the antennas' polarisation."
    )
