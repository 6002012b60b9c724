"""What the page's commands do, with no server and no browser."""

import json
import shutil
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from otadiag.errors import RfMayBeOn
from otadiag.model.devices import Identity
from otadiag.model.presets import ideal_panel
from otadiag.station.batch.line import Rules, open_line
from otadiag.station.procedure import Procedure
from otadiag.station.setup import load_setup
from otadiag.web.desk import Desk
from otadiag.web.regions import Regions
from tests.cli.running import otadiag
from tests.cli.test_batch import rows
from tests.station.doctor.flawed import Chamber, device, setup_of
from tests.web.stations import SAMPLE, tiny_bench


@contextmanager
def desk_of(setup=None, seed=0, **rules):
    with open_line(
        setup or load_setup(), Path("batch"), Procedure(seed=seed), Rules(**rules)
    ) as line:
        yield Desk(line, lambda error: None)


def do(desk, *texts):
    """Each is given once the one before is done. It returns the headline."""
    for text in texts:
        desk.take(text, desk.question.key if desk.question else "")
        while desk.busy or desk.stopping:
            desk.work_once()
    return desk.stage.outcome.word


def shown(desk, part):
    return Regions(desk).now()[part]


def mounted(faults="none", number="1"):
    chamber = Chamber(faults=faults, panel=ideal_panel(3, 2), coupling=0, snr_db=30)
    chamber.identity = Identity("board", serial=number)
    return chamber


class Generator:
    linked, is_on = True, False

    def rf_on(self):
        self.is_on = True

    def rf_off(self):
        if not self.linked:
            raise OSError("The cable is out.")
        self.is_on = False


def test_a_doubt_about_rf_stays_until_it_is_switched_off():
    chamber, generator = mounted(), Generator()
    working = chamber.read

    def lose_the_link():
        generator.linked = False
        raise OSError("The network is down.")

    setup = setup_of(chamber, transmitter=device(generator))
    with ExitStack() as station:
        desk = station.enter_context(desk_of(setup))
        for first, remedy in (("A", "stop"), ("check", "B")):
            chamber.read = lose_the_link
            do(desk, first)
            chamber.read = working
            for text in ("help", "show", "C", "stop"):
                do(desk, text)
                assert generator.is_on
                assert "RF MAY BE ON" in shown(desk, "rf")
            assert "The cable is out." in desk.notice
            generator.linked = True
            do(desk, remedy)
            assert (generator.is_on, shown(desk, "rf")) == (False, "")
        generator.is_on = True  # by hand
        do(desk, "stop")
        assert (generator.is_on, desk.notice) == (False, "Stopped. RF is off.")
        chamber.read = lose_the_link
        do(desk, "B")
        with pytest.raises(RfMayBeOn):
            station.close()
    assert [row["verdict"] for row in rows()] == ["none", "none", "none", "healthy", "none"]


def test_stop_is_acknowledged_before_the_bench_has_stopped():
    tiny_bench()
    with desk_of() as desk:
        desk.take("A")
        desk.take("stop")
        assert "STOPPING" in shown(desk, "verdict")
        assert (do(desk, ""), desk.notice) == ("NO VERDICT", "Stopped.")


def blinked(desk, chamber, text):
    """The elements that are switched on in the first beat."""
    chamber.applied.clear()
    chamber.verify = lambda: desk.take("help")  # which ends the blinking
    desk.take(text, desk.question.key if desk.question else "")
    desk.work_once()
    del chamber.verify
    lit = np.argwhere(chamber.applied[0] != chamber.applied[-1]) if chamber.applied else []
    return [(column + 1, row + 1) for row, column in lit]


def test_only_the_board_of_that_test_blinks_and_its_suspects_apart():
    chamber = mounted("single")
    defective = chamber.unit.faults.defective
    suspects = [min({(1, 1), (2, 1)} - {*defective})]
    with desk_of(setup_of(chamber)) as desk:
        do(desk, "A")
        desk.stage = replace(desk.stage, result=replace(desk.stage.result, suspects=suspects))
        assert blinked(desk, chamber, "blink suspects") == suspects
        assert blinked(desk, chamber, "blink") == defective
        chamber.identity = Identity("board", serial="2")
        assert blinked(desk, chamber, "blink") == []
        assert "board 2 is mounted. Mount unit A." in desk.notice

        chamber.identity = Identity("board")
        do(desk, "B", "show 1")
        assert (blinked(desk, chamber, "blink"), desk.question.text) == ([], "Is A mounted?")
        assert blinked(desk, chamber, "yes") == defective


