import numpy as np
import pytest

from otadiag import UsageError
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import SWITCHING_KINDS, Faults, cancelling_faults, draw_faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit

PANEL = ideal_panel(4, 3, states=4)
A, B = (2, 2), (3, 2)


def swing(unit, element=A, state=2, background=0):
    pattern = np.full(PANEL.shape, background)
    readings = []
    for own in (0, state):
        unit.apply(np.where(PANEL.mask([element]), own, pattern))
        readings.append(unit.read()[0])
    return readings[1] - readings[0]


def unit_with(faults="none", **changes):
    return SimulatedUnit(Scene(panel=PANEL, snr_db=300, **changes), faults)


@pytest.mark.parametrize(
    ("faults", "ratio", "kind"),
    [
        (Faults(reversed={A}), -1, "reversed"),
        (Faults(turned={A: np.pi / 2}), 1j, "wrong-state"),
        (Faults(turned={A: -3}), np.exp(-3j), "reversed"),
        (Faults(turned={A: 0.5}), np.exp(0.5j), None),
        (Faults(weak={A: 0.07}), 0.07, "faint"),
        (Faults(weak={A: 0.3}), 0.3, None),
        (Faults(weak={A: 0}), 0, "stuck"),
        (Faults(detuned={A: 1}), 0.5 + 0.5j, None),
        (Faults(detuned={A: 7}), 0.02 + 0.14j, "faint"),
        (Faults(wrong_states={A: (2, 1)}), 0.5 - 0.5j, "wrong-state"),
        (Faults(wrong_states={A: (3, 1)}), 1, "wrong-state"),
        (Faults(open={A}), 0, "stuck"),
        (Faults(shorted={A}, reversed={A}), 0, "stuck"),
    ],
)
def test_a_fault_changes_its_own_swing_as_its_kind_says(faults, ratio, kind):
    faulty, sound = unit_with(faults), unit_with()
    assert swing(faulty) / swing(sound) == pytest.approx(ratio, abs=1e-9)
    assert swing(faulty, B) == pytest.approx(swing(sound, B))
    assert faults.kinds == ({A: kind} if kind else {})
    assert faults.defective == list(faults.kinds)


@pytest.mark.parametrize(("logic", "blocking", "passing"), [("and", 0, 3), ("or", 3, 0)])
def test_bridged_elements_move_together_or_not_at_all(logic, blocking, passing):
    faults, sound = Faults(bridged={(A, B): logic}), unit_with()
    assert swing(unit_with(faults), background=blocking) == pytest.approx(0, abs=1e-12)
    assert swing(unit_with(faults), background=passing) == pytest.approx(
        swing(sound) + swing(sound, B)
    )
    assert faults.kinds == {A: "bridged", B: "bridged"}


def test_an_intermittent_element_drops_out_at_its_rate():
    unit, full = unit_with(Faults(intermittent={A: 0.3})), swing(unit_with())
    ratios = np.round([abs(swing(unit) / full) for _ in range(400)], 6)
    assert set(ratios) == {0, 1}
    assert ratios.mean() == pytest.approx(0.7, abs=0.06)


@pytest.mark.parametrize(
    ("name", "kind"),
    {
        **{name: name for name in SWITCHING_KINDS},
        **{"turned": "wrong-state", "detuned": "faint", "open": "stuck", "shorted": "stuck"},
        "crossed": "bridged",
    }.items(),
)
def test_each_drawn_kind_is_past_the_limits(name, kind):
    for serial in range(10):
        unit = SimulatedUnit(Scene(panel=PANEL), name, serial)
        assert set(unit.faults.kinds.values()) == {kind}
        assert unit.faults.elements == set(unit.faults.defective)
    assert len(SimulatedUnit(Scene(panel=ideal_panel(1, 1)), name).faults.defective) <= 1


def test_crossed_lines_join_elements_that_are_far_apart():
    pairs = draw_faults("crossed", ideal_panel(32, 32), np.random.default_rng(0)).bridged
    assert len({element for pair in pairs for element in pair}) == 2 * len(pairs) > 0
    assert max(np.abs(np.subtract(*pair)).sum() for pair in pairs) > 2


def test_a_low_bias_shrinks_every_swing_and_leaves_what_does_not_switch():
    def midway(unit):
        return sum((unit.apply(np.full(PANEL.shape, state)), unit.read())[1] for state in (0, 2))

    low, sound = unit_with(bias=0.25), unit_with()
    assert [swing(low, e) / swing(sound, e) for e in (A, B)] == pytest.approx([0.25, 0.25])
    assert midway(low) == pytest.approx(midway(sound))
    assert low.faults.defective == []


def test_from_the_slot_of_a_slip_each_state_lands_a_byte_further_on():
    slipping, sound = unit_with(slip_at=3), unit_with()
    pattern = np.random.default_rng(0).integers(4, size=PANEL.shape)
    for landed in (pattern, pattern, np.roll(pattern, 8), np.roll(pattern, 8)):
        slipping.apply(pattern)
        sound.apply(landed)
        assert slipping.read() == pytest.approx(sound.read())


def test_a_way_to_fail_takes_a_shape():
    faults = draw_faults("reversed-column", PANEL, np.random.default_rng(0))
    assert len(faults.reversed) == PANEL.rows
    assert len({column for column, _ in faults.reversed}) == 1


def test_an_element_that_loses_one_of_two_states_is_stuck():
    faults = draw_faults("wrong-state", ideal_panel(4, 4), np.random.default_rng(0))
    assert list(faults.kinds.values()) == ["stuck"] * 3


def test_cancelling_faults_add_up_to_less_than_one_element():
    scene = Scene(panel=ideal_panel(16, 16))
    stuck = scene.panel.mask(cancelling_faults(scene, np.random.default_rng(0)).stuck)
    channels = scene.nominal_calibration().channels[stuck]
    assert len(channels) == 6
    assert abs(channels.sum()) < 0.2 * abs(channels).mean()


@pytest.mark.parametrize(
    "faults", [Faults(turned={(5, 1): 0.1}), Faults(wrong_states={A: (4, 0)})], ids=range(2)
)
def test_a_fault_that_the_panel_cannot_have_is_refused(faults):
    with pytest.raises(UsageError):
        unit_with(faults)
