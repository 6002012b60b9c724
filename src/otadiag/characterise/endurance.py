"""What test after test of one unit adds up to.

One diagnosis names an element that is only just sound with a chance p, so n of them would do so n
times as often. Here it must be named twice running among the first 1/2p diagnoses, three times
among the first (1/2p)², and so on. Each has fresh coins, so the chances sum to p/2 + p/4 + … = p.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from math import ceil, log
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from otadiag.inference.referee.referee import FALSE_NAME
from otadiag.model.arrays import Reading, decibels
from otadiag.model.guarantee import Guarantee
from otadiag.model.panel import Element
from otadiag.model.result import Result, Verdict
from otadiag.model.text import counted

Standing = Literal["defective", "suspect", "weak"]


class Stretch(NamedTuple):
    """Tests in a row that found the same of an element. They count from 1."""

    first: int
    last: int
    standing: Standing


@dataclass(frozen=True, kw_only=True, slots=True)
class SoakTest:
    number: int
    time: datetime
    verdict: Verdict
    defective: int
    suspects: int
    level_db: float | None
    drift_db: float | None
    """The panel's response against the first test's, with the bench's own gain in it."""
    slots: int
    retries: int
    records: tuple[Path, ...]
    """One for each of its diagnoses."""


@dataclass(frozen=True, kw_only=True)
class Soak:
    result: Result
    """The worst that any test found of each element."""
    tests: tuple[SoakTest, ...] = field(repr=False)
    history: Mapping[Element, tuple[Stretch, ...]] = field(repr=False)
    """Of the elements that were ever anything but cleared."""


def names_needed(diagnoses: int) -> int:
    """In a row, after so many diagnoses in all."""
    return 1 + max(ceil(log(diagnoses) / -log(2 * FALSE_NAME)), 1)


def response_power(readings: Reading, measures_phase: bool) -> float:
    """How far the readings [slot, ...] of some random patterns lie apart."""
    return float((readings if measures_phase else np.sqrt(abs(readings))).var(axis=0).sum())


class Endurance:
    """It keeps no diagnosis, only their sum, so a soak's memory hardly grows."""

    def __init__(self) -> None:
        self.diagnoses = 0
        self.tests: list[SoakTest] = []
        self._streaks: dict[Element, int] = {}
        self._failed: set[Element] = set()
        self._history: dict[Element, list[Stretch]] = {}
        self._whole: Result | None = None
        self._test: Result | None = None
        self._first_power = 0.0
        self._worst = ""

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last diagnosis named an element that has not been named often enough."""
        return not self._failed.issuperset(self._streaks)

    def add(self, result: Result) -> None:
        """One diagnosis of the test under way."""
        self.diagnoses += 1
        self._streaks = {at: self._streaks.get(at, 0) + 1 for at in result.defective}
        needed = names_needed(self.diagnoses)
        self._failed |= {at for at, streak in self._streaks.items() if streak >= needed}
        self._test = _worse(self._test, result)

    def end_test(
        self, time: datetime, records: tuple[Path, ...], retries: int, power: float | None
    ) -> None:
        """`power` is a `response_power`. A test that finished no diagnosis does not count."""
        if self._test is None:
            return
        found, self._test, number = self._upheld(self._test), None, len(self.tests) + 1
        self._first_power = self._first_power or power or 0.0
        self.tests.append(
            SoakTest(
                number=number,
                time=time,
                verdict=found.verdict,
                defective=len(found.defective),
                suspects=len(found.suspects),
                level_db=found.level_db,
                drift_db=round(decibels(power / self._first_power), 2) if power else None,
                slots=found.slots,
                retries=retries,
                records=records,
            )
        )
        self._note("defective", found.defective, number)
        self._note("suspect", found.suspects, number)
        self._note("weak", found.weak, number)
        if found.verdict != Verdict.HEALTHY and (
            self._whole is None or self._whole.verdict not in (found.verdict, Verdict.DEFECTIVE)
        ):
            self._worst = f"The first {found.verdict} one, test {number:,}, found: {found.reason}"
        self._whole = _worse(self._whole, found)

    @property
    def soak(self) -> Soak:
        assert self._whole is not None
        passed = sum(test.verdict == Verdict.HEALTHY for test in self.tests)
        reason = f"The unit was healthy in {passed:,} of {counted(len(self.tests), 'test')}."
        return Soak(
            result=replace(self._whole, reason=f"{reason} {self._worst}".strip()),
            tests=tuple(self.tests),
            history={at: tuple(self._history[at]) for at in sorted(self._history)},
        )

    def _upheld(self, result: Result) -> Result:
        """An element that was not named often enough is a suspect."""
        if not (doubted := set(result.defective) - self._failed):
            return result
        named = sorted(set(result.defective) - doubted)
        doubt = f"{counted(len(doubted), 'element')} failed, but no repeat confirmed that."
        return replace(
            result,
            verdict=Verdict.DEFECTIVE if named else Verdict.INCONCLUSIVE,
            defective=named,
            suspects=sorted({*result.suspects, *doubted}),
            lost_bits={at: bits for at, bits in result.lost_bits.items() if at in named},
            probability=np.where(result.panel.mask(doubted), np.nan, result.probability),
            reason=f"{result.reason} {doubt}" if named else doubt,
        )

    def _note(self, standing: Standing, elements: list[Element], number: int) -> None:
        for element in elements:
            stretches = self._history.setdefault(element, [])
            goes_on = stretches and stretches[-1][1:] == (number - 1, standing)
            stretches.append(
                Stretch(stretches.pop().first if goes_on else number, number, standing)
            )


def _worse(one: Result | None, other: Result) -> Result:
    if one is None:
        return other
    order = Verdict.DEFECTIVE, Verdict.INCONCLUSIVE, Verdict.HEALTHY
    both = sorted((one, other), key=lambda result: order.index(result.verdict))
    defective = {*one.defective, *other.defective}
    suspects = {*one.suspects, *other.suspects} - defective
    chances = np.maximum(one.probability, other.probability)
    losses = [result.gain_loss_db for result in both if result.gain_loss_db is not None]
    return replace(
        both[0],
        defective=sorted(defective),
        suspects=sorted(suspects),
        weak=sorted({*one.weak, *other.weak} - defective - suspects),
        faults={**other.faults, **one.faults},
        lost_bits={**other.lost_bits, **one.lost_bits},
        controls={
            **(both[1].controls if _is_placed(one) and _is_placed(other) else {}),
            **both[0].controls,
        },
        slots=one.slots + other.slots,
        confirmed=one.confirmed and other.confirmed,
        notes=one.notes or other.notes,
        probability=np.where(one.panel.mask(defective), 1.0, chances),
        response=np.fmin(one.response, other.response),
        gain_loss_db=max(losses, default=None),
        level_db=min((r.level_db for r in both if r.level_db is not None), default=None),
        guarantee=_weaker(one.guarantee, other.guarantee),
    )


def _is_placed(result: Result) -> bool:
    """If the element order does not fit, `controls` means something else."""
    return result.order is None or result.order.fits is not False


def _weaker(one: Guarantee | None, other: Guarantee | None) -> Guarantee | None:
    if one is None or other is None:
        return None
    # Two that differ only in a count say the same.
    untested = {what.split()[0]: what for what in (*other.untested, *one.untested)}
    return replace(
        one,
        phase=one.phase and other.phase,
        dropouts=one.dropouts and other.dropouts,
        level=one.level and other.level,
        untested=tuple(untested.values()),
    )
