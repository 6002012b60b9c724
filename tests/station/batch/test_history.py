import pytest

from otadiag.model.result import Verdict
from otadiag.station.batch.history import Tally, matching, retest
from tests.station.batch.entries import entries

A, B, C = (1, 1), (2, 2), (3, 3)
UNSURE = {"verdict": Verdict.INCONCLUSIVE}


def test_yield_counts_each_units_latest_verdict_and_first_pass_yield_its_first():
    tally = Tally.of(
        entries(
            *[("repaired", [A]), ("repaired", [A, B]), ("repaired", [])],
            *[("good", None), ("good", []), ("good", None)],
            *[("GOOD", []), ("GOOD", [A])],
            ("unsure", UNSURE),
            ("never", None),
        )
    )
    assert tally.units(True) == ["repaired", "good"]
    assert (len(tally.latest), tally.passed_first_time) == (4, 2)
    assert list(tally.unjudged) == ["never"]
    assert tally.recurrence == {A: 2, B: 1}


@pytest.mark.parametrize(
    ("found", "code"),
    [([], 4), ([[], []], 0), ([[], UNSURE], 4), ([UNSURE, [A]], 1), ([[A], None], 3)],
)
def test_a_batch_exits_0_only_if_it_has_units_and_all_are_healthy(found, code):
    assert Tally.of(entries(*((f"U{n}", f) for n, f in enumerate(found)))).exit_code == code


def test_a_retest_is_compared_with_the_units_last_verdict():
    tests = entries(("U", [A, B]), ("V", [C]), ("U", None), ("U", UNSURE), ("U", [B, C]))
    change = retest(tests, tests[-1])
    assert change.earlier.number == 1
    assert (change.repaired, change.remaining, change.new) == ({A}, {B}, {C})
    assert [retest(tests, test) for test in tests[:-1]] == [None] * 4


def test_a_suspect_is_not_called_repaired():
    tests = entries(("U", [A, B]), ("U", {"defective": [B], "suspects": [A]}))
    assert retest(tests, tests[-1]).repaired == set()


def test_a_search_lists_the_exact_serial_number_first():
    tests = entries(("U1", []), ("u10", []), ("V", []), ("U11", []))
    assert [test.serial for test in matching(tests, "u1")] == ["U1", "U11", "u10"]
