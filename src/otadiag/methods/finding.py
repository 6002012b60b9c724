"""From the evidence on each switch to a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from otadiag.events import Started
from otadiag.methods.evidence import Evidence
from otadiag.methods.obstacles import Obstacle
from otadiag.model.arrays import Mask, Real, frozen
from otadiag.model.panel import Element, Panel, StatePair, elements_of
from otadiag.model.result import Result, Verdict
from otadiag.model.text import counted


@dataclass(frozen=True, eq=False)
class Examination:
    """How one switch came out. `obstacle` says why, if any element is still in doubt."""

    switch: StatePair
    evidence: Evidence
    obstacle: Obstacle
    notes: Sequence[str] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """A method's outcome. Maps are [row, column]; those left out mark nobody, or know nothing."""

    verdict: Verdict
    reason: str
    defective: Mask | None = None
    suspects: Mask | None = None
    weak: Mask | None = None
    lost_bits: dict[Element, tuple[int, ...]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    confirmed: bool = True
    confidence: float | None = None
    probability: Real | None = None
    response: Real | None = None

    def result(self, started: Started, slots: int) -> Result:
        assert started.panel is not None
        unknown = np.full(started.panel.shape, np.nan)
        defective, suspects, weak = (
            [] if mask is None else elements_of(mask)
            for mask in (self.defective, self.suspects, self.weak)
        )
        return Result(
            verdict=self.verdict,
            defective=defective,
            suspects=suspects,
            weak=weak,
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


def out_of_slots(slots: int) -> Finding:
    return Finding(
        verdict=Verdict.INCONCLUSIVE,
        reason=f"The budget of {slots} slots ran out. Allow more slots, with --max-slots.",
        confirmed=False,
    )


def conclude(panel: Panel, examinations: Sequence[Examination]) -> Finding:
    """An element is cleared if it answers every switch, and defective if it is silent on any."""

    def by_switch(maps: list[Mask] | list[Real]) -> np.ndarray:
        return np.reshape(maps, (-1, *panel.shape))

    all_evidence = [examination.evidence for examination in examinations]
    cleared = by_switch([evidence.cleared() for evidence in all_evidence])
    accused = by_switch([evidence.accused() for evidence in all_evidence])
    defective: Mask = np.logical_or.reduce(accused)
    weak: Mask = np.logical_or.reduce(by_switch([e.weak() for e in all_evidence]))
    undecided = ~cleared & ~defective
    suspects = undecided.any(axis=0)
    unfinished = [e for e, left in zip(examinations, undecided, strict=True) if left.any()]
    lost_bits = {}
    for column, row in elements_of(defective & cleared.any(axis=0)):
        silent_on = zip(examinations, accused[:, row - 1, column - 1], strict=True)
        bits = [e.switch.bit for e, silent in silent_on if silent and e.switch.bit is not None]
        if bits:
            lost_bits[column, row] = tuple(bits)
    verdict, reason = _verdict(int(defective.sum()), suspects, unfinished, bool(cleared.any()))
    return Finding(
        verdict=verdict,
        reason=reason,
        defective=defective,
        suspects=suspects,
        weak=weak & ~defective & ~suspects,
        lost_bits=lost_bits,
        notes=tuple(dict.fromkeys(note for e in examinations for note in e.notes)),
        probability=by_switch([e.probability() for e in all_evidence]).max(axis=0),
        response=np.fmin.reduce(by_switch([e.relative_response() for e in all_evidence])),
    )


def _verdict(
    defective: int, suspects: Mask, unfinished: list[Examination], any_cleared: bool
) -> tuple[Verdict, str]:
    if not defective and not unfinished:
        return Verdict.HEALTHY, "One stuck element anywhere would have shown, and none did."
    sentences = []
    if defective:
        sentences.append(f"{counted(defective, 'element')} did not answer when switched.")
    if not unfinished:
        sentences.append("All the others work.")
    elif unfinished[0].obstacle is not Obstacle.NOTHING_ANSWERS:
        in_doubt = counted(int(suspects.sum()), "element")
        sentences += [
            f"{in_doubt} could be neither cleared nor confirmed.",
            unfinished[0].obstacle.value,
        ]
    elif any_cleared:
        sentences.append(_dead_switch(unfinished[0].switch))
    else:
        sentences.append(Obstacle.NOTHING_ANSWERS.value)
    return Verdict.DEFECTIVE if defective else Verdict.INCONCLUSIVE, " ".join(sentences)


def _dead_switch(switch: StatePair) -> str:
    states = f"a change from state {switch.low} to state {switch.high}"
    control = states if switch.bit is None else f"bit {switch.bit} ({states})"
    return (
        f"No element answers to {control}, though they answer otherwise. Check that control line "
        "on the board, and the panel's codes and reflections."
    )
