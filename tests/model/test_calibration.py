from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults
from tests.simulated import LinearUnit, lab_unit, random_phases, small_golden

PANEL = ideal_panel(6, 4)


def test_measures_channels_and_noise():
    channels = random_phases(PANEL, antennas=2)
    calibration = otadiag.calibrate(LinearUnit(PANEL, channels, noise=0.1).bench())
    assert abs(calibration.channels - channels).max() < 0.03
    assert calibration.noise_power == pytest.approx(0.01, rel=0.4)
    assert calibration.model_error < 1e-3
    pattern = np.indices(PANEL.shape).sum(axis=0) % 2
    expected = np.einsum("rc,rcm->m", 1 - 2 * pattern, channels)
    assert calibration.predict(pattern) == pytest.approx(expected, abs=0.15)


def test_a_model_of_the_coupling_explains_most_of_what_a_linear_one_leaves():
    calibration = small_golden()
    assert 0.005 < calibration.model_error < 0.04
    assert calibration.misfit < calibration.model_error / 4


def test_a_unit_with_a_silent_element_is_refused_by_name():
    with pytest.raises(otadiag.UsageError, match=r"not known-good.*column 4, row 3"):
        otadiag.calibrate(lab_unit(Faults(frozenset({(4, 3)})), panel=PANEL).bench())


@pytest.mark.parametrize("seed", range(3))
def test_a_dark_bench_is_a_bench_error(seed):
    with pytest.raises(otadiag.BenchError, match="Nothing responds"):
        otadiag.calibrate(lab_unit("6x4", seed, panel=PANEL).bench())


def test_a_short_budget_says_so():
    with pytest.raises(otadiag.UsageError, match="too few"):
        otadiag.calibrate(lab_unit().bench(), max_slots=50)


def named(unit, model, **identity):
    unit.identity = otadiag.Identity(model, **identity)
    return unit.bench()


@pytest.fixture(scope="module")
def calibration():
    unit = LinearUnit(PANEL, random_phases(PANEL))
    return otadiag.calibrate(named(unit, "PNA", serial="1", address="here"))


@pytest.mark.parametrize(
    ("panel", "antennas", "model", "trait"),
    [
        (ideal_panel(4, 6), 1, "PNA", "panel size"),
        (ideal_panel(6, 4, 4), 1, "PNA", "number of states"),
        (replace(PANEL, frequency=5.4e9), 1, "PNA", "frequency"),
        (PANEL, 2, "PNA", "number of antennas"),
        (PANEL, 1, "Pluto", "receiver"),
    ],
)
def test_is_refused_on_another_kind_of_bench(calibration, panel, antennas, model, trait):
    bench = named(LinearUnit(panel, random_phases(panel, antennas)), model)
    with pytest.raises(otadiag.ConfigError, match=trait):
        otadiag.diagnose(bench, calibration)


def test_addresses_and_serial_numbers_may_change(calibration):
    bench = named(LinearUnit(PANEL, random_phases(PANEL)), "PNA", serial="2", address="there")
    assert otadiag.diagnose(bench, calibration).verdict == "healthy"


@pytest.mark.parametrize(
    ("channels", "options", "cause"),
    [
        (np.ones((6, 4, 1)), {}, r"\(4, 6, antennas\)"),
        (np.full((4, 6), np.nan), {}, "finite"),
        ("text", {}, "complex numbers"),
        (np.ones((4, 6)), {"noise_power": -30}, "not dB"),
        (np.ones((4, 6)), {"tolerance": 5}, "fraction"),
        (np.ones((4, 6)), {"tolerance": None}, "fraction"),
        (np.ones((4, 6)), {"noise_power": "1e-3"}, "linear power"),
    ],
)
def test_wrong_channels_are_refused(channels, options, cause):
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.Calibration.from_channels(PANEL, channels, **options)


def test_geometry_gives_the_near_field_phase():
    panel = otadiag.Panel(2, 1, (1, -1), frequency=299_792_458, pitch=(0.6, 1))
    calibration = otadiag.Calibration.from_geometry(panel, (-0.3, 0, 0.8), (-0.3, 0, 0.25))
    path_lengths = np.array([0.8 + 0.25, 1.0 + 0.65])
    assert calibration.channels[0, :, 0] == pytest.approx(np.exp(-2j * np.pi * path_lengths))
