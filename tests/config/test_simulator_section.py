from dataclasses import fields

import pytest

from otadiag.config import fault_entries
from otadiag.config.simulator_section import SimulatorSection
from otadiag.sim.faults import Faults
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
        ("faults: {row: 1, wrong_state: [2, 0]}", "two different states from 0 to 1"),
        ("faults: {column: 16, bridged: right}", "no element at column 17"),
        ("faults: {row: 1, logic: or}", "for a bridge"),
        ("faults: reversed-blob", "no fault called 'reversed-blob'"),
        ("frequencies: [5.5]", "5.5"),
        ("spread: 7", "not a fraction"),
        ("jitter: 2", "needs a unit"),
        ("antennas: 2\n  receivers: [[0, 0, 1 m]]", "lists 1"),
    ],
)
def test_a_wrong_setting_gets_its_line_and_mend(setting, mend):
    message = refusal(f"simulator:\n  {setting}")
    assert message.startswith("bench.yaml, line 2: ")
    assert mend in message


def test_every_way_to_fail_can_be_placed():
    setup = load("""
        panel: {preset: opensourceris, reflections: [1, 1j, -1, -1j]}
        simulator:
          faults:
            - {column: 1, row: 1, reversed: yes}
            - {column: 2, row: 1, turned: 2 rad}
            - {column: 3, row: 1, detuned: -3}
            - {column: 4, row: 1, wrong_state: [3, 1]}
            - {column: 5, row: 1, bridged: below, logic: OR}
            - {column: 5, row: 1, bridged: right}
            - {column: 7, row: 1, intermittent: 40%}
            - {column: 8, row: 1, diode: open}
            - {column: 9, row: 1, diode: shorted}
        """)
    assert setup.simulated_unit().faults == Faults(
        reversed={(1, 1)},
        turned={(2, 1): 2},
        detuned={(3, 1): -3},
        wrong_states={(4, 1): (3, 1)},
        bridged={((5, 1), (5, 2)): "or", ((5, 1), (6, 1)): "and"},
        intermittent={(7, 1): 0.4},
        open={(8, 1)},
        shorted={(9, 1)},
    )


def test_a_band_without_phase():
    unit = load("""
        simulator: {frequencies: [5.5 GHz, 5.6 GHz], measures_phase: no, antennas: 3, dipoles: yes}
        """).simulated_unit()
    assert (unit.frequencies, unit.scene.coupling) == ((5.5e9, 5.6e9), 1)
    assert (unit.read().shape, unit.read().dtype) == ((3, 2), float)


@pytest.mark.parametrize(
    ("text", "fix"),
    [
        ("simulator: {step_gain: 3 dB}", "step_at"),
        ("simulator: {freeze_for: 3}", "freeze_at"),
        ("panel: {preset: opensourceris, rows: 99}\nsimulator: {dipoles: yes}", "1024 dipoles"),
        (f"simulator: {{coupling: 0.1, frequencies: {[5.5e9] * 300}}}", "up to 255 frequencies"),
    ],
    ids=range(4),
)
def test_a_scene_that_cannot_be_simulated_is_refused(text, fix):
    assert fix in refusal(text)


@pytest.mark.parametrize("ending", ["    - blob", "limits: {min_respons: 30%}"])
def test_no_fault_is_expanded_before_the_whole_file_is_accepted(ending, monkeypatch):
    monkeypatch.delattr(fault_entries, "rectangle")
    panel = "panel: {preset: opensourceris, columns: 256, rows: 256}\n"
    faults = "simulator:\n  faults:\n" + "    - {rows: 1-256}\n" * 999
    assert "line 1003" in refusal(panel + faults + ending)
