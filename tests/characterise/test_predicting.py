from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import otadiag
from otadiag.model.geometry import cascaded_channels, on_arc
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from tests.element_maps import TWO_BITS

ANGLES, RECEIVER, TRANSMITTER = np.linspace(-50, 50, 51), (0.3, 0.1, 0.7), (-0.1, 0, 0.6)
ONE_BIT = (-0.55, 0.8)
FAULTS = Faults(
    stuck=frozenset((c, r) for c in (2, 3, 4) for r in (2, 3)),
    reversed=frozenset((c, r) for c in (8, 9) for r in (4, 5)),
)


@cache
def mapped(reflections=ONE_BIT, faulty=True, further=1, **changes):
    panel = otadiag.Panel(12, 6, reflections, frequency=5.53e9, pitch=(0.025, 0.025))
    receiver, transmitter = (tuple(further * np.array(at)) for at in (RECEIVER, TRANSMITTER))
    scene = Scene(panel=panel, transmitter=transmitter, receivers=(receiver,), direct_path=0)
    unit = SimulatedUnit(replace(scene, snr_db=35, **changes), FAULTS if faulty else "none")
    target = on_arc(-25, np.linalg.norm(receiver))
    channels = cascaded_channels(panel, np.array(transmitter), [target])
    return unit, otadiag.characterise(unit.bench()), (channels * reflections).real.argmax(axis=-1)


def from_power(elements, conjugated):
    responses = 1j * (elements.responses.conj() if conjugated else elements.responses)
    return replace(elements, responses=responses, measures_phase=False)


@pytest.mark.parametrize("reflections", [ONE_BIT, TWO_BITS])
def test_a_prediction_agrees_with_the_unit_and_with_a_faultless_one(reflections):
    unit, elements, pattern = mapped(reflections, echo=0.2)
    cuts = otadiag.predict_cuts(elements, pattern, ANGLES, RECEIVER)
    good = SimulatedUnit(unit.scene)
    measured = [otadiag.measure_cuts(u.bench(), pattern, ANGLES)[0] for u in (unit, good)]
    for predicted, truth in zip((cuts[0], cuts.faultless[0]), measured, strict=True):
        assert predicted.peak == pytest.approx(truth.peak, abs=0.7)
        assert predicted.beamwidth == pytest.approx(truth.beamwidth, abs=0.7)
        # Six stuck elements of 72 reflect in a state that no map shows.
        sidelobes = [10 ** (cut.sidelobe_db / 20) for cut in (predicted, truth)]
        assert np.ptp(sidelobes) < (6 / 66 if predicted is cuts[0] else 0.03)
        assert predicted.peak_db == pytest.approx(truth.peak_db, abs=0.5)
    assert measured[1].peak == pytest.approx(-25, abs=1)
    assert cuts.fault_loss_db(0) > 1


def test_faults_cost_something_even_with_a_codebook_that_works_round_them():
    elements = mapped(echo=0.2)[1]
    cuts = otadiag.predict_cuts(elements, elements.best_pattern(), ANGLES, RECEIVER)
    assert cuts.fault_loss_db(0) == pytest.approx(20 * np.log10(72 / 66), abs=0.25)


def test_a_faultless_unit_loses_nothing_and_its_level_falls_with_distance():
    _, elements, pattern = mapped(faulty=False, further=30)
    near, far = (
        otadiag.predict_cuts(elements, pattern, ANGLES, 30 * np.array(RECEIVER), distance=metres)
        for metres in (20, 200)
    )
    assert near.fault_loss_db(0) == 0
    assert near[0].peak_db - far[0].peak_db == pytest.approx(20, abs=0.05)


@pytest.mark.parametrize("conjugated", [False, True])
@pytest.mark.parametrize(("reflections", "further"), [(ONE_BIT, 1), (TWO_BITS, 30)])
def test_a_map_from_power_alone_predicts_the_same(reflections, further, conjugated):
    _, elements, pattern = mapped(reflections, further=further)
    true, found = (
        otadiag.predict_cuts(one, pattern, ANGLES, further * np.array(RECEIVER))[0].levels_db
        for one in (elements, from_power(elements, conjugated))
    )
    assert found == pytest.approx(true, abs=1e-3)


def test_a_flat_wavefront_from_power_alone_is_refused():
    _, elements, pattern = mapped(faulty=False, further=30)
    with pytest.raises(otadiag.UsageError, match="wrong sign"):
        otadiag.predict_cuts(from_power(elements, True), pattern, ANGLES, 30 * np.array(RECEIVER))


def test_an_echo_does_not_pass_for_the_curve_of_a_small_panel():
    _, elements, pattern = mapped(faulty=False, further=30)
    across = np.linspace(-2.2, 2.2, 12)[:, None, None, None]
    echoed = replace(elements, responses=elements.responses * (1 - 0.6j * np.exp(1j * across)))
    with pytest.raises(otadiag.UsageError, match="wrong sign"):
        otadiag.predict_cuts(from_power(echoed, False), pattern, ANGLES, 30 * np.array(RECEIVER))


def test_a_map_with_large_errors_is_doubted_and_then_refused():
    _, elements, pattern = mapped(faulty=False, further=30)
    rough, useless = (
        replace(elements, errors=share * abs(elements.responses)) for share in (0.25, 1)
    )
    assert "rough" in otadiag.predict_cuts(rough, pattern, ANGLES, RECEIVER).notes[0]
    with pytest.raises(otadiag.UsageError, match="within their errors"):
        otadiag.predict_cuts(useless, pattern, ANGLES, RECEIVER)


def test_a_miswired_panel_is_doubted():
    _, elements, pattern = mapped(order="scrambled")
    cuts = otadiag.predict_cuts(elements, pattern, ANGLES, RECEIVER)
    assert not cuts.faultless
    assert "element order" in cuts.notes[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"angles": [0, 0, 1]}, "at least 3 angles"),
        ({"angles": [0, 1, np.nan]}, "at least 3 angles"),
        ({"angles": np.zeros(300_000)}, "over the limit"),
        ({"receiver_at": (0, 0, -1)}, "in front of the panel"),
        ({"distance": 0.1}, "beyond the panel's edge"),
        ({"aims": [1, 2]}, "Give 1 aim,"),
        ({"patterns": [[0, 1], [0]]}, "array of numbers"),
        ({"patterns": np.full((6, 12), 2)}, "state indices"),
        ({"elements": "elements.npz"}, "ElementMap.load"),
    ],
)
def test_wrong_arguments_are_named(change, message):
    _, elements, pattern = mapped(echo=0.2)
    given = {"elements": elements, "patterns": pattern, "angles": ANGLES, "receiver_at": RECEIVER}
    with pytest.raises(otadiag.UsageError, match=message):
        otadiag.predict_cuts(**given | change)
