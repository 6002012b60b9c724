"""A calibration from a batch's folder."""

from dataclasses import replace
from pathlib import Path

from otadiag.errors import ConfigError, ExitCode, UsageError
from otadiag.events import Ended, Listener, Started
from otadiag.model.calibration import Calibration
from otadiag.station.batch.lot import read_lot
from otadiag.station.setup import Setup


def learn_from_batch(
    folder: Path, setup: Setup, out: Path, request: Started, on_event: Listener, is_asked_for: bool
) -> Calibration:
    """It is told as a run with no slots. The panel must be the bench file's, if there is one.

    `is_asked_for` says that the user named `out`.
    """
    tests = [(batch, entry) for batch, entry in read_lot([folder]) if entry.decided]
    learnt = Calibration.from_records([batch.file(entry, ".jsonl") for batch, entry in tests])
    simulated = tests[-1][1].simulated
    _check_simulation(folder, simulated, learnt, setup)
    if setup.path:
        learnt.check_panel(setup.panel, {})
    _check_replaceable(out, learnt, is_asked_for)
    on_event(replace(request, panel=learnt.panel, simulated=simulated))
    on_event(Ended(exit_code=ExitCode.HEALTHY))
    return learnt


def _check_simulation(folder: Path, simulated: bool, learnt: Calibration, setup: Setup) -> None:
    """An emulator makes a lot simulated too, and only its address shows that it is this bench."""
    is_named = setup.path or setup.simulated or setup.surface or setup.receiver
    receiver = learnt.instruments.get("receiver")
    is_same = receiver and setup.receiver and receiver.address in setup.receiver.addresses
    if is_named and simulated != setup.simulated and not is_same:
        lot, bench = ("simulated", "real") if simulated else ("real", "simulated")
        raise UsageError(
            f"{folder} holds {lot} units, which say nothing of this {bench} bench. Give a lot that "
            "this bench measured, or name the lot's own bench with --bench."
        )


def _check_replaceable(path: Path, learnt: Calibration, is_asked_for: bool) -> None:
    """Nothing was measured, so only the calibration that is there shows what the bench is like."""
    try:
        earlier = Calibration.load(path)
    except ConfigError:
        return
    try:
        earlier.check_panel(learnt.panel, learnt.instruments)
        earlier.check_channels(learnt.layout)
        earlier.check_antennas(learnt.antennas)
    except ConfigError as error:
        raise UsageError(
            f"{path} is of another panel, receiver or number of antennas than this lot, so it was "
            "kept. Give --out another name."
        ) from error
    if not is_asked_for and not earlier.is_learnt:
        raise UsageError(
            f"{path} is this bench's calibration, and was not learnt from a lot, so it was kept. "
            "Give --out another name, or that one to replace it."
        )
