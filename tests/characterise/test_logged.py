import numpy as np
import pytest

import otadiag
from tests.docs.pages import ROOT
from tests.simulated import LinearUnit, lab_unit, random_phases

SMALL = otadiag.Panel(6, 4, (1, 1j, -1, -1j))


def log_of(unit, patterns):
    return np.array([(unit.apply(pattern), unit.read())[1] for pattern in patterns])


def random_patterns(panel, slots):
    return np.random.default_rng(0).integers(len(panel.reflections), size=(slots, *panel.shape))


def small_unit(stuck=()):
    return LinearUnit(SMALL, random_phases(SMALL, antennas=2), stuck)


@pytest.mark.parametrize("calibrated", [False, True])
def test_stuck_elements_are_suspects_despite_drift_and_outliers(calibrated):
    unit = lab_unit("scattered")
    patterns = random_patterns(unit.scene.panel, 1000)
    readings = log_of(unit, patterns) * np.exp(5e-4j * np.arange(1000))[:, None]
    readings[[17, 600]] += [[500], [60j]]
    golden = otadiag.Calibration.load(ROOT / "calibration/simulated.npz")
    result = otadiag.analyse(unit.scene.panel, patterns, readings, golden if calibrated else None)
    assert (result.verdict, result.defective, result.confirmed) == ("inconclusive", [], False)
    assert set(unit.faults.defective) <= set(result.suspects)
    assert len(result.suspects) <= len(unit.faults.defective) + 3
    assert result.notes == ("Left out as outliers: 2 readings.",)


@pytest.mark.parametrize("stuck", [[], [(2, 3)]])
def test_four_states(stuck):
    patterns = random_patterns(SMALL, 200)
    result = otadiag.analyse(SMALL, patterns, log_of(small_unit(stuck), patterns))
    assert (result.suspects, result.confirmed) == (stuck, False)
    assert (result.verdict, result.guarantee) == ("inconclusive", None)
    assert not result.accepted
    assert ("neither bridges nor dropouts" in result.reason) == (not stuck)
    assert result.response[~SMALL.mask(stuck)] == pytest.approx(1, abs=0.2)


def test_a_bridged_unit_is_not_passed_whatever_the_limits():
    patterns = random_patterns(SMALL, 400)
    shown = patterns.copy()
    shown[:, 0, :2] = patterns[:, 0, :2].max(axis=1, keepdims=True)
    limits = otadiag.Limits(max_defective=4)
    result = otadiag.analyse(SMALL, patterns, log_of(small_unit(), shown), limits=limits)
    assert (result.verdict, result.accepted, result.exit_code) == ("inconclusive", None, 4)


def test_elements_that_change_together_are_not_cleared():
    patterns = random_patterns(SMALL, 200)
    patterns[:, 0, 1], patterns[:, 3, 5] = patterns[:, 0, 0], 2
    result = otadiag.analyse(SMALL, patterns, log_of(small_unit([(1, 1)]), patterns))
    assert result.suspects == [(1, 1), (2, 1), (6, 4)]
    assert "never switch 3 of them apart" in result.reason


@pytest.mark.parametrize(
    ("limit", "reason"),
    [
        (lambda p: p[:60], "takes at least 81"),
        (lambda p: p[:, :1].repeat(4, axis=1), "never switch an element apart"),
        (lambda p: p % 2, "were not measured"),
    ],
)
def test_patterns_that_tell_too_little_are_inconclusive(limit, reason):
    patterns = limit(random_patterns(SMALL, 200))
    result = otadiag.analyse(SMALL, patterns, log_of(small_unit(), patterns))
    assert result.verdict == "inconclusive"
    assert reason in result.reason


@pytest.mark.parametrize("spoil", [lambda y: y[::-1], lambda y: 0 * y, lambda y: 0 * y + 1j])
def test_readings_of_something_else_clear_nobody(spoil):
    patterns = random_patterns(SMALL, 200)
    result = otadiag.analyse(SMALL, patterns, spoil(log_of(small_unit(), patterns)))
    assert result.verdict == "inconclusive"
    assert "No element responds" in result.reason


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda p, y: (p, y[1:]), "one row for each of the 200"),
        (lambda p, y: (p.mT, y), r"\(slots, 4, 6\)"),
        (lambda p, y: (p + 1, y), "from 0 to 3"),
        (lambda p, y: (p, np.vstack([y[1:], [np.nan, 0]])), r"readings\[199\] is not finite"),
        (lambda p, y: (p, "readings.csv"), "array of numbers"),
        (lambda p, y: (p, abs(y) ** 2), "measures_phase=False"),
        (lambda p, y: (p, 20 * np.log10(abs(y) / 5)), "measures_phase=False"),
    ],
)
def test_wrong_arrays_are_refused(spoil, cause):
    patterns = random_patterns(SMALL, 200)
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.analyse(SMALL, *spoil(patterns, log_of(small_unit(), patterns)))


def test_the_powers_of_a_greedy_search_leave_the_stuck_among_fewer_suspects():
    panel = otadiag.Panel(8, 8, (1, -1))
    unit, stuck = LinearUnit(panel, random_phases(panel), [(2, 3), (7, 7)]), {(2, 3), (7, 7)}
    best, top, patterns, powers = np.zeros(panel.size, int), 0, [], []
    for element in [None, *range(panel.size)] * 2:
        patterns.append(best ^ (np.arange(panel.size) == element))
        powers.append(abs(log_of(unit, [patterns[-1].reshape(panel.shape)])[0] + 100) ** 2)
        if powers[-1] > top:
            best, top = patterns[-1], powers[-1]
    result = otadiag.analyse(panel, patterns, powers, measures_phase=False)
    assert stuck <= set(result.suspects)
    assert len(result.suspects) < panel.size / 2
    assert (result.defective, "in quadrature" in result.reason) == ([], True)
    for wrong, cause in ((np.log10(powers) - 9, "not decibels"), (np.add(powers, 1j), "complex")):
        with pytest.raises(otadiag.UsageError, match=cause):
            otadiag.analyse(panel, patterns, wrong, measures_phase=False)


def test_the_powers_of_four_states_show_just_the_stuck():
    patterns = random_patterns(SMALL, 200)
    powers = abs(log_of(small_unit([(2, 3)]), patterns)[:, 0] + 200) ** 2
    assert otadiag.analyse(SMALL, patterns, powers, measures_phase=False).suspects == [(2, 3)]
