import csv
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import otadiag
from otadiag.characterise.endurance import Endurance, names_needed
from otadiag.events import Started
from otadiag.inference.finding import Finding
from otadiag.inference.referee.referee import FALSE_NAME
from otadiag.station import soaking
from tests.cli import running
from tests.simulated import LinearUnit

PANEL = otadiag.Panel(3, 2, (1, -1))


class Heated(LinearUnit):
    """Each time that RF comes on, it is 1 dB weaker, and in the tests `hot` an element sticks."""

    def __init__(self, hot=(), broken=None):
        super().__init__(PANEL, np.ones((*PANEL.shape, 1)), noise=0.01)
        self.hot, self.broken, self.tests, self.is_on = hot, broken, 0, False

    def rf_on(self):
        assert not self.is_on
        self.tests, self.is_on = self.tests + 1, True
        self.channels = self.channels * 10 ** (-1 / 20)
        self.stuck[1, 2] = self.tests in self.hot

    def rf_off(self):
        self.is_on = False

    def read(self):
        if self.tests == self.broken:
            raise OSError("unplugged")
        return super().read()

    def bench(self):
        return otadiag.Bench(PANEL, self, self, transmitter=self)


def devices(**unit):
    Path("otadiag.yaml").write_text(
        "frequency: 5 GHz\npanel: {columns: 3, rows: 2, reflections: [1, -1]}\n"
    )
    Path("lab.py").write_text(
        f"from {__name__} import Heated\nunit = Heated(**{unit})\n"
        "surface = receiver = lambda panel: unit\n"
    )
    return "--devices", "lab.py"


def test_an_element_that_fails_in_one_test_fails_the_unit():
    finished = running.otadiag("soak", *devices(hot=[2]), "--times", 3, "--out", "hot", "--json")
    found = finished.json
    assert (finished.code, found["defective"], found["suspects"]) == (1, [[3, 2]], [])
    assert found["history"] == [{"element": [3, 2], "first": 2, "last": 2, "standing": "defective"}]
    assert found["tests"][2]["drift_db"] == pytest.approx(-2, abs=0.05)
    runs = [otadiag.read_record(path) for test in found["tests"] for path in test["records"]]
    assert len({run.started.seed for run in runs}) == len(runs) == 4
    rows = csv.DictReader(Path("hot/soak.csv").read_text().splitlines())
    assert [row["elements"] for row in rows] == ["", "c3r2", ""]
    assert "column 3, row 2: defective in test 2" in Path("hot/soak.html").read_text("utf-8")

    again = running.otadiag("soak", *devices(), "--times", 1, "--out", "hot")
    assert (again.code, "never overwritten" in again.err) == (2, True)


def test_a_soak_that_is_cut_short_keeps_its_tests_and_passes_nothing():
    finished = running.otadiag("soak", *devices(broken=2), "--duration", "8h", "--json")
    found = finished.json
    assert (finished.code, found["verdict"], found["accepted"]) == (3, "inconclusive", None)
    assert [test["verdict"] for test in found["tests"]] == ["healthy"]
    assert "unplugged" in Path(found["folder"], "soak.html").read_text("utf-8")


def test_rf_is_off_in_each_pause_until_the_duration_is_over(monkeypatch):
    unit, clock = Heated(), SimpleNamespace(now=0.0)

    def sleep(seconds):
        assert not unit.is_on
        clock.now += seconds

    monkeypatch.setattr(soaking, "time", SimpleNamespace(monotonic=lambda: clock.now, sleep=sleep))
    seen = {}

    def on_test(so_far):
        seen[round(clock.now)] = "<h1>HEALTHY" in Path("soak.html").read_text("utf-8")

    soak = otadiag.soak(unit.bench(), duration=90, pause=60, out=".", on_test=on_test)
    assert seen == {0: False, 60: False, 90: False}, "A power cut must leave no pass behind."
    assert "<h1>HEALTHY" in Path("soak.html").read_text("utf-8")
    assert (soak.result.accepted, soak.history, unit.is_on) == (True, {}, False)


@pytest.mark.parametrize(
    "options", [{}, {"times": 0}, {"times": 1.5}, {"duration": -1}, {"times": 1, "pause": None}]
)
def test_a_soak_needs_a_length(options):
    with pytest.raises(otadiag.UsageError):
        otadiag.soak(Heated().bench(), **options)


def tally(*tests, limits=None):
    """Each test has the elements that each of its diagnoses named."""
    started = Started(command="diagnose", panel=PANEL, limits=limits or otadiag.Limits())
    endurance = Endurance()
    for diagnoses in tests:
        for named in diagnoses:
            verdict, mask = otadiag.Verdict("defective" if named else "healthy"), PANEL.mask(named)
            found = Finding(verdict=verdict, reason="", defective=mask, probability=1.0 * mask)
            endurance.add(found.result(started, 1))
        endurance.end_test(datetime.now(UTC), (), 0, None)
    return endurance.soak


def test_a_name_that_does_not_repeat_leaves_a_suspect():
    once = [[(1, 1)], []]
    soak = tally([[]], once, once, [[]])
    assert (soak.result.defective, soak.result.suspects, soak.result.exit_code) == ([], [(1, 1)], 4)
    assert soak.history == {(1, 1): ((2, 3, "suspect"),)}


def test_the_limits_count_the_faults_of_all_tests_together():
    limits, one, other = otadiag.Limits(max_defective=1), [[(1, 1)]] * 2, [[(3, 2)]] * 2
    assert tally(one, [[]], one, limits=limits).result.accepted
    both = tally(one, other, limits=limits).result
    assert (both.accepted, sorted(both.controls)) == (False, [(1, 1), (3, 2)])


def test_the_chances_of_a_false_name_add_up_to_that_of_one_diagnosis():
    assert sum(FALSE_NAME ** names_needed(n) for n in range(1, 300_000)) < FALSE_NAME
    late = tally(*[[[]]] * 500, [[(1, 1)]] * 2, [[]], [[(2, 1)]] * 3).result
    assert (late.defective, late.suspects) == ([(2, 1)], [(1, 1)])
