"""A calibration learnt from the records of a lot."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from os import PathLike, fspath
from pathlib import Path

import numpy as np

from otadiag.characterise.golden import Fit, assembled
from otadiag.characterise.lot import LotModel, UnitLog, fit_lot
from otadiag.errors import UsageError
from otadiag.events import Run
from otadiag.inference.dice import Die
from otadiag.inference.section import Section
from otadiag.model.arrays import power
from otadiag.model.calibration import LOT, Calibration
from otadiag.model.devices import Identity
from otadiag.model.panel import elements_of
from otadiag.model.result import FaultKind, Result, Verdict
from otadiag.model.text import counted
from otadiag.session.settling import settled_slots
from otadiag.session.threads import one_blas_thread
from otadiag.storage.files import AnyPath
from otadiag.storage.record import read_record

FEWEST_UNITS, MOST_UNITS = 3, 24
MOST_UNKNOWNS = 3072  # elements times their states after the first; the work grows as its cube
WORST_FIT = 0.35  # rms and relative
SLOTS_AN_UNKNOWN, MORE_SLOTS = 2, 400  # of a record; the rest only retest a few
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

    def logs(self, section: Section) -> list[UnitLog]:
        """One for each channel."""
        result, states, elements = self.result, section.die.states, section.elements
        settled = settled_slots(self.run.slots)
        slots = [s for s in settled if np.isin(s.pattern.ravel()[elements], states).all()]
        most = SLOTS_AN_UNKNOWN * len(section) * (len(states) - 1) + MORE_SLOTS
        slots = slots[:: 1 + len(slots) // (most + 1)] if len(states) > 2 else slots[:most]
        faces = section.faces(np.array([slot.pattern.ravel() for slot in slots]))
        if len(np.unique(faces)) < len(states):
            raise UsageError(f"{self.path} did not test every state. Use the method auto or scan.")
        times = np.array([slot.number for slot in slots], float)
        faulty = result.panel.mask([*result.defective, *result.suspects, *result.weak])
        return [
            UnitLog(faces=faces, readings=readings, times=times, sound=~faulty.ravel()[elements])
            for readings in np.array([slot.reading.ravel() for slot in slots]).T
        ]


def learn_calibration(paths: Iterable[AnyPath]) -> Calibration:
    records = _latest_units(paths)
    _check_alike(records)
    first, panel = records[0].run.started, records[0].result.panel
    section = Section(panel, np.flatnonzero(panel.populated))
    with one_blas_thread():
        models = _fit(section, records)
    best = max(models, key=_snr)
    fit = Fit(
        responses=np.stack([model.responses for model in models], axis=-1),
        baseline=np.array([model.baseline for model in models]),
        coupling=best.coupling,
        model_error=best.model_error,
        misfit=best.misfit,
        error=best.error,
        noise_power=float(np.mean([model.noise for model in models])),
    )
    lot = Identity(LOT, details={"dut": f"a lot of {len(records)}"})
    return replace(
        assembled([section], [fit], first.channels),
        tolerance=min(best.spread * float(np.sqrt(1 + 1 / len(records))), 1.0),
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
    if panel.size > (most := MOST_UNKNOWNS // (len(Die.of(panel)) - 1)):
        raise UsageError(
            f"Calibrating from a lot is limited to {most:,} elements with this many states. "
            "Repair a unit, and calibrate on it."
        )
    always = np.all([panel.mask(record.result.defective) for record in records], axis=0)
    if unknown := elements_of(always):
        raise UsageError(
            f"Every unit is defective at column {unknown[0][0]}, row {unknown[0][1]} "
            f"({counted(len(unknown), 'element')} in all). Add a unit in which that works."
        )


def _fit(section: Section, records: Sequence[_Record]) -> list[LotModel]:
    """Each channel's."""
    by_channel = list(zip(*(record.logs(section) for record in records), strict=True))
    known = [None] * len(by_channel)
    earlier = records[0].run.started.calibration
    if earlier and not any(
        "calibrate again" in note.lower() for r in records for note in r.result.notes
    ):
        known = list(section.die.by_face(earlier)[section.elements].transpose(2, 0, 1))
    if sum(len(log.times) for log in by_channel[0]) < SLOTS_AN_UNKNOWN * len(section):
        raise UsageError("The records have too few readings for this panel. Add more units.")
    models = [fit_lot(section, logs, own) for logs, own in zip(by_channel, known, strict=True)]
    misfits = max(models, key=_snr).misfits
    if not misfits.max() < WORST_FIT:
        raise UsageError(
            f"{records[int(misfits.argmax())].path} does not agree with the other records: an "
            "antenna has moved, or the units differ too much. Give records of one set-up."
        )
    return models


def _snr(model: LotModel) -> float:
    return float(power(model.responses).mean() / model.noise)
