"""A diagnosis through files, a round at a time."""

from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pytest

import otadiag
from otadiag.events import Started
from otadiag.model.channels import Channels
from otadiag.model.presets import ideal_panel
from otadiag.session.starting import default_budget
from otadiag.sim.faults import Faults
from otadiag.station.offline import start_job, work_out
from tests.methods.small import BOARD, POWER, SIX, small_golden, small_unit
from tests.simulated import assert_exact, assert_not_wrong

RECEIVERS = pytest.mark.parametrize(
    "receiver",
    [{"panel": SIX}, {"panel": SIX, "direct_path": 10, **POWER}],
    ids=["phase", "power"],
)


def in_rounds(unit, alter=lambda readings, number: readings, calibration=None, most=None):
    """The result, and how many rounds it took."""
    panel, phased = unit.scene.panel, unit.scene.measures_phase
    started = Started(
        command="diagnose",
        panel=panel,
        channels=Channels(measures_phase=phased),
        max_slots=most or default_budget(panel),
        calibration=calibration,
    )
    job, number = start_job(Path(mkdtemp(dir=".")), started), 0
    while job.next:
        number += 1
        patterns = np.loadtxt(job.next, int, delimiter=",", ndmin=2).reshape(-1, *panel.shape)
        readings = alter(np.array([(unit.apply(p), unit.read())[1] for p in patterns]), number)
        values = readings if phased else abs(readings)
        np.save(job.next.with_name(f"readings-{number}.npy"), values)
        job = work_out(job.folder, job.folder.settings())
    return job.run.ended.result, number


def on_other_days(readings, number):
    return readings * np.exp((0.4 + 2j) * number)


@RECEIVERS
def test_a_few_rounds_find_the_faults_at_any_gain(receiver):
    unit = small_unit("single", **receiver)
    result, rounds = in_rounds(unit, on_other_days)
    assert_exact(result, unit)
    assert rounds <= (4 if unit.scene.measures_phase else 8)


@pytest.mark.parametrize(
    "faults",
    [
        Faults(bridged={((2, 2), (3, 2)): "and"}),
        Faults(intermittent={(4, 3): 0.4}),
        Faults(reversed=frozenset({(4, 3)})),
    ],
    ids=["bridged", "intermittent", "reversed"],
)
def test_other_kinds_of_fault_are_named(faults):
    unit = small_unit(faults, panel=SIX)
    result, _ = in_rounds(unit, on_other_days, small_golden(panel=SIX))
    assert (result.faults, result.suspects) == (faults.kinds, [])


def test_a_sound_unit_passes():
    unit = small_unit(panel=SIX)
    assert_exact(in_rounds(unit, on_other_days)[0], unit)


def test_the_pairs_of_states_share_the_rounds():
    unit = small_unit("single", panel=ideal_panel(4, 4, states=4))
    result, rounds = in_rounds(unit, on_other_days)
    assert_exact(result, unit)
    assert rounds <= 5


@pytest.mark.parametrize("most", [130, 200])
@pytest.mark.parametrize("faults", ["bridged", "intermittent-single"])
def test_rounds_keep_to_the_budget(faults, most):
    unit = small_unit(faults, panel=SIX)
    result, _ = in_rounds(unit, most=most)
    assert_not_wrong(result, unit)
    assert result.slots <= most


@pytest.mark.parametrize("slots", [{1: [2, 50, 90]}, {1: [-3]}, {2: [1, 20]}], ids=str)
def test_outliers_are_not_taken_for_disorder(slots):
    def spoil(readings, number):
        readings[slots.get(number, [])] += 10 * readings.std()
        return readings

    unit = small_unit("single", panel=SIX)
    assert_exact(in_rounds(unit, spoil)[0], unit)


@pytest.mark.parametrize(
    "bench",
    [
        {"wild_rate": 0.02},
        {"drift": 1},
        {"step_at": 80, "step_db": 2},
    ],
    ids=str,
)
def test_nor_is_an_unsteady_bench(bench):
    unit = small_unit("single", panel=SIX, **bench)
    assert_exact(in_rounds(unit)[0], unit)


@RECEIVERS
@pytest.mark.parametrize("spoilt_round", [1, 2])
@pytest.mark.parametrize(
    "disorder",
    [
        lambda y: y[::-1],
        lambda y: np.roll(y, 1, axis=0),
        lambda y: np.vstack([y[:20], y[21:], y[-1:]]),
        lambda y: y[np.argsort([str(number) for number in range(len(y))])],
    ],
    ids=["reversed", "late", "one lost and one extra", "sorted as text"],
)
def test_rows_out_of_order_are_refused(disorder, spoilt_round, receiver):
    # On a smaller panel, the markers' powers may differ by no more than a dropout would make them.
    unit = small_unit("single", **receiver | {"panel": BOARD if "direct_path" in receiver else SIX})
    with pytest.raises(otadiag.ConfigError, match=f"readings-{spoilt_round}.* don't fit the order"):
        in_rounds(unit, lambda y, number: disorder(y) if number == spoilt_round else y, most=400)


def test_frames_that_slip_are_refused():
    with pytest.raises(otadiag.ConfigError, match="frames have slipped"):
        in_rounds(small_unit("single", slip_at=90))


def test_a_stretch_out_of_order_between_the_markers_misleads_nobody():
    def shuffle(readings, number):
        if number == 1:
            readings[55:-10] = np.random.default_rng(0).permutation(readings[55:-10])
        return readings

    unit = small_unit("single", panel=SIX)
    assert_not_wrong(in_rounds(unit, shuffle, most=300)[0], unit)


def test_a_later_round_that_is_frozen_between_the_markers_names_no_working_element():
    def freeze(readings, number):
        if number > 1:
            readings[8:-8] = readings[8]
        return readings

    unit = small_unit("single", panel=SIX)
    assert_not_wrong(in_rounds(unit, freeze, most=300)[0], unit)
