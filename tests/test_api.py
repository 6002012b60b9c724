from math import nan
from pathlib import Path

import pytest

import otadiag
from otadiag import Limits
from tests.simulated import altered_bench, lab_unit, small_golden, small_unit


def test_every_public_name_resolves_to_its_own_kind():
    for name in set(otadiag.__all__) - {"__version__"}:
        assert getattr(otadiag, name).__name__ == name
    with pytest.raises(AttributeError):
        otadiag.nothing  # noqa: B018


def test_the_same_seed_gives_the_same_result_and_no_file():
    first, second = (
        otadiag.diagnose(small_unit("row").bench(), small_golden(), seed=3) for _ in "12"
    )
    assert first == second
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "magic"}, "auto, scan, bayes, bisect, sortpm"),
        ({"seed": -1}, "seed is -1"),
        ({"seed": -(10**5000)}, "seed has over 100 digits"),
        ({"max_slots": 10**400}, "max_slots has over 100 digits"),
        ({"max_slots": 0}, "max_slots is 0"),
        ({"calibration": "golden.npz"}, "Calibration.load"),
        *(({"risk": risk}, "risk is .* give a chance") for risk in (0, 0.5, -1, nan, "1e-3", True)),
    ],
)
def test_a_wrong_call_is_refused_before_any_reading(options, cause):
    unit = lab_unit()
    with pytest.raises(otadiag.UsageError, match=cause):
        otadiag.diagnose(unit.bench(), **options)
    assert unit.reads == 0


def test_a_device_without_its_method_is_refused():
    unit = lab_unit()
    with pytest.raises(otadiag.UsageError, match=r"receiver needs a method called read"):
        otadiag.Bench(unit.scene.panel, unit, object())


@pytest.mark.parametrize(
    ("options", "risk"),
    [
        ({}, 1e-5),
        ({"risk": 1e-9}, 1e-9),
        ({"limits": Limits(risk=0.01)}, 0.01),
        ({"limits": Limits(risk=0.01), "risk": 1e-3}, 1e-3),
    ],
)
def test_the_risk_is_the_arguments_or_else_the_limits(options, risk):
    result = otadiag.diagnose(small_unit().bench(), **options)
    assert (result.verdict, result.guarantee.stuck, result.limits.risk) == ("healthy", risk, risk)
    assert not result.limits.pass_fail


def test_a_looser_risk_is_quicker():
    loose, strict = (otadiag.diagnose(small_unit().bench(), risk=risk) for risk in (0.01, 1e-10))
    assert loose.slots < strict.slots


@pytest.mark.parametrize(
    ("bias", "gain", "level_db", "verdict"),
    [(1, 0.3j, 0, "healthy"), (0.7, 1, -3.1, "healthy"), (0.25, 4, -12, "inconclusive")],
)
def test_the_level_is_the_panels_and_not_the_receivers_and_counts_as_a_loss(
    bias, gain, level_db, verdict
):
    unit = small_unit(bias=bias)
    bench = altered_bench(unit, lambda reading, slot: gain * reading)
    result = otadiag.diagnose(bench, small_golden(), limits=Limits(max_gain_loss=1))
    assert (result.verdict, result.defective, result.guarantee.level) == (verdict, [], True)
    assert (result.level_db, -result.gain_loss_db) == pytest.approx([level_db] * 2, abs=0.5)
    assert (result.accepted, result.exit_code) == ((True, 0) if bias == 1 else (False, 1))


def test_a_panel_that_is_far_down_passes_no_count_of_faults():
    unit = small_unit("single", bias=0.25)
    result = otadiag.diagnose(unit.bench(), small_golden(), limits=Limits(max_defective=2))
    assert (result.defective, result.accepted) == (unit.faults.defective, None)


def test_without_a_calibration_the_level_is_not_claimed():
    result = otadiag.diagnose(small_unit(bias=0.25).bench())
    assert (result.level_db, result.guarantee.level, result.guarantee.phase) == (None, False, None)
    assert any("level" in what for what in result.guarantee.untested)
