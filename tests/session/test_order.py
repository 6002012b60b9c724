"""An element order that the responses contradict sends nobody to the wrong place."""

from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.characterise.order_check import check_order
from otadiag.model.arrays import complex_normal
from otadiag.model.cause import Cause
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.sim.scene import lab_scene, paper_scene
from otadiag.sim.wiring import Wiring
from tests.simulated import assert_exact, lab_unit, small_unit

OBLIQUE = {"transmitter": (-0.5, 0.3, 0.8), "receivers": ((0.1, 0.1, 0.7),)}


def checks(order, alter=lambda responses, rng: responses):
    """On twenty benches, from responses with an echo and 10% of error."""
    for seed in range(20):
        scene, rng = lab_scene(seed), np.random.default_rng(seed)
        echo = 0.3 * np.exp(1j * np.indices((16, 16)).T @ rng.uniform(-3, 3, 2))
        responses = scene.nominal_calibration().channels[..., 0]
        responses = alter(responses * (1 + echo + 0.1 * complex_normal(rng, 16, 16)), rng)
        reaches = Wiring(scene.panel, order, seed).reaches
        yield check_order(scene.panel, responses.ravel()[reaches]).fits


@pytest.mark.parametrize("order", ["serpentine", "tiles-swapped", "bytes-reversed"])
def test_a_regular_fault_of_order_shows(order):
    found = [*checks(order)]
    assert True not in found
    assert found.count(False) >= 18


@pytest.mark.parametrize(
    "alter",
    [
        lambda responses, rng: responses,
        lambda responses, rng: responses * np.where(np.arange(16) < 8, -1, 1),
        lambda responses, rng: responses * (np.arange(16) < 8),
        lambda responses, rng: responses * complex_normal(rng, 16, 16),
    ],
    ids=["sound", "half reversed", "half dead", "a reverberant room"],
)
def test_faults_and_rough_phases_are_no_reason_to_refuse(alter):
    assert False not in [*checks("right", alter)]


@pytest.mark.parametrize("distance", [0.8, 1.0, 1.5])
def test_the_curved_wave_of_near_antennas_is_smooth(distance):
    near = {"transmitter": (-0.3, 0.1, distance), "receivers": ((0.1, 0.2, distance),)}
    scene = paper_scene(antennas=1, **near)
    responses = scene.nominal_calibration().channels[..., 0]
    assert check_order(scene.panel, responses.ravel()).fits


def test_a_miswired_unit_gets_its_controls_and_no_place():
    unit = small_unit("2x2", order="serpentine", **OBLIQUE)
    result = otadiag.diagnose(unit.bench())
    assert (result.verdict, result.defective, result.suspects) == ("inconclusive", [], [])
    assert "The element order is wrong" in result.reason
    assert "serpentine" in result.reason
    listed = result.to_dict()["controls"]
    assert {entry["element"] for entry in listed} == {None}
    driven = {divmod(unit.wiring.reaches[entry["index"]], 8)[::-1] for entry in listed}
    assert driven == {(column - 1, row - 1) for column, row in unit.faults.defective}
    with pytest.raises(otadiag.UsageError, match="element order is wrong"):
        otadiag.calibrate(small_unit(order="serpentine", **OBLIQUE).bench())


def test_a_receiver_that_clips_is_blamed_before_the_order_and_no_place_is_named():
    unit = small_unit("single", order="serpentine", clipping=32, **OBLIQUE)
    result = otadiag.diagnose(unit.bench(), max_slots=500)
    assert (result.verdict, result.defective, result.suspects) == ("inconclusive", [], [])
    assert result.reason.startswith(Cause.CLIPPING.value)
    assert "otadiag wiring" not in result.reason


@pytest.mark.parametrize(("order", "fits"), [("right", True), ("mirrored", False)])
def test_the_antennas_positions_show_a_mirror(order, fits):
    unit = lab_unit(panel=lab_board(12, 8), order=order, **OBLIQUE)
    places = OBLIQUE["transmitter"], OBLIQUE["receivers"]
    result = otadiag.diagnose(
        unit.bench(), otadiag.Calibration.from_geometry(unit.scene.panel, *places)
    )
    assert (result.order.fits, result.verdict == "healthy") == (fits, fits)
    assert "the antennas' positions" in result.order.finding


def test_frames_that_have_slipped_from_the_start_name_no_place():
    unit = lab_unit("single", panel=lab_board(12, 8), slip_at=3, **OBLIQUE)
    result = otadiag.diagnose(unit.bench(), max_slots=500)
    assert (result.defective, result.order.fits) == ([], False)


def test_swapped_bits_are_an_order_fault_and_the_message_has_the_codes():
    panel = ideal_panel(4, 3, states=4)
    unit = lab_unit(panel=panel, order="bits-swapped")
    result = otadiag.diagnose(unit.bench())
    assert (result.verdict, result.order.fits) == ("inconclusive", False)
    assert "`codes: [0, 2, 1, 3]`" in result.reason


def test_the_opposite_sign_of_phase_is_none():
    panel = ideal_panel(4, 3, states=4)
    unit = lab_unit(panel=replace(panel, reflections=np.conj(panel.reflections)))
    assert_exact(otadiag.diagnose(otadiag.Bench(panel, unit, unit)), unit)
