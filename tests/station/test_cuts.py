"""A sweep with a positioner: its RF, its record, and going on with it."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import otadiag
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit
from tests.simulated import altered_bench

PANEL = otadiag.Panel(12, 2, (1, -1), frequency=5.53e9, pitch=(0.027, 0.027))
SCENE = Scene(panel=PANEL, transmitter=(1, 0, 9), receivers=((0, 0, 9),), direct_path=0, snr_db=60)
PATTERNS = np.array([np.zeros((2, 12), int), [np.arange(12) // 3 % 2] * 2])
ANGLES = np.arange(-30, 31, 3.0)
MIRRORED = -np.degrees(np.arctan(1 / 9))


def sweep(unit=None, angles=ANGLES, stop_at=None, **keys):
    unit, visited = unit or SimulatedUnit(SCENE), []

    def move_to(degrees):
        assert not unit.transmitting
        if degrees == stop_at:
            raise OSError("jammed")
        visited.append(degrees)
        unit.move_to(degrees)

    bench = keys.pop("bench", unit.bench())
    return otadiag.measure_cuts(
        bench, keys.pop("patterns", PATTERNS), angles, move_to, **keys
    ), visited


@pytest.mark.parametrize(
    "changes", [{}, {"measures_phase": False}, {"antennas": 2, "frequencies": (3e9, 5.53e9)}]
)
def test_every_receiver_gives_the_cut_and_so_does_its_record(changes):
    unit = SimulatedUnit(replace(SCENE, **changes))
    cuts, visited = sweep(unit, ANGLES[::-1], aims=[-6, None], record="sweep.jsonl")
    assert visited == [*ANGLES[::-1]]
    assert (cuts[0].peak, cuts[0].pointing_error) == pytest.approx((MIRRORED, -0.34), abs=0.15)
    assert cuts[0].beamwidth == pytest.approx(8.6, abs=0.3)
    assert otadiag.read_cuts("sweep.jsonl", aims=[-6, None]).to_dict() == cuts.to_dict()


def test_a_wild_reading_makes_no_peak():
    unit = SimulatedUnit(SCENE)
    bench = altered_bench(unit, lambda reading, slot: reading + (slot == 19))
    assert sweep(unit, bench=bench)[0][0].peak == pytest.approx(MIRRORED, abs=0.15)


def test_a_slow_panel_is_waited_for():
    slow, fast = (sweep(SimulatedUnit(replace(SCENE, time_constant=t)))[0] for t in (0.01, 0))
    assert slow[1].amplitudes == pytest.approx(
        fast[1].amplitudes, abs=0.01 * fast[0].amplitudes.max()
    )


def test_a_stopped_sweep_goes_on_where_it_was():
    with pytest.raises(otadiag.BenchError, match="The positioner failed: OSError: jammed"):
        sweep(stop_at=9, record="first.jsonl", dut="A")
    lines = Path("first.jsonl").read_bytes().splitlines(keepends=True)
    Path("torn.jsonl").write_bytes(b"".join(lines[:-3]) + lines[-3][:20])  # within the stop at 6
    assert "not finished" in otadiag.read_cuts("torn.jsonl").notes[0]

    cuts, visited = sweep(resume="torn.jsonl", record="second.jsonl")
    assert visited == [-6, *ANGLES[ANGLES >= 6]]
    assert (cuts.dut, cuts.notes) == ("A", ())
    assert cuts[1].amplitudes == pytest.approx(sweep()[0][1].amplitudes, abs=1e-6)
    assert otadiag.read_cuts("second.jsonl").to_dict() == cuts.to_dict()

    opening = next(at for at, line in enumerate(lines) if b'"angle"' in line)
    Path("begun.jsonl").write_bytes(
        b"".join(lines[: opening + 3])
    )  # could pass for one pattern's stop
    assert sweep(resume="begun.jsonl")[1] == [*ANGLES]


def test_a_sweep_goes_on_only_with_the_same_patterns_unit_and_bench():
    sweep(angles=ANGLES[5:12], record="first.jsonl", dut="A")
    weaker, powers = (replace(SCENE, **c) for c in ({"bias": 0.7}, {"measures_phase": False}))
    for change, message in (
        ({"patterns": PATTERNS[::-1]}, "other patterns"),
        ({"dut": "B"}, "another unit"),
        ({"unit": SimulatedUnit(powers)}, "another receiver"),
        ({"unit": SimulatedUnit(weaker)}, "no longer what it was"),
    ):
        with pytest.raises(otadiag.OtadiagError, match=message):
            sweep(resume="first.jsonl", **change)


def test_the_gain_against_a_plate():
    plate = sweep(patterns=PATTERNS[0])[0]
    lossy = SimulatedUnit(replace(SCENE, panel=replace(PANEL, reflections=(0.5, -0.5))))
    assert sweep(lossy)[0].against(plate)[0].vs_plate_db == pytest.approx(-6.02, abs=0.05)
    with pytest.raises(otadiag.UsageError, match="does not hold a whole beam"):
        plate.against(sweep(angles=[-9, -6, -3])[0])
    with pytest.raises(otadiag.UsageError, match="at one frequency"):
        plate.against(replace(plate, frequency=6e9))


@pytest.mark.parametrize(
    ("model", "power", "told"),
    [("B", "0 dBm", "receiver A, and the panel with B"), ("A", "9 dBm", "0 dBm, and the panel")],
)
def test_a_plate_of_another_receiver_or_power_gives_no_gain(model, power, told):
    for name, (own_model, own_power) in {"plate": ("A", "0 dBm"), "panel": (model, power)}.items():
        unit = SimulatedUnit(SCENE)
        unit.identity = otadiag.Identity(own_model, details={"power": own_power})
        cuts = sweep(unit, patterns=PATTERNS[0], record=f"{name}.jsonl")[0]
    with pytest.raises(otadiag.UsageError, match=told):
        cuts.against(otadiag.read_cuts("plate.jsonl"))
