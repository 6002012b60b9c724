import numpy as np
import pytest

import otadiag
from otadiag.characterise.schedule import Schedule, element_map
from otadiag.model.channels import Channels
from otadiag.station.characterising import characterise
from tests.simulated import LinearUnit, altered_bench, lab_unit, random_phases, small_unit

REAL_STATES = (0.8, 0.7j, -0.8, -0.5j)
DEAD = [(2, 3), (5, 1)]


def true_responses(unit):
    swings = np.array(unit.panel.reflections) - unit.panel.reflections[0]
    live = ~unit.stuck & unit.panel.populated
    return (unit.channels * live[..., None])[:, :, None] * swings[:, None]


def misses(found, truth):
    """The rms error over the rms response, and over the stated error."""
    there = found.panel.populated
    miss, stated = abs(found.responses[..., 0] - truth)[there, 1:], found.errors[there, 1:, :, 0]
    return np.linalg.norm(miss) / np.linalg.norm(truth), np.sqrt(np.mean((miss / stated) ** 2))


@pytest.mark.parametrize(("columns", "rows", "states"), [(8, 6, 4), (30, 20, 2), (500, 1, 2)])
def test_responses_are_right_within_their_errors_whatever_is_declared(columns, rows, states):
    real = otadiag.Panel(columns, rows, REAL_STATES[:states], unpopulated=[(1, 1)])
    channels = random_phases(real, antennas=2) * [1, 0.3] * real.populated[..., None]
    unit = LinearUnit(real, channels, DEAD[1:])
    declared = otadiag.Panel(columns, rows, range(states), unpopulated=[(1, 1)])
    found = characterise(otadiag.Bench(declared, unit, unit))
    error, over_stated = misses(found, true_responses(unit))
    assert error < 0.02
    assert 0.7 < over_stated < 1.2
    assert np.array_equal(~found.responding, real.mask([(1, 1), *DEAD[1:]]))
    assert found.baseline[:, 0] == pytest.approx(5 + 0.8 * channels.sum(axis=(0, 1)), abs=0.3)


@pytest.mark.parametrize("rate", [2e-4 + 3e-4j, 0.05j])
def test_drift_treats_all_states_alike(rate):
    panel = otadiag.Panel(8, 8, REAL_STATES)
    unit, schedule = LinearUnit(panel, random_phases(panel), DEAD, noise=0.02), Schedule(panel)
    readings = np.array([(unit.apply(pattern), unit.read())[1] for pattern in schedule])
    readings *= np.exp(rate * (np.arange(len(readings)) - len(readings) / 2))[:, None]
    error, over_stated = misses(element_map(schedule, readings, Channels()), true_responses(unit))
    assert error < 0.01
    assert over_stated < 1.3


@pytest.mark.parametrize("states", [(0.9, -0.9), REAL_STATES])
def test_two_runs_on_a_coupled_panel_differ_by_their_stated_errors(states):
    panel = otadiag.Panel(10, 10, states, frequency=5.5e9, pitch=(0.02, 0.013))
    one, other = (
        characterise(lab_unit("single", panel=panel, snr_db=50, drift=0).bench(), seed=seed)
        for seed in (1, 2)
    )
    apart = abs(one.responses - other.responses)[:, :, 1:]
    assert 0.7 < np.sqrt(np.mean(apart**2) / np.mean(2 * one.errors[:, :, 1:] ** 2)) < 1.3


def test_four_passes_halve_the_errors():
    panel = otadiag.Panel(10, 10, (1, -1))
    bench = LinearUnit(panel, random_phases(panel)).bench()
    once, often = (characterise(bench, passes=passes).errors.mean() for passes in (1, 4))
    assert often / once == pytest.approx(0.5, abs=0.12)