def test_a_released_batch_has_its_voids_undone_and_its_golden_unit_left_out():
    shutil.copytree(SAMPLE, "batch")
    tiny_bench()
    retest = Path("batch/units/0004-A.html")

    def yields():
        lot = otadiag("report", "batch", "--json").json
        return lot["judged"], lot["passed"], lot["passed_first_time"], lot["golden"]

    assert yields() == (1, 1, 0, ["GOLD"])
    with desk_of() as desk:
        assert do(desk, "void 1", "yes") == "VOID"
        assert yields() == (1, 1, 1, ["GOLD"])
        assert "Repaired" not in retest.read_text(encoding="utf-8")
        assert do(desk, "unvoid", "yes", "unvoid 2", "yes") == "DEFECTIVE"
        assert "Repaired since test 1" in retest.read_text(encoding="utf-8")
        assert yields() == (2, 1, 0, ["GOLD"])
    with desk_of() as desk:
        do(desk, "void 1", "yes")
        do(desk, "unvoid 3")
        assert desk.notice == "Test 3 is not void."
    marks = [(row["test"], row["verdict"]) for row in rows()[5:]]
    assert marks == [("1", "void"), ("1", "unvoid"), ("2", "unvoid"), ("1", "void")]
    assert "of test 4 from its report" in rows()[5]["message"]


def test_an_answer_to_an_earlier_question_confirms_nothing():
    shutil.copytree(SAMPLE, "batch")
    tiny_bench()
    with desk_of() as desk:
        desk.take("void 1")
        earlier = desk.question.key
        desk.take("void 3")
        desk.take("yes", earlier)
        assert not desk.busy


def test_a_unit_is_found_however_long_ago_it_was_tested(monkeypatch):
    monkeypatch.setattr("otadiag.web.regions.MOST_TESTS", 1)
    shutil.copytree(SAMPLE, "batch")
    tiny_bench()
    with desk_of() as desk:
        assert "GOLD" not in shown(desk, "tests")
        assert (do(desk, "find ol"), desk.stage.aside) == ("HEALTHY", "Test 3, from the history")
        assert "GOLD" in shown(desk, "tests")
        assert (do(desk, "show A"), desk.stage.entry.number) == ("HEALTHY", 4)
        assert do(desk, "find Z") == "NOT FOUND"
        assert len(desk.line.folder.entries) == 4


def test_with_no_bench_file_the_lot_keeps_the_calibration_and_the_checks():
    chamber = mounted()
    with desk_of(setup_of(chamber)) as desk:
        assert do(desk, "G", "check") == "BENCH FIT"
        assert do(desk, "calibrate other", "yes") == "NOT CALIBRATED"
        assert "was unit G in test 1" in desk.stage.message
    with desk_of(setup_of(chamber)) as desk:
        assert do(desk, "calibrate", "yes") == "CALIBRATED"  # its board's number tells which it is
        assert "Bench checked" in shown(desk, "yields")
    lot = otadiag("report", "batch", "--json", "--html", "lot.html").json
    assert (lot["golden"], lot["judged"], lot["yield"]) == (["G"], 0, None)
    assert [check["fit"] for check in lot["bench_checks"]] == [True]
    assert "Checks of the bench" in Path("lot.html").read_text(encoding="utf-8")
    with desk_of(setup_of(mounted("single"))) as desk:
        do(desk, "G")
        assert "calibration" in desk.stage.entry.bench
    assert otadiag("report", "batch").code == 1  # a golden unit that fails is not hidden


def test_a_station_that_can_keep_no_calibration_says_how_before_it_asks():
    tiny_bench(more="calibration: none")
    for rules, remedy in (({}, "remove that setting"), ({"no_calibration": True}, "that flag")):
        with desk_of(**rules) as desk:
            do(desk, "calibrate")
            assert (desk.question, remedy in desk.notice) == (None, True)


def test_each_test_has_a_seed_of_its_own_that_the_given_one_repeats():
    tiny_bench()

    with desk_of(seed=7) as desk:
        do(desk, "A", "A")
    seeds = {p.stem: json.loads(p.read_text())["seed"] for p in Path().glob("batch/units/*.json")}
    assert seeds == {name: Procedure(seed=7).for_test(name).seed for name in ("0001-A", "0002-A")}
    assert len({*seeds.values(), Procedure(seed=8).for_test("0001-A").seed}) == 3
