"""A calibration learnt from the records of a lot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from otadiag.errors import UsageError
from otadiag.inference.coupling import MOST_ELEMENTS, neighbour_offsets
from otadiag.inference.expectation import WORST_FIT
from otadiag.inference.lot import LotModel, UnitLog, fit_lot
from otadiag.methods.auto import STALE
from otadiag.model.arrays import frozen, power
from otadiag.model.calibration import LOT, Calibration, Coupling, GoldenScan
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel, StatePair, elements_of
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.model.run import Run
from otadiag.model.text import counted
from otadiag.session.threads import one_blas_thread
from otadiag.storage.files import AnyPath
from otadiag.storage.record import read_record

FEWEST_UNITS, MOST_UNITS = 3, 24
SLOTS_AN_ELEMENT, MORE_SLOTS = 2, 400  # of a record; the rest only retest a few
NOT_LINEAR = {FaultKind.BRIDGED, FaultKind.INTERMITTENT}


@dataclass(frozen=True)
class _Record:
    path: str
    run: Run
    result: Result

    @property
    def bench(self) -> dict[str, object]:
        started, panel = self.run.started, self.result.panel
        receiver = started.instruments.get("receiver")
        return {
            "panels": (panel.shape, panel.reflections, panel.unpopulated),
            "frequencies": (panel.frequency, started.channels.frequencies),
            "receivers": (receiver and receiver.model, started.simulated),
            "numbers of antennas": len(self.run.slots[0].reading),
        }

    def has_played(self, pair: StatePair) -> bool:
        states = {pair.low, pair.high}
        return any(set(np.unique(slot.pattern).tolist()) == states for slot in self.run.slots)

    def logs(self, pair: StatePair) -> list[UnitLog]:
        """One for each channel."""
        result, states = self.result, (pair.low, pair.high)
        slots = [slot for slot in self.run.slots if np.isin(slot.pattern, states).all()]
        slots = slots[: SLOTS_AN_ELEMENT * result.panel.size + MORE_SLOTS]
        if len(slots) <= FEWEST_UNITS:
            raise UsageError(f"{self.path} did not test every state. Use the method auto or scan.")
        is_high = np.array([slot.pattern.ravel() == pair.high for slot in slots])
        times = np.array([slot.number for slot in slots], float)
        faulty = result.panel.mask([*result.defective, *result.suspects, *result.weak])
        sound = (result.panel.populated & ~faulty).ravel()
        return [
            UnitLog(is_high=is_high, readings=readings, times=times, sound=sound)
            for readings in np.array([slot.reading.ravel() for slot in slots]).T
        ]


def learn_calibration(paths: Iterable[AnyPath]) -> Calibration:
    records = _latest_units(paths)
    _check_alike(records)
    first, panel = records[0].run.started, records[0].result.panel
    # An earlier release may have played fewer pairs. The others follow from the reflections.
    pairs = [pair for pair in panel.state_pairs if all(r.has_played(pair) for r in records)]
    with one_blas_thread():
        fits = {pair: _fit(panel, pair, records) for pair in pairs or panel.state_pairs}
    widest = max(fits, key=lambda pair: abs(panel.half_swing(pair)))
    scan, models = fits[widest]
    best = max(models, key=_snr)
    lot = Identity(LOT, details={"dut": f"a lot of {len(records)}"})
    return Calibration(
        panel=panel,
        channels=scan.responses / panel.half_swing(widest),
        noise_power=float(np.mean([model.noise for model in models])),
        tolerance=min(best.spread * float(np.sqrt(1 + 1 / len(records))), 1.0),
        source="measured",
        model_error=best.model_error,
        sweeps=tuple(scan for scan, _ in fits.values()),
        layout=first.channels,
        instruments={**first.instruments, "surface": lot},
    )


def _latest_units(paths: Iterable[AnyPath]) -> list[_Record]:
    """The last usable record of each, from the end of the list."""
    if isinstance(paths, str | PathLike):
        raise UsageError("Give from_records a list of records, one for each unit.")
    units: dict[object, _Record] = {}
    for path in reversed(list(paths)):
        run = read_record(path)
        result = run.result
        if result is None or result.verdict == Verdict.INCONCLUSIVE or not result.confirmed:
            continue
        if not run.started.channels.measures_phase:
            raise UsageError(
                f"{path} has powers alone, and learning from a lot needs the phase. Repair a unit, "
                "and calibrate on it."
            )
        if run.slots and not NOT_LINEAR & set(result.faults.values()):
            units.setdefault(result.dut or Path(path).resolve(), _Record(fspath(path), run, result))
        if len(units) == MOST_UNITS:
            break
    if len(units) < FEWEST_UNITS:
        raise UsageError(
            f"The records have {counted(len(units), 'unit')} with a verdict and no bridged or "
            f"intermittent element. A calibration needs {FEWEST_UNITS}, and 10 do better."
        )
    return list(units.values())


def _check_alike(records: Sequence[_Record]) -> None:
    first, panel = records[0], records[0].result.panel
    for record in records[1:]:
        for trait, value in record.bench.items():
            if value != first.bench[trait]:
                raise UsageError(
                    f"{record.path} and {first.path} have different {trait}. Give records of one "
                    "design on one bench."
                )
    if panel.size > MOST_ELEMENTS:
        raise UsageError(
            f"Learning from a lot serves up to {MOST_ELEMENTS:,} elements. Repair a unit, and "
            "calibrate on it."
        )
    always = np.all([panel.mask(record.result.defective) for record in records], axis=0)
    if unknown := elements_of(always):
        raise UsageError(
            f"Every unit is defective at column {unknown[0][0]}, row {unknown[0][1]} "
            f"({counted(len(unknown), 'element')} in all). Add a unit in which that works."
        )


def _fit(
    panel: Panel, pair: StatePair, records: Sequence[_Record]
) -> tuple[GoldenScan, list[LotModel]]:
    """And each channel's model."""
    by_channel = list(zip(*(record.logs(pair) for record in records), strict=True))
    known = [None] * len(by_channel)
    earlier = records[0].run.started.calibration
    if earlier and not any(STALE in record.result.notes for record in records):
        known = list(earlier.responses(pair).reshape(panel.size, -1).T)
    if sum(len(log.times) for log in by_channel[0]) < SLOTS_AN_ELEMENT * panel.size:
        raise UsageError("The records have too few slots for this panel. Add more units.")
    models = [fit_lot(panel, logs, own) for logs, own in zip(by_channel, known, strict=True)]
    misfits = max(models, key=_snr).misfits
    if not misfits.max() < WORST_FIT:
        raise UsageError(
            f"{records[int(misfits.argmax())].path} does not agree with the other records: an "
            "antenna has moved, or the units differ too much. Give records of one set-up."
        )
    is_high = np.vstack([log.is_high for log in by_channel[0]])
    # Diagnoses play the first again, so it should be like a random pattern.
    kept = np.argsort(abs(is_high.mean(axis=1) - 1 / 2), kind="stable")
    kept = kept[: SLOTS_AN_ELEMENT * panel.size + MORE_SLOTS]
    coefficients = np.stack([model.coefficients for model in models], axis=-1)
    scan = GoldenScan(
        pair,
        frozen(np.packbits(is_high[kept], axis=1)),
        frozen(np.stack([np.concatenate(model.readings)[kept] for model in models], axis=-1)),
        frozen(np.stack([model.responses.reshape(panel.shape) for model in models], axis=-1)),
        Coupling(neighbour_offsets(panel.shape), coefficients),
        frozen(np.stack([np.concatenate(model.residuals)[kept] for model in models], axis=-1)),
        opening_slots=1,
    )
    return scan, models


def _snr(model: LotModel) -> float:
    return float(power(model.responses).mean() / model.noise)
