from dataclasses import replace

import numpy as np
import pytest

import otadiag
from otadiag.model.arrays import complex_normal, direction

PANEL = otadiag.Panel(12, 10, (1, -1), frequency=5e9)
ROW, COLUMN = np.indices(PANEL.shape)
FIELD = np.exp(0.7j * COLUMN - 0.04j * ROW**2) * (1 - 0.04 * ROW)
REMOUNTED = 2j * np.exp(0.05j * COLUMN - 0.02j * ROW)


def map_of(field, seed, error=0.02, noise=complex_normal, **keys):
    found = field + error * noise(np.random.default_rng(seed), *PANEL.shape)
    responses, errors = np.zeros((2, *PANEL.shape, 2, 1, 1), complex)
    responses[..., 1, 0, 0], errors[..., 1, 0, 0] = found, error
    values = {"responses": responses, "errors": errors.real, "baseline": np.zeros((1, 1), complex)}
    return otadiag.ElementMap(panel=PANEL, **values, **keys)


def changed_pair(**keys):
    before, after = FIELD.copy(), FIELD * REMOUNTED
    before[0, 0], after[4, 6] = 0, 0
    after[2, 1] *= 0.7 * np.exp(0.5j)
    return map_of(before, 0, **keys), map_of(after, 1, 0.04, **keys)


def test_changes_are_seen_through_a_gain_and_a_tilt():
    changes = otadiag.compare(*changed_pair())
    kinds = {element: change.kind for element, change in changes.changed.items()}
    assert kinds == {(1, 1): "restored", (2, 3): "changed", (7, 5): "lost"}
    assert changes.changed[2, 3].db == pytest.approx(-3.1, abs=0.7)
    assert changes.changed[2, 3].degrees == pytest.approx(28.6, abs=5)
    assert changes.gain_db == pytest.approx(6.02, abs=0.05)
    assert changes.tilt == pytest.approx(np.degrees([0.55, -0.18]), abs=1.5)


@pytest.mark.parametrize(
    ("turn", "columns"), [(-1, 5), (1j, 3), (1j, 5), (np.exp(0.3j), 4), (np.exp(0.6j), 2)]
)
def test_a_large_patch_does_not_pass_for_a_tilt(turn, columns):
    after = FIELD * REMOUNTED * np.where(columns > COLUMN, turn, 1)
    changes = otadiag.compare(map_of(FIELD, 0), map_of(after, 1))
    assert set(changes.changed) == {(c + 1, r + 1) for c in range(columns) for r in range(10)}


@pytest.mark.parametrize("noise", [complex_normal, lambda rng, *shape: rng.standard_normal(shape)])
def test_error_alone_is_no_change(noise):
    maps = [map_of(FIELD, seed, 0.1, noise) for seed in range(30)]
    assert not any(otadiag.compare(*maps[at : at + 2]).changed for at in range(0, 30, 2))


def test_an_error_that_both_share_hides_nothing():
    before = map_of(FIELD, 0, 0.15)
    after = map_of(before.responses[..., 1, 0, 0] * np.where(ROW + COLUMN, 1, 0.9), 1, 0.003)
    assert list(otadiag.compare(before, replace(after, errors=before.errors)).changed) == [(1, 1)]


def test_two_units_differ_by_their_spread():
    other = FIELD * (1 + 0.1 * complex_normal(np.random.default_rng(5), *PANEL.shape))
    changes = otadiag.compare(map_of(FIELD, 0, 0.002), map_of(other, 1, 0.002))
    assert changes.spread == pytest.approx(0.1, rel=0.2)
    assert "Most elements differ" in changes.to_dict()["notes"][0]


def test_a_map_from_power_alone_may_be_conjugated():
    before, after = changed_pair()
    mirrored = replace(after, responses=after.responses.conj(), measures_phase=False)
    assert otadiag.compare(before, mirrored).to_dict() == otadiag.compare(before, after).to_dict()
    changes = otadiag.compare(replace(before, measures_phase=False), mirrored)
    assert len(changes.changed) == 3
    assert "wrong sign" in changes.notes[0]


def test_what_cannot_be_compared_is_refused():
    good = map_of(direction(FIELD), 0)
    for other, message in (
        (map_of(0 * FIELD, 1), "Too few elements respond"),
        (replace(good, panel=replace(PANEL, frequency=6e9)), "different frequencies"),
        (replace(good, panel=replace(PANEL, codes=(1, 0))), "other sizes or states"),
        (7, "two element maps"),
    ):
        with pytest.raises(otadiag.UsageError, match=message):
            otadiag.compare(good, other)
