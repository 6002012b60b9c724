import numpy as np
import pytest

import otadiag
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import FAULT_KINDS, Faults, draw_faults
from otadiag.sim.scene import paper_scene
from otadiag.sim.unit import SimulatedUnit

PANEL = ideal_panel(8, 6)
PATTERNS = np.random.default_rng(0).integers(2, size=(40, *PANEL.shape))


def misfit(faults="none", **changes):
    """What the paper's model leaves of the readings, over the noise of a 60 dB bench."""
    scene = paper_scene(panel=PANEL, snr_db=60, **changes)
    unit, model = SimulatedUnit(scene, faults), paper_scene(panel=PANEL).nominal_calibration()
    left = []
    for pattern in PATTERNS:
        unit.apply(pattern)
        left.append(unit.read() - model.predict(pattern))
    return np.var(left, axis=0).mean() / scene.noise_power


def test_by_default_it_is_the_papers_model():
    assert misfit() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(
    "flaw",
    [
        {"spread": 0.05},
        {"coupling": 0.1},
        {"taper": 20},
        {"echo": 0.2},
        {"remount": 3e-4},
        {"drift": 0.1},
        {"jitter": 0.01},
        {"wild_rate": 0.2},
    ],
    ids=str,
)
def test_each_flaw_departs_from_it(flaw):
    assert misfit(**flaw) > 100


def test_a_stuck_element_changes_nothing_even_with_coupling():
    unit = SimulatedUnit(
        paper_scene(panel=PANEL, snr_db=300, coupling=0.3), Faults(frozenset({(3, 2)}))
    )

    def change(element):
        readings = []
        for pattern in (PATTERNS[0], PATTERNS[0] ^ PANEL.mask([element])):
            unit.apply(pattern)
            readings.append(unit.read())
        return abs(readings[1] - readings[0]).max()

    assert change((3, 2)) < 1e-9 * change((2, 3))


@pytest.mark.parametrize("kind", [*FAULT_KINDS[1:], "99x99", "row+2x2"])
@pytest.mark.parametrize("panel", [PANEL, ideal_panel(1, 1)], ids=["8x6", "1x1"])
def test_faults_fit_any_panel(kind, panel):
    assert panel.mask(draw_faults(kind, panel, np.random.default_rng(1)).stuck).any()


def test_a_production_line_is_mostly_healthy():
    rng = np.random.default_rng(0)
    healthy = [not draw_faults("production", PANEL, rng).stuck for _ in range(400)]
    assert np.mean(healthy) == pytest.approx(0.75, abs=0.06)


def test_an_unknown_fault_lists_the_known():
    with pytest.raises(otadiag.UsageError, match="half-columns"):
        draw_faults("blob", PANEL, np.random.default_rng(0))
