from pathlib import Path

import pytest

import otadiag
from tests.simulated import golden, lab_unit


def test_every_public_name_resolves_to_its_own_kind():
    for name in set(otadiag.__all__) - {"__version__"}:
        assert getattr(otadiag, name).__name__ == name
    with pytest.raises(AttributeError):
        otadiag.nothing  # noqa: B018


def test_the_same_seed_gives_the_same_result_and_no_file():
    first, second = (otadiag.diagnose(lab_unit("row").bench(), golden(), seed=3) for _ in "12")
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