def test_the_best_pattern_is_the_best_of_all():
    panel = otadiag.Panel(3, 2, REAL_STATES)
    unit = LinearUnit(panel, random_phases(panel), [(2, 1)], noise=1e-4)
    best = characterise(unit.bench()).best_pattern()
    every = np.indices([4] * 6).reshape(6, -1).T.reshape(-1, 2, 3)
    levels = [(unit.apply(pattern), abs(unit.read()[0]))[1] for pattern in [best, *every]]
    assert levels[0] == pytest.approx(max(levels), abs=0.002)


def test_the_patterns_depend_only_on_the_panel_and_the_seed():
    panel = otadiag.Panel(4, 3, REAL_STATES)
    first, again, other = (np.array(list(Schedule(panel, seed))) for seed in (1, 1, 2))
    assert first.shape == (len(Schedule(panel)), 3, 4)
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    with pytest.raises(otadiag.UsageError, match="There are 3 readings for"):
        element_map(Schedule(panel), np.ones((3, 1), complex), Channels())


@pytest.mark.parametrize(
    ("alter", "message"),
    [
        (lambda reading, slot: abs(reading) ** 2, "all real"),
        (lambda reading, slot: [0], "Nothing responds"),
        (lambda reading, slot: np.random.default_rng(slot).normal(size=2) @ [1, 1j], "Nothing"),
        (lambda reading, slot: reading if slot < 200 else [1e-3j], "froze"),
        (lambda reading, slot: reading.real.clip(-1e-3, 1e-3) + 1j * reading.imag, "clips"),
    ],
)
def test_a_bad_receiver_gives_no_map_and_leaves_rf_off(alter, message):
    unit = lab_unit(direct_path=3)
    with pytest.raises(otadiag.OtadiagError, match=message):
        characterise(altered_bench(unit, alter))
    assert not unit.transmitting


def before(readings):
    return np.r_[readings[:1], readings[:-1]]


@pytest.mark.parametrize("direct", [0, 100])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda y, t: y * (t < 0.95), "signal was lost"),
        (lambda y, t: y * (abs(t - 0.5) > 0.05), "signal was lost"),
        (lambda y, t: np.where(t < 0.8, y, y.mean()), "signal was lost"),
        (lambda y, t: y * np.where(t < 0.7, 1, 0.1), "signal was lost"),
        (lambda y, t: 0.8 * y + 0.2 * before(y), "lag their patterns"),
        (lambda y, t: (y + before(y) + before(before(y))) / 3, "lag their patterns|settling time"),
        (lambda y, t: before(y), "settling time"),
        (lambda y, t: y * np.where(t < 0.7, 1, -1), "changed abruptly|Nothing responds"),
    ],
)
def test_a_bench_that_fails_midway_or_lags_gives_no_map(spoil, message, direct):
    panel, rng = otadiag.Panel(12, 12, (1, -1)), np.random.default_rng(0)
    schedule = Schedule(panel)
    readings = np.tensordot(1 - 2.0 * np.array(list(schedule)), random_phases(panel)) + direct
    readings = spoil(readings, np.linspace(0, 1, len(readings))[:, None])
    readings += rng.normal(0, 0.05, (len(readings), 1, 2)) @ [1, 1j]
    with pytest.raises(otadiag.BenchError, match=message):
        element_map(schedule, readings, Channels())


def test_very_strong_coupling_is_no_failure_of_the_bench():
    found = characterise(small_unit(dipoles=True, coupling=1.0, snr_db=50).bench())
    assert "couple strongly" in found.notes[0]


def test_outliers_are_left_out_and_noted():
    panel = otadiag.Panel(12, 12, (1, -1))
    unit, schedule = LinearUnit(panel, random_phases(panel), DEAD), Schedule(panel)
    readings = np.array([(unit.apply(pattern), unit.read())[1] for pattern in schedule])
    readings[::50] += [[300], [-200j], [9], [4j], [500]]
    found = element_map(schedule, readings, Channels())
    error, over_stated = misses(found, true_responses(unit))
    assert error < 0.01
    assert 0.7 < over_stated < 1.3
    assert "4 outliers" in found.notes[0]
