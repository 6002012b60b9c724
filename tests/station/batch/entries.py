"""Entries of a batch, made to order."""

from otadiag.model.text import file_stem
from otadiag.report.summary import summarise
from otadiag.station.batch.entry import Entry
from tests.report.runs import make_result, make_run, runs_without_verdict


def entries(*tests):
    """Each test is a serial and its defective elements, or Result fields, or None for a failure."""
    made = []
    for number, (serial, found) in enumerate(tests, start=1):
        if found is None:
            run = runs_without_verdict()["BENCH"]
        else:
            run = make_run(make_result(**found) if isinstance(found, dict) else make_result(found))
        name = file_stem(f"{number:04}", serial)
        made.append(Entry.of(number, name, summarise(run) | {"dut": serial}))
    return made
