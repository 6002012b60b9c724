import errno
import json
import os
import threading
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otadiag
from otadiag.events import Slot
from otadiag.model.presets import ideal_panel
from otadiag.storage import record
from otadiag.storage.record import read_record
from tests.simulated import LinearUnit, lab_unit, random_phases

RECORD = Path("runs/unit.jsonl")


def diagnose(states=2, **options):
    panel = ideal_panel(5, 3, states)
    unit = LinearUnit(panel, random_phases(panel, antennas=2), [(4, 2)])
    return otadiag.diagnose(unit.bench(), record=RECORD, **options)


def test_holds_every_slot_exactly():
    events = []
    result = diagnose(8, risk=1e-3, dut='=1+1\n"é\u2028', seed=7, on_event=events.append)
    run = read_record(RECORD)
    assert (run.started, run.result) == (events[0], result)
    for kept, played in zip(run.slots, events[1:-1], strict=True):
        assert np.array_equal(kept.pattern, played.pattern)
        assert np.array_equal(kept.reading, played.reading)
        assert np.array_equal(kept.tossed, played.tossed)
        assert (kept.section, kept.ends_block) == (played.section, played.ends_block)
    assert 0 < np.mean([slot.tossed.any() for slot in run.slots if slot.phase != "late"]) < 1
    assert run.result.guarantee.stuck == 1e-3
    assert run.result.probability == pytest.approx(result.probability, rel=1e-3)


def test_each_slot_is_on_disk_before_the_next():
    lag = []

    def compare(event):
        if isinstance(event, Slot):
            lag.append(event.number + 1 - RECORD.read_bytes().count(b"\n"))

    diagnose(on_event=compare)
    assert set(lag) == {0}


def test_is_never_overwritten():
    diagnose()
    before = RECORD.read_bytes()
    with pytest.raises(otadiag.UsageError, match="never overwritten"):
        diagnose()
    assert RECORD.read_bytes() == before


@given(share=st.floats(0, 1))
def test_cut_anywhere_it_gives_the_whole_slots_and_no_verdict(share):
    if not RECORD.exists():
        diagnose()
    whole = RECORD.read_bytes()
    header = whole.index(b"\n") + 1
    cut = whole[: header + int(share * (len(whole) - header - 2))]
    Path("cut.jsonl").write_bytes(cut)
    run = read_record("cut.jsonl")
    assert run.ended is None
    assert len(run.slots) >= cut.count(b"\n") - 1


def test_a_full_disk_keeps_the_slots_and_turns_rf_off(monkeypatch):
    real_open = Path.open

    class SmallDisk:
        def __init__(self, file):
            self.file = file

        def __getattr__(self, name):
            return getattr(self.file, name)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            self.file.close()

        def write(self, data):
            if (room := 9000 - self.file.tell()) <= 0:
                raise OSError(errno.ENOSPC, "No space left on device")
            return self.file.write(data[:room])

    unit = lab_unit()
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda *a, **k: SmallDisk(real_open(*a, **k)))
        with pytest.raises(otadiag.BenchError, match="No space left"):
            otadiag.diagnose(unit.bench(), record=RECORD)
    assert not unit.transmitting
    assert len(read_record(RECORD).slots) == unit.reads - 1 > 5


@pytest.mark.parametrize("content", [b"", b"hello", b"[1]", b'{"format": 1}', b"\xff\x00\xfe"])
def test_another_file_is_refused(content):
    Path("other").write_bytes(content)
    with pytest.raises(otadiag.ConfigError, match="not an otadiag record"):
        read_record("other")


def test_damage_in_the_middle_names_the_line():
    diagnose()
    lines = RECORD.read_text().splitlines()
    lines[4] = lines[4][:20]
    RECORD.write_text("\n".join(lines))
    with pytest.raises(otadiag.ConfigError, match="Line 5"):
        read_record(RECORD)


@pytest.mark.parametrize(
    ("field", "damage"), [("tossed", "zz"), ("tossed", "00"), ("section", "first")]
)
def test_damaged_tosses_name_the_line(field, damage):
    diagnose()
    lines = RECORD.read_text().splitlines()
    lines[4] = json.dumps(json.loads(lines[4]) | {field: damage})
    RECORD.write_text("\n".join(lines))
    with pytest.raises(otadiag.ConfigError, match="Line 5"):
        read_record(RECORD)


def test_missing_slots_are_noticed():
    diagnose()
    lines = RECORD.read_text().splitlines()
    RECORD.write_text("\n".join(lines[:4] + lines[5:]))
    with pytest.raises(otadiag.ConfigError, match="Slots are missing"):
        read_record(RECORD)


def test_a_later_format_asks_for_an_upgrade():
    Path("new.jsonl").write_text(json.dumps({"format": 99}))
    with pytest.raises(otadiag.ConfigError, match="Upgrade otadiag"):
        read_record("new.jsonl")


def test_the_limit_is_on_a_line_and_not_on_the_file(monkeypatch):
    result = diagnose()
    longest = max(map(len, RECORD.read_bytes().splitlines(keepends=True)[1:]))
    monkeypatch.setattr(record, "MAX_LINE_BYTES", longest)
    assert read_record(RECORD).result == result
    monkeypatch.setattr(record, "MAX_LINE_BYTES", longest - 9)
    with pytest.raises(otadiag.ConfigError, match="damaged"):
        read_record(RECORD)


@pytest.mark.parametrize("ending", [b"\0" * 999, b"\r\n\r\n"], ids=["power cut", "editor"])
def test_padding_at_the_end_is_passed_over(ending):
    result = diagnose()
    RECORD.write_bytes(RECORD.read_bytes().replace(b"\n", b"\r\n") + ending)
    run = read_record(RECORD)
    assert (run.result, run.slots[-1].number) == (result, result.slots)


def test_slots_come_from_the_disk_when_asked_for(monkeypatch):
    diagnose()
    slots, path = read_record(RECORD).slots, RECORD.absolute()
    monkeypatch.chdir("runs")
    assert [slot.number for slot in slots[1:6:2]] == [2, 4, 6]
    path.write_bytes(path.read_bytes().replace(b'"number":2,', b'"number":7,'))
    with pytest.raises(otadiag.ConfigError, match="changed while in use"):
        list(slots)
    path.unlink()
    with pytest.raises(otadiag.ConfigError, match="Can't read the record"):
        slots[0]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_a_record_may_come_through_a_pipe():
    result = diagnose()
    os.mkfifo("pipe")
    writer = threading.Thread(target=Path("pipe").write_bytes, args=[RECORD.read_bytes()])
    writer.start()
    assert len(list(read_record("pipe").slots)) == result.slots
    writer.join()
