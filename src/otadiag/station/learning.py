"""A calibration from a batch's folder."""

from dataclasses import replace
from pathlib import Path

from otadiag.errors import ExitCode
from otadiag.events import Ended, Listener, Started
from otadiag.model.calibration import Calibration
from otadiag.station.batch.lot import read_lot
from otadiag.station.setup import Setup


def learn_from_batch(
    folder: Path, setup: Setup, request: Started, on_event: Listener
) -> Calibration:
    """It is told as a run with no slots. The panel must be the bench file's, if there is one."""
    paths = [batch.file(entry, ".jsonl") for batch, entry in read_lot([folder]) if entry.decided]
    learnt = Calibration.from_records(paths)
    if setup.path:
        learnt.check_panel(setup.panel, {})
    on_event(replace(request, panel=learnt.panel))
    on_event(Ended(exit_code=ExitCode.HEALTHY))
    return learnt
