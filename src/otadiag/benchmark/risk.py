"""The risk study: `auto` on benches that break its model, in one way at a time and then in many.

Each condition takes an ordinary bench, itself drawn at random, and spoils it.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np
from numpy.random import Generator

from otadiag.benchmark.study import Point, Study
from otadiag.benchmark.trial import Case
from otadiag.model.panel import elements_of
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.session.settling import OPENING
from otadiag.sim.faults import FAULT_KINDS, Faults, cancelling_faults, draw_faults
from otadiag.sim.scene import dipole_scene, lab_scene, paper_scene

SIZES = ((8, 8), (10, 12), (16, 16), (16, 16), (21, 9))
ODD_SIZES = ((24, 1), (1, 17), (40, 3), (5, 7), (32, 32))
SMALL_SIZES = ((8, 8), (10, 12), (6, 9))  # more states take more slots
DIPOLE_SIDES, DIPOLE_COUPLING = (8, 10, 12), (0.1, 0.35)
DIODE_FAULTS = ("none", "open", "shorted")
BAND = (5.4e9, 5.47e9, 5.53e9, 5.6e9, 5.66e9)
ANTENNAS = (1, 1, 2, 4)
ORDINARY_SNR_DB = (15, 30)
SMALLEST_MOVE, LARGEST_MOVE = 0.003, 0.5  # metres
GAIN_CHANGE_DB = 10
MOST_LOST_BITS = 4

Spoiler = Callable[[Case, Generator], Case]
_Option = TypeVar("_Option")


def _one_of(options: Sequence[_Option], rng: Generator) -> _Option:
    return options[int(rng.integers(len(options)))]


def _with_scene(case: Case, **changes: Any) -> Case:
    return replace(case, scene=replace(case.scene, **changes))


def _ordinary(seed: int, rng: Generator) -> Case:
    scene = lab_scene(
        seed,
        panel=lab_board(*_one_of(SIZES, rng)),
        antennas=_one_of(ANTENNAS, rng),
        snr_db=rng.uniform(*ORDINARY_SNR_DB),
        stuck_at_any_phase=bool(rng.integers(2)),
    )
    has_golden_unit = rng.integers(2)
    return Case(
        scene, _one_of(FAULT_KINDS, rng), calibration="golden" if has_golden_unit else "none"
    )


def _between(setting: str, lowest: float, highest: float) -> Spoiler:
    return lambda case, rng: _with_scene(case, **{setting: rng.uniform(lowest, highest)})


def _calibrated(how: Literal["none", "channels", "geometry", "golden"]) -> Spoiler:
    return lambda case, rng: replace(case, calibration=how)


def _exact_model(case: Case, rng: Generator) -> Case:
    ordinary = case.scene
    panel = ideal_panel(ordinary.panel.columns, ordinary.panel.rows)
    scene = paper_scene(
        ordinary.seed, panel=panel, antennas=ordinary.antennas, snr_db=ordinary.snr_db
    )
    return replace(case, scene=scene, calibration="channels")


def _odd_size(case: Case, rng: Generator) -> Case:
    return _with_scene(case, panel=lab_board(*_one_of(ODD_SIZES, rng)))


def _calibrated_beforehand(case: Case, rng: Generator) -> Case:
    """What follows spoils the bench only after its calibration."""
    return replace(case, calibration="golden", calibrated_in=case.scene)


def _moved_transmitter(case: Case, rng: Generator) -> Case:
    distance = np.exp(rng.uniform(np.log(SMALLEST_MOVE), np.log(LARGEST_MOVE)))
    direction = rng.uniform(0, 2 * np.pi)
    x, y, z = case.scene.antenna_positions()[0]
    moved = x + distance * np.cos(direction), y + distance * np.sin(direction), z
    return _with_scene(case, transmitter=moved)


def _other_chamber(case: Case, rng: Generator) -> Case:
    return _with_scene(case, seed=case.scene.seed + 1)


def _changed_gain(case: Case, rng: Generator) -> Case:
    decibels, turns = rng.uniform(-1, 1, (2, case.scene.antennas))
    return replace(case, gain=10 ** (GAIN_CHANGE_DB * decibels / 20) * np.exp(1j * np.pi * turns))


def _with_lost_bits(bits: int) -> Spoiler:
    def spoil(case: Case, rng: Generator) -> Case:
        assert isinstance(case.faults, str)
        panel = ideal_panel(*_one_of(SMALL_SIZES, rng), 2**bits)
        stuck = draw_faults(case.faults, panel, rng).stuck
        working = elements_of(~panel.mask(stuck))
        losers = rng.permutation(len(working))[: rng.integers(MOST_LOST_BITS, endpoint=True)]
        lost_bits = {working[loser]: int(rng.integers(bits)) for loser in losers}
        return replace(_with_scene(case, panel=panel), faults=Faults(stuck, lost_bits))

    return spoil


def _with_faults(*kinds: str) -> Spoiler:
    return lambda case, rng: replace(case, faults=_one_of(kinds, rng))


def _with_states(count: int) -> Spoiler:
    def spoil(case: Case, rng: Generator) -> Case:
        return _with_scene(case, panel=ideal_panel(*_one_of(SMALL_SIZES, rng), count))

    return spoil


def _cancelling(case: Case, rng: Generator) -> Case:
    scene = paper_scene(case.scene.seed, antennas=case.scene.antennas, snr_db=case.scene.snr_db)
    return Case(scene, cancelling_faults(scene, rng), calibration="channels")


def _dipoles(case: Case, rng: Generator) -> Case:
    side, coupling = _one_of(DIPOLE_SIDES, rng), rng.uniform(*DIPOLE_COUPLING)
    scene = dipole_scene(case.scene.seed, side, coupling=coupling, snr_db=case.scene.snr_db)
    return replace(case, scene=scene, faults=f"{case.faults}+{_one_of(DIODE_FAULTS, rng)}")


def _at_some_slot(setting: str, first: int = 2) -> Spoiler:
    def spoil(case: Case, rng: Generator) -> Case:
        return _with_scene(
            case, **{setting: int(rng.integers(first, 3 * case.scene.panel.size // 2))}
        )

    return spoil


def _set(**changes: Any) -> Spoiler:
    return lambda case, rng: _with_scene(case, **changes)


def _condition(label: str, *spoilers: Spoiler, decidable: bool = True) -> Point:
    def case(seed: int, unit: int) -> Case:
        rng = np.random.default_rng([seed, *b"risk"])
        spoilt = _ordinary(seed, rng)
        for spoil in spoilers:
            spoilt = spoil(spoilt, rng)
        return spoilt

    return Point(label, case, decidable=decidable)


RISK = Study(
    name="risk",
    title="auto on varied benches, over every kind of fault",
    varies="Condition",
    points=[
        _condition("Ordinary, golden unit", _calibrated("golden")),
        _condition("Ordinary, no calibration", _calibrated("none")),
        _condition("Ordinary, calibrated from antenna positions", _calibrated("geometry")),
        _condition("Exact model, known channels", _exact_model),
        _condition("One row, one column, 40x3, 5x7, 32x32", _odd_size),
        _condition("SNR 40 to 70 dB", _between("snr_db", 40, 70)),
        _condition("SNR 0 to 15 dB", _between("snr_db", 0, 15)),
        _condition("SNR -10 to 0 dB", _between("snr_db", -10, 0), decidable=False),
        _condition("SNR -30 to -10 dB", _between("snr_db", -30, -10), decidable=False),
        _condition("Drift of 10 to 100% in 1000 slots", _between("drift", 0.1, 1)),
        _condition("Coupling 0.2 to 0.35", _between("coupling", 0.2, 0.35)),
        _condition("Phase jitter 0.01 to 0.1 rad", _between("jitter", 0.01, 0.1)),
        _condition("0.2 to 3% outliers", _between("wild_rate", 0.002, 0.03)),
        _condition("Narrow beams, taper 50 to 500", _between("taper", 50, 500)),
        _condition("Units differ by 10 to 20%", _between("spread", 0.1, 0.2)),
        _condition("Transmitter moved 3 mm to 50 cm", _calibrated_beforehand, _moved_transmitter),
        _condition("Calibration of another chamber", _calibrated_beforehand, _other_chamber),
        _condition("Receiver gain ±10 dB, any phase", _calibrated("golden"), _changed_gain),
        _condition(
            "SNR down to -10 to 10 dB since calibration",
            _calibrated_beforehand,
            _between("snr_db", -10, 10),
            decidable=False,
        ),
        _condition("Four states, lost bits", _with_lost_bits(2)),
        _condition("Eight states, lost bits", _with_lost_bits(3)),
        _condition("Four states, one not reached", _with_states(4), _with_faults("wrong-state")),
        _condition("Faint elements", _with_faults("faint", "faint-block", "faint+block")),
        _condition(
            "Reversed elements", _with_faults("reversed", "reversed-column", "reversed-block")
        ),
        _condition(
            "Turned by 85 to 110°, golden unit", _calibrated("golden"), _with_faults("turned")
        ),
        _condition("Bridged elements", _with_faults("bridged", "bridged-single")),
        _condition("Intermittent elements", _with_faults("intermittent", "intermittent-single")),
        _condition("Scattered faults that cancel, 32x32", _cancelling),
        _condition("Coupled dipoles, open and shorted diodes", _dipoles),
        _condition("Phase turning up to 2° a slot", _between("phase_turn", -0.035, 0.035)),
        _condition(
            "One antenna 20 to 40 dB noisier",
            _set(antennas=2),
            _between("noisy_antenna_db", 20, 40),
        ),
        _condition("Five frequencies", _set(antennas=1, frequencies=BAND, resonance_spread=0.002)),
        _condition("Power alone", _set(measures_phase=False), _between("direct_path", 0, 60)),
        _condition(
            "The gain steps during the run",
            _calibrated_beforehand,
            _at_some_slot("step_at"),
            _between("step_db", -3, 3),
            _between("step_phase", -1, 1),
            decidable=False,
        ),
        _condition(
            "The receiver rounds",
            _calibrated_beforehand,
            _between("rounding", 0.1, 4),
            decidable=False,
        ),
        _condition("The receiver clips", _between("clipping", 8, 50), decidable=False),
        _condition(
            "The receiver freezes",
            _calibrated_beforehand,
            _at_some_slot("freeze_at"),
            decidable=False,
        ),
        _condition(
            "Four antennas share interference, 10 to 40 dB",
            _set(antennas=4),
            _between("interference_db", 10, 40),
        ),
        _condition("An echo of 0.4 to 0.9 of the direct wave", _between("echo", 0.4, 0.9)),
        _condition(
            "Many flaws at once",
            _between("snr_db", 5, 20),
            _between("drift", 0.05, 0.3),
            _between("coupling", 0.15, 0.25),
            _between("jitter", 0.005, 0.03),
            _between("wild_rate", 0.001, 0.01),
            _between("taper", 20, 100),
            _changed_gain,
        ),
        _condition("Bridges to anywhere", _with_faults("crossed", "crossed-single")),
        _condition(
            "Power alone, bridged or intermittent",
            _set(measures_phase=False),
            _with_faults("bridged-single", "crossed-single", "intermittent-single"),
        ),
        _condition(
            "The board's frames slip",
            _calibrated_beforehand,
            _at_some_slot("slip_at", first=OPENING + 1),  # any earlier is a wrong element order
            decidable=False,
        ),
    ],
    methods={"auto": 1.0},
    units=126,
    kind="risk",
)
