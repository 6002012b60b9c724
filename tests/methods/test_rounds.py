import numpy as np
import pytest
from otadiag.methods.marking import MARKERS, OutOfOrder
from otadiag.methods.round_scan import scan_in_rounds

from otadiag.events import Started
from otadiag.model.channels import Channels
from otadiag.model.panel import Panel
from otadiag.sim.faults import Faults
from tests.simulated import SMALL_PANEL, assert_exact, assert_not_wrong, golden, lab_unit

FLICKER = Faults(intermittent={(4, 5): 0.3})


def read_all(unit, patterns):
    return np.array([(unit.apply(pattern), unit.read())[1] for pattern in patterns])


def in_rounds(
    unit, alter=lambda readings, number: readings, power=False, calibration=None, most=None
):
    panel, channels = unit.scene.panel, Channels(measures_phase=not power)
    started = Started(
        command="diagnose",
        panel=panel,
        channels=channels,
        max_slots=most or 40 * panel.size,
        calibration=calibration,
    )
    plan, number = scan_in_rounds(started), 1
    request = next(plan)
    try:
        while True:
            readings = alter(read_all(unit, request.pattern), number)
            request, number = plan.send(abs(readings) ** 2 if power else readings), number + 1
    except StopIteration as finished:
        return finished.value.result(started, unit.reads), number


def on_other_days(readings, number):
    return readings * np.exp((0.4 + 2j) * number)


@pytest.mark.parametrize("faults", ["none", "block", "scattered"])
@pytest.mark.parametrize(("power", "most_rounds", "most_slots"), [(False, 3, 2), (True, 6, 5)])
def test_few_rounds_find_the_faults_at_any_gain(faults, power, most_rounds, most_slots):
    unit = lab_unit(faults)
    result, rounds = in_rounds(unit, on_other_days, power)
    assert_exact(result, unit)
    assert rounds <= most_rounds
    assert result.slots <= most_slots * unit.scene.panel.size


@pytest.mark.parametrize("faults", ["bridged", "intermittent", "reversed"])
def test_other_kinds_of_fault_are_named(faults):
    unit = lab_unit(faults)
    result, _ = in_rounds(unit, on_other_days, calibration=golden())
    assert result.faults == unit.faults.kinds


def test_a_bridge_and_a_flicker_are_named_together():
    faults = Faults(bridged={((2, 2), (3, 2)): "and"}, intermittent={(6, 7): 0.3})
    result, _ = in_rounds(lab_unit(faults, panel=SMALL_PANEL), most=5000)
    assert result.faults == faults.kinds


@pytest.mark.parametrize("most", [420, 510, 840])
@pytest.mark.parametrize(
    ("faults", "snr_db"), [("scattered", 5), ("bridged", 20), ("intermittent", 20)]
)
def test_rounds_keep_to_the_budget(faults, snr_db, most):
    unit = lab_unit(faults, snr_db=snr_db)
    result, _ = in_rounds(unit, most=most)
    assert_not_wrong(result, unit)
    assert result.slots <= most


@pytest.mark.parametrize(
    ("faults", "seed", "most"),
    [*((FLICKER, 1, most) for most in (260, 520, 700)), ("bridged", 3, 380)],
)
def test_an_inspection_cut_short_clears_no_faulty_element(faults, seed, most):
    unit = lab_unit(faults, seed, panel=SMALL_PANEL)
    assert_not_wrong(in_rounds(unit, most=most)[0], unit)


@pytest.mark.parametrize("slots", [{1: [50, 90, 250]}, {2: [-MARKERS - 5, -3]}])
def test_outliers_cost_no_round(slots):
    def spoil(readings, number):
        readings[slots.get(number, [])] += 10 * readings[-MARKERS:].std()
        return readings

    unit = lab_unit("block")
    result, rounds = in_rounds(unit, spoil)
    assert_exact(result, unit)
    assert rounds == 2


def test_each_pair_of_states_shares_the_rounds():
    panel = Panel(6, 6, (1, 1j, -1, -1j), frequency=5.53e9, pitch=(0.02, 0.02))
    unit = lab_unit("single", panel=panel)
    result, rounds = in_rounds(unit, on_other_days)
    assert_exact(result, unit)
    assert rounds <= 5


@pytest.mark.parametrize("power", [False, True])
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
def test_rows_out_of_order_are_refused(disorder, spoilt_round, power):
    with pytest.raises(OutOfOrder):
        in_rounds(lab_unit("block"), lambda y, n: disorder(y) if n == spoilt_round else y, power)


@pytest.mark.parametrize("power", [False, True])
@pytest.mark.parametrize(
    "disorder",
    [lambda y: np.roll(y, 1, axis=0), lambda y: y[::-1], np.random.default_rng(0).permutation],
    ids=["late", "reversed", "shuffled"],
)
def test_a_stretch_out_of_order_in_the_middle_is_mostly_refused_and_never_misleads(disorder, power):
    def spoil(readings, number):
        if len(readings) > 250:
            readings[90:220] = disorder(readings[90:220])
        return readings

    refused = 0
    for unit in (lab_unit("block", seed) for seed in range(8)):
        try:
            assert_not_wrong(in_rounds(unit, spoil, power)[0], unit)
        except OutOfOrder:
            refused += 1
    assert refused >= 6


@pytest.mark.parametrize(
    "bench", [{"wild_rate": 0.02}, {"jitter": 0.05}, {"drift": 1}, {"step_at": 150, "step_db": 2}]
)
def test_an_unsteady_bench_is_not_taken_for_disorder(bench):
    unit = lab_unit("block", **bench)
    assert_not_wrong(in_rounds(unit)[0], unit)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y: np.round(y / (step := y[-MARKERS:].std() / 3)) * step,
        lambda y: np.vstack([np.tile(y[0], (len(y) - MARKERS, 1)), y[-MARKERS:]]),
    ],
    ids=["rounded", "frozen"],
)
def test_a_later_round_that_shows_nothing_names_nobody(spoil):
    unit = lab_unit("block")
    result, _ = in_rounds(unit, lambda y, number: y if number == 1 else spoil(y))
    assert_not_wrong(result, unit)
    assert not result.defective


def test_a_single_element_cannot_be_judged_by_power():
    unit = lab_unit(panel=Panel(1, 1, (1, -1), frequency=5.53e9, pitch=(0.02, 0.02)))
    assert in_rounds(unit, power=True)[0].verdict == "inconclusive"


@pytest.mark.parametrize("seed", range(3))
def test_a_level_that_wanders_is_not_taken_for_disorder(seed):
    def wander(readings, _):
        return readings * (1 + 0.03 * np.sin(np.arange(len(readings)) / 64))[:, None]

    unit = lab_unit("single", seed, direct_path=300)
    assert_not_wrong(in_rounds(unit, wander)[0], unit)


def test_nor_is_a_row_that_flickers():
    unit = lab_unit("intermittent-row", 3)
    assert_not_wrong(in_rounds(unit)[0], unit)
