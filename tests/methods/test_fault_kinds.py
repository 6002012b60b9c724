"""Each way in which an element, or the whole panel, can fail to do as it is told."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.inference.inquiry import Inquiry
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel
from otadiag.sim.faults import Faults, rectangle
from tests.methods.small import (
    POWER,
    SHIELDED,
    SIX,
    diagnosed,
    small_golden,
    small_unit,
    with_and_without_calibration,
)
from tests.simulated import LinearUnit, altered_bench, assert_exact, assert_not_wrong, random_phases

FOUR_STATES = ideal_panel(5, 4, states=4)
KINDS = {
    "stuck": (Faults(frozenset({(5, 3)})), {}),
    "bridged by AND": (Faults(bridged={((5, 3), (6, 3)): "and"}), {}),
    "bridged by OR": (Faults(bridged={((5, 3), (5, 4)): "or"}), {}),
    "intermittent": (Faults(intermittent={(5, 3): 0.5}), {"panel": SIX}),
    "a state not reached": (Faults(wrong_states={(3, 4): (3, 2)}), {"panel": FOUR_STATES}),
}
ELUSIVE = {
    "faint": (Faults(weak={(5, 3): 0.1}), {"snr_db": 40}),
    # Two ends whose responses cancel look stuck.
    "bridged from afar": (Faults(bridged={((2, 2), (7, 7)): "and"}), {}),
}
REVERSED = {
    "one": Faults(reversed=frozenset({(5, 3)})),
    "a column": Faults(reversed=frozenset(rectangle(4, 1, 1, 8))),
}


@with_and_without_calibration
@pytest.mark.parametrize("kind", KINDS)
def test_each_way_to_switch_wrongly_is_named(kind, calibrated):
    faults, changes = KINDS[kind]
    unit = small_unit(faults, **changes)
    result = diagnosed(unit, calibrated)
    assert_exact(result, unit)
    assert result.faults == faults.kinds
    assert result.notes == ()


@with_and_without_calibration
@pytest.mark.parametrize("kind", ELUSIVE)
def test_kinds_that_can_look_like_others_are_mostly_told_apart(kind, calibrated):
    faults, changes = ELUSIVE[kind]
    units = [small_unit(faults, seed, **changes) for seed in range(5)]
    results = [diagnosed(unit, calibrated, max_slots=400) for unit in units]
    for result, unit in zip(results, units, strict=True):
        assert_not_wrong(result, unit)
    assert sum(result.faults == faults.kinds for result in results) > len(units) / 2


@pytest.mark.parametrize("which", REVERSED)
def test_a_reversal_is_named_against_a_calibration(which):
    result = diagnosed(small_unit(REVERSED[which]), True)
    assert (result.faults, result.suspects) == (REVERSED[which].kinds, [])


@pytest.mark.parametrize("which", REVERSED)
def test_without_one_it_is_only_a_suspect(which):
    result = diagnosed(small_unit(REVERSED[which]))
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert result.suspects == REVERSED[which].defective
    assert Cause.OUT_OF_PHASE.value in result.reason
    assert result.guarantee.phase is None


@pytest.mark.parametrize("distance", [0.15, 0.25])
def test_a_reversal_shows_in_the_curved_wave_of_near_antennas(distance):
    near = {"transmitter": (-0.05, 0.02, distance), "receivers": ((0.03, 0.05, distance),)}
    unit = small_unit(REVERSED["one"], panel=ideal_panel(8, 8), taper=0, **near)
    result = diagnosed(unit)
    assert (result.verdict, result.suspects) == ("inconclusive", REVERSED["one"].defective)


@with_and_without_calibration
@pytest.mark.parametrize("receiver", [{}, POWER], ids=["phase", "power"])
def test_a_bridge_between_any_two_elements_does_not_pass(receiver, calibrated):
    unit = small_unit("crossed-single", **SHIELDED, **receiver)
    result = diagnosed(unit, calibrated, max_slots=600)
    assert_not_wrong(result, unit)
    assert set(unit.faults.defective) <= {*result.defective, *result.suspects}
    assert len(result.suspects) < SIX.size / 2


@with_and_without_calibration
@pytest.mark.parametrize("receiver", [{}, POWER], ids=["phase", "power"])
def test_an_element_that_misses_one_pattern_in_four_does_not_pass(receiver, calibrated):
    unit = small_unit(Faults(intermittent={(2, 5): 0.25}), **SHIELDED, **receiver)
    result = diagnosed(unit, calibrated)
    assert_not_wrong(result, unit)
    assert (2, 5) in result.defective + result.suspects


@with_and_without_calibration
def test_a_flicker_with_no_slots_left_to_trace_it_is_not_passed(calibrated):
    result = diagnosed(small_unit(Faults(intermittent={(4, 5): 0.3})), calibrated, max_slots=200)
    assert result.verdict != "healthy"
    assert (4, 5) in result.defective + result.suspects


@pytest.mark.parametrize("falls_to", [(0, 0, 2, 2), (0, 1, 0, 1), (3, 3, 3, 3), (0, 1, 2, 1)])
def test_dropouts_from_any_state_to_any_other_are_named(falls_to):
    panel = ideal_panel(3, 3, states=4)
    unit, place = LinearUnit(panel, random_phases(panel)), panel.mask([(2, 3)])

    def apply(states, apply=unit.apply):
        apply(np.where(place & (unit.rng.random() < 0.3), np.array(falls_to)[states], states))

    unit.apply = apply
    assert otadiag.diagnose(unit.bench()).faults == {(2, 3): "intermittent"}


def test_dropouts_that_the_noise_would_hide_are_said_to_be_untested():
    quiet, noisy = (diagnosed(small_unit(panel=SIX, snr_db=snr_db)) for snr_db in (25, 0))
    assert quiet.verdict == noisy.verdict == "healthy"
    assert quiet.guarantee.dropouts <= 0.01
    assert noisy.guarantee.dropouts is None
    assert any("dropouts" in what for what in noisy.guarantee.untested)


@with_and_without_calibration
@pytest.mark.parametrize("codes", [None, (0, 1, 3, 2)])
def test_a_lost_bit_is_named(calibrated, codes):
    faults = Faults(frozenset({(1, 1)}), lost_bits={(3, 4): 0, (5, 2): 1})
    unit = small_unit(faults, panel=replace(FOUR_STATES, codes=codes))
    result = diagnosed(unit, calibrated)
    assert_exact(result, unit)
    assert result.lost_bits == {(3, 4): (0,), (5, 2): (1,)}


def test_a_bit_that_is_dead_on_the_whole_panel_is_named():
    panel = ideal_panel(3, 3, states=4)
    unit = LinearUnit(panel, random_phases(panel))
    unit.apply = lambda states, apply=unit.apply: apply(states & 2)
    result = otadiag.diagnose(unit.bench(), max_slots=300)
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert "No element responds to bit 0" in result.reason


def test_a_dac_element_that_covers_half_its_range_is_defective():
    reflections = np.exp(1j * np.radians([0, 75, 150, 225, 300]))
    panel = otadiag.Panel(5, 5, reflections, control="dac")
    unit = LinearUnit(panel, random_phases(panel))
    ceiling = np.where(panel.mask([(2, 4)]), 2, 4)
    unit.apply = lambda states, apply=unit.apply: apply(np.minimum(states, ceiling))
    assert otadiag.diagnose(unit.bench()).defective == [(2, 4)]


@with_and_without_calibration
def test_declared_reflections_may_be_ideal(calibrated):
    real = replace(FOUR_STATES, reflections=(0.9, 0.6 * np.exp(1.2j), -0.7, 0.8 * np.exp(-1.9j)))
    unit = small_unit(panel=real)
    bench = otadiag.Bench(FOUR_STATES, unit, unit, transmitter=unit)
    result = otadiag.diagnose(bench, otadiag.calibrate(bench) if calibrated else None)
    assert (result.verdict, result.notes) == ("healthy", ())


@pytest.mark.parametrize(
    ("faults", "limits"),
    [
        (Faults(weak={(5, 3): 0.4}), otadiag.Limits(min_response=0.7)),
        (Faults(turned={(5, 3): np.radians(42)}), otadiag.Limits(max_phase_error=20)),
    ],
)
def test_the_limits_decide(faults, limits):
    clean = {"panel": SIX, "coupling": 0.02, "spread": 0.02, "snr_db": 30}
    lenient, strict = (
        otadiag.diagnose(small_unit(faults, **clean).bench(), small_golden(**clean), limits=given)
        for given in (None, limits)
    )
    assert (lenient.verdict, strict.defective, strict.suspects) == ("healthy", [(5, 3)], [])


@with_and_without_calibration
def test_a_response_under_the_limit_does_not_pass(calibrated):
    panel = ideal_panel(5, 5)
    calibration = otadiag.Calibration.from_channels(panel, np.ones((5, 5, 1)), noise_power=0.05**2)
    bench = LinearUnit(panel, np.where(panel.mask([(3, 3)]), 0.68, 1)[..., None] + 0j).bench()
    limits = otadiag.Limits(min_response=0.7)
    result = otadiag.diagnose(bench, calibration if calibrated else None, limits=limits)
    assert result.defective + result.suspects == [(3, 3)]
    assert result.defective or Cause.MARGINAL.value in result.reason


@with_and_without_calibration
def test_a_weak_element_is_a_warning(calibrated):
    result = diagnosed(small_unit(Faults(weak={(5, 3): 0.33}), coupling=0.02), calibrated)
    assert (result.verdict, result.weak) == ("healthy", [(5, 3)])
    assert result.response[2, 4] == pytest.approx(0.33, abs=0.1)


def test_slight_leakage_does_not_clear_a_dead_element():
    assert diagnosed(small_unit(Faults(weak={(5, 3): 0.01}), snr_db=70)).defective == [(5, 3)]


def test_the_loss_of_a_beam_follows_the_faults():
    even, row = {"taper": 0, "echo": 0}, frozenset(rectangle(1, 4, 8, 1))
    stuck, flipped = (
        otadiag.diagnose(small_unit(faults, **even).bench(), small_golden(**even)).gain_loss_db
        for faults in (Faults(row), Faults(reversed=row))
    )
    assert stuck == pytest.approx(-20 * np.log10(7 / 8), abs=0.15)
    assert flipped == pytest.approx(-20 * np.log10(6 / 8), abs=0.3)


def test_a_panel_that_is_far_down_does_not_pass():
    result = diagnosed(small_unit(bias=0.25), True)
    assert (result.verdict, result.defective) == ("inconclusive", [])
    assert result.level_db == pytest.approx(-12, abs=1.5)
    assert "supply and bias" in result.reason


def test_the_limit_on_the_beam_counts_the_level():
    limits = otadiag.Limits(max_gain_loss=1)
    sound, low = (diagnosed(small_unit(bias=bias), True, limits=limits) for bias in (1, 0.7))
    assert (sound.accepted, low.accepted) == (True, False)
    assert low.gain_loss_db == pytest.approx(3.1, abs=1)


@pytest.mark.parametrize("faults", ["none", "half-panel"])
def test_neither_a_lower_gain_nor_a_dead_half_is_a_lower_level(faults):
    unit = small_unit(faults)
    result = diagnosed(unit, True, altered_bench(unit, lambda reading, _: reading / 4))
    assert_exact(result, unit)
    assert result.level_db is None or abs(result.level_db) < 1.5
    assert faults != "none" or result.guarantee.level


def test_nor_does_it_pass_where_no_direct_path_tells_it_from_the_receivers_gain():
    limits = otadiag.Limits(max_defective=3)
    for faults in ("none", "single"):
        unit = small_unit(faults, panel=SIX, bias=0.25, direct_path=0)
        result = diagnosed(unit, True, limits=limits)
        assert (result.accepted, result.level_db) == (None, None)
        assert "12 dB more weakly" in result.reason


def test_a_weak_direct_path_still_shows_that_it_is_the_receivers_gain():
    unit = small_unit(panel=SIX, direct_path=8)
    result = diagnosed(unit, True, altered_bench(unit, lambda reading, _: reading / 4))
    assert (result.verdict, result.level_db) == ("healthy", None)


@pytest.mark.parametrize("scale", [1 / 3, 3])
def test_a_guesser_whose_scale_has_wandered_gives_no_level(monkeypatch, scale):
    calibration, outcome = small_golden(), Inquiry.outcome

    def rescaled(inquiry):
        guess = inquiry.guesser.guess
        wandered = replace(guess, responses=scale * guess.responses, offsets=scale * guess.offsets)
        with monkeypatch.context() as patch:
            patch.setattr(inquiry.guesser, "guess", wandered)
            return outcome(inquiry)

    monkeypatch.setattr(Inquiry, "outcome", rescaled)
    result = otadiag.diagnose(small_unit().bench(), calibration)
    assert (result.verdict, result.level_db, result.guarantee.level) == ("healthy", None, False)


def test_a_receiver_that_clips_gives_no_level_and_is_named_even_in_a_pass():
    result = diagnosed(small_unit(clipping=32), True)
    assert (result.verdict, result.level_db, result.guarantee.level) == ("healthy", None, False)
    assert result.notes == (Cause.CLIPPING.value,)


def test_the_level_needs_a_calibration():
    result = diagnosed(small_unit(bias=0.5))
    assert (result.level_db, result.guarantee.level) == (None, False)
    assert any("level" in what for what in result.guarantee.untested)
