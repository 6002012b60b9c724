from dataclasses import fields

import pytest

from otadiag.config.simulator_section import SimulatorSection
from otadiag.sim.scene import Scene
from otadiag.station.setup import load_setup
from tests.config.files import load, refusal


def test_every_field_of_a_scene_can_be_set():
    settable = SimulatorSection.model_fields.keys() - {"faults"}
    assert settable == {field.name for field in fields(Scene)} - {"panel"}


def test_the_seed_draws_the_unit_and_its_faults_but_not_the_chamber():
    first, again, other = (load_setup(sim=True, seed=seed).simulated_unit() for seed in (1, 1, 2))
    assert first.scene == other.scene
    assert first.faults == again.faults != other.faults
    assert first.read() == again.read() != other.read()


def test_the_known_good_unit_is_another_one_without_faults():
    setup = load_setup(sim=True)
    with setup.open(known_good=True) as golden, setup.open() as tested:
        assert (golden.simulated, tested.simulated) == (True, True)
        assert golden.surface.faults.defective == [] != tested.surface.faults.defective
        assert golden.surface.serial != tested.surface.serial


def test_a_healthy_unit_stays_healthy_whatever_the_seed():
    units = [load("simulator: {faults: None}", seed=seed).simulated_unit() for seed in range(3)]
    assert [unit.faults.defective for unit in units] == [[], [], []]


def test_placed_and_drawn_faults_combine():
    setup = load("simulator: {faults: [2x3, {row: 1}]}")
    row = {(column, 1) for column in range(1, 17)}
    drawn = [setup.simulated_unit(serial).faults.stuck for serial in range(1, 6)]
    assert all(row < stuck and len(stuck - row) in (4, 6) for stuck in drawn)
    assert len(set(drawn)) > 1


@pytest.mark.parametrize(
    ("setting", "mend"),
    [
        ("faults: blob", "no fault called 'blob'"),
        ("faults: {column: 17}", "columns run from 1 to 16"),
        ("faults: {column: 0}", "count from 1"),
        ("faults: {weak: 30%}", "say where"),
        ("faults: [[3, 5]]", "say where"),
        ("faults: {row: 1, rows: 2}", "keep one"),
        ("faults: {row: 1, lost_bit: 1}", "no state of this panel changes bit 1"),
        ("faults: {row: 1, lost_bit: 0, weak: 0.3}", "not both"),
        ("spread: 7", "not a fraction"),
        ("jitter: 2", "needs a unit"),
        ("antennas: 2\n  receivers: [[0, 0, 1 m]]", "lists 1"),
    ],
)
def test_a_wrong_setting_gets_its_line_and_mend(setting, mend):
    message = refusal(f"simulator:\n  {setting}")
    assert message.startswith("bench.yaml, line 2: ")
    assert mend in message
