from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.characterise.beam import Direction
from otadiag.characterise.beams import design_beams
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from tests.element_maps import TWO_BITS

PANEL = otadiag.Panel(12, 10, TWO_BITS, frequency=5.5e9, pitch=(0.025, 0.02))
RECEIVER = (0.4, 0.1, 1.5)
SCENE = Scene(panel=PANEL, transmitter=(-0.5, 0, 1), receivers=(RECEIVER,), direct_path=0)
FOUR_PHASES_DB = 20 * np.log10(np.sinc(1 / 4))


def level(faults, place, pattern):
    unit = SimulatedUnit(replace(SCENE, receivers=(place,), snr_db=100), faults)
    unit.apply(pattern)
    return 20 * np.log10(abs(unit.read()[0]) / 1e-4 / PANEL.size)


@pytest.mark.parametrize(
    ("target", "place"),
    [
        ((-0.2, -0.4, 0.8), (-0.2, -0.4, 0.8)),
        (Direction(-30, 0), (-500, 0, 866)),
        (Direction(45, 30), (612, 500, 612)),
    ],
)
def test_a_receiver_moved_to_the_target_finds_the_predicted_beam(target, place):
    elements = otadiag.characterise(SimulatedUnit(SCENE).bench())
    (beam,) = design_beams(elements, [target], RECEIVER)
    assert beam.vs_ideal_db == pytest.approx(FOUR_PHASES_DB, abs=0.25)
    assert level("none", place, beam.pattern) == pytest.approx(beam.vs_ideal_db, abs=0.1)


def test_reversed_elements_cost_nothing_and_dead_ones_their_share():
    two_rows = frozenset((column, row) for column in range(1, 13) for row in (2, 7))
    for faults, loss_db in ((Faults(reversed=two_rows), 0), (Faults(stuck=two_rows), 1.94)):
        (beam,) = design_beams(otadiag.characterise(SimulatedUnit(SCENE, faults).bench()))
        assert beam.vs_ideal_db == pytest.approx(FOUR_PHASES_DB - loss_db, abs=0.3)
        assert level(faults, RECEIVER, beam.pattern) > beam.vs_ideal_db - 0.3
