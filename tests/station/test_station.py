"""A batch over the wire, against the emulators."""

import csv
from contextlib import contextmanager
from pathlib import Path

import pytest

from otadiag.config.devices import Device
from otadiag.errors import TransientError
from otadiag_drivers.scpi.visa import Session
from tests.cli.running import otadiag, small_chamber
from tests.cli.test_line import typed


@pytest.fixture
def chamber():
    with small_chamber() as served:
        yield served


@pytest.fixture
def opened(monkeypatch):
    """The address of each device that was opened, and of those that are open now."""
    ever, now, real_open = [], set(), Device.open

    @contextmanager
    def watched_open(device, panel):
        with real_open(device, panel) as link:
            ever.extend(device.addresses)
            now.update(device.addresses)
            try:
                yield link
            finally:
                now.difference_update(device.addresses)

    monkeypatch.setattr(Device, "open", watched_open)
    return ever, now


def run_batch(monkeypatch, chamber, operator):
    monkeypatch.setattr(
        "otadiag.cli.prompts.serials.read_serials", lambda drop_type_ahead: operator()
    )
    finished = otadiag("batch", "--irs", chamber.board.address, "--vna", chamber.vna.address)
    with Path("batch/units.csv").open(encoding="utf-8-sig", newline="") as file:
        return finished, list(csv.DictReader(file))


def test_between_units_rf_is_off_the_board_is_closed_and_the_receiver_is_open(
    monkeypatch, chamber, opened
):
    (ever, now), between = opened, []
    ((column, row),) = chamber.unit.faults.defective

    def operator():
        for _ in range(2):
            between.append((chamber.vna.rf_on, set(now)))
            yield "A"
            chamber.repair()

    finished, rows = run_batch(monkeypatch, chamber, operator)
    assert between == [(False, {chamber.vna.address})] * 2
    assert ever == [chamber.vna.address, chamber.board.address, chamber.board.address]
    assert (finished.code, now, chamber.vna.rf_on) == (0, set(), False)
    assert rows[1]["repaired"] == rows[0]["elements"] == f"column {column}, row {row}"


def test_it_carries_on_after_the_bench_failed(monkeypatch, chamber, opened):
    def operator():
        chamber.vna.mishaps = dict.fromkeys(range(chamber.vna.sweeps + 5, 100), "overload")
        yield "A"
        chamber.vna.mishaps = {}
        yield "B"

    finished, rows = run_batch(monkeypatch, chamber, operator)
    assert [(row["verdict"], row["exit_code"]) for row in rows] == [
        ("none", "3"),
        ("defective", "1"),
    ]
    assert opened[0].count(chamber.vna.address) == 2
    assert finished.code == 3
    assert "No verdict, so not in the yield (1)\n  A\n" in finished.out


def test_each_prompt_warns_of_rf_until_stop_has_switched_it_off(monkeypatch, chamber):
    monkeypatch.setattr("otadiag_drivers.scpi.instrument.RECONNECT_PAUSE", 0)
    linked, ask, seen = [True], Session.ask, []

    def cut_in_mid_run(*arguments, **options):
        if linked[0] or not chamber.vna.rf_on:
            return ask(*arguments, **options)
        raise TransientError("No reply.")

    monkeypatch.setattr(Session, "ask", cut_in_mid_run)
    finished = typed(
        *(lambda: linked.insert(0, False), "A", "help", "stop"),
        *(lambda: seen.append(chamber.vna.rf_on), lambda: linked.pop(0), "stop"),
        *(lambda: seen.append(chamber.vna.rf_on), "help"),
    )
    assert (seen, finished.err.count("RF MAY BE ON")) == ([True, False], 3)


def test_a_board_that_does_not_open_shows_no_verdict_and_keeps_the_receiver(
    monkeypatch, chamber, opened
):
    def operator():
        chamber.board.close()
        yield from "AB"

    finished, rows = run_batch(monkeypatch, chamber, operator)
    assert [row["exit_code"] for row in rows] == ["3", "3"]
    assert finished.out.count("NO VERDICT") == 2
    assert opened[0] == [chamber.vna.address]
