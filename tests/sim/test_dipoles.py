import numpy as np
import pytest

from otadiag.model.arrays import complex_normal, decibels
from otadiag.sim.dipoles import WIRE_RADIUS, dipole_scatterer, mutual_impedance, mutual_matrix
from otadiag.sim.scene import dipole_scene
from otadiag.sim.unit import SimulatedUnit


def test_half_wave_dipoles_have_the_textbook_impedances():
    itself, side_by_side, end_to_end = mutual_impedance(
        np.array([WIRE_RADIUS, np.pi, WIRE_RADIUS]), np.array([0, 0, np.pi]), np.pi
    )
    assert itself == pytest.approx(73.1 + 42.5j, abs=0.1)
    assert side_by_side == pytest.approx(-12.5 - 29.9j, abs=0.1)
    assert end_to_end == pytest.approx(26.4 + 20.2j, abs=0.1)


@pytest.mark.parametrize("pitch", [(1.0, 1.5), (np.pi, np.pi), (2.0, 5.0)])
def test_the_multiport_is_passive(pitch):
    assert np.linalg.eigvalsh(mutual_matrix((6, 5), pitch).real).min() > -0.5 - 1e-6


def test_the_currents_obey_the_circuits_equations():
    rng, mutual = np.random.default_rng(0), mutual_matrix((3, 2), (1.5, 1.5))
    voltage, gamma = complex_normal(rng, 3, 2), 0.8 * np.exp(2j * np.pi * rng.random((3, 2)))
    current = (voltage - dipole_scatterer(mutual, voltage)(gamma)).ravel() / 2
    loads = ((1 + gamma) / (1 - gamma)).ravel()
    assert (np.diag(1 + loads) + 2 * mutual) @ current == pytest.approx(voltage.ravel())


@pytest.mark.parametrize(("coupling", "expected_db"), [(0.1, -15), (0.2, -9), (0.6, 0)])
def test_the_coupling_sets_what_a_linear_fit_leaves(coupling, expected_db):
    unit = SimulatedUnit(dipole_scene(side=8, coupling=coupling, snr_db=100))
    patterns = np.random.default_rng(0).integers(2, size=(400, 8, 8))
    readings = np.array([(unit.apply(pattern), unit.read()[0])[1] for pattern in patterns])
    design = np.c_[np.ones(400), patterns.reshape(400, -1)]
    left = np.linalg.lstsq(design, readings)[1][0] / (400 - 65)
    assert decibels(left / (readings.var() - left)) == pytest.approx(expected_db, abs=2)


@pytest.mark.parametrize("kind", ["scattered", "open", "shorted"])
def test_a_dead_diode_changes_nothing(kind):
    unit = SimulatedUnit(dipole_scene(side=4, snr_db=300), kind)
    before = unit.read()
    unit.apply(unit.scene.panel.mask(unit.faults.defective).astype(int))
    assert unit.read() == pytest.approx(before)
