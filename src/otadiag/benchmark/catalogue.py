"""The studies, by name."""

from collections.abc import Sequence
from typing import Any, Literal

from otadiag.benchmark.baselines import BASELINES
from otadiag.benchmark.risk import RISK
from otadiag.benchmark.study import Point, Study
from otadiag.benchmark.trial import BARE_SEARCHES, Case
from otadiag.errors import UsageError
from otadiag.model.presets import ideal_panel, lab_board
from otadiag.sim.faults import FAULT_KINDS
from otadiag.sim.scene import lab_scene, paper_scene

SLOW_SHARE = 0.05
ALL_METHODS = dict.fromkeys(BARE_SEARCHES, 1.0) | dict.fromkeys(["auto", *BASELINES], SLOW_SHARE)


def _paper(label: str, x: float = 0, fault: str = "4x4", **changes: Any) -> Point:
    """The paper's setting, with its channels known."""
    return Point(
        label, lambda seed, _: Case(paper_scene(seed, **changes), fault, calibration="channels"), x
    )


def _lab(
    label: str, faults: Sequence[str], calibration: Literal["none", "golden"], **changes: Any
) -> Point:
    def case(seed: int, unit: int) -> Case:
        return Case(lab_scene(seed, **changes), faults[unit % len(faults)], calibration=calibration)

    return Point(label, case)


_CALIBRATED: tuple[tuple[str, Literal["none", "golden"]], ...] = (
    ("golden unit", "golden"),
    ("no calibration", "none"),
)
_STUDIES = (
    Study(
        name="snr",
        title="One 4x4 fault in 32x32 elements, four antennas",
        varies="SNR of an element (dB)",
        points=[_paper(f"{db}", db, snr_db=db) for db in (-15, -10, 0, 10, 20, 30, 40)],
        methods=ALL_METHODS,
        units=100,
        kind="curves",
    ),
    Study(
        name="antennas",
        title="One 4x4 fault in 32x32 elements, at 10 dB",
        varies="Receive antennas",
        points=[_paper(f"{m}", m, antennas=m, snr_db=10) for m in (1, 2, 4, 8, 16)],
        methods=ALL_METHODS,
        units=100,
        kind="curves",
        log_x=True,
    ),
    Study(
        name="channel-error",
        title="One 4x4 fault in 32x32 elements, four antennas, at 30 dB",
        varies="Channel error (% rms)",
        points=[_paper(f"{p}", p, spread=p / 100, snr_db=30) for p in (0, 1, 3, 5, 10, 20)],
        methods=ALL_METHODS,
        units=100,
        kind="curves",
    ),
    Study(
        name="size",
        title="One 4x4 fault, four antennas, at 30 dB",
        varies="Elements on a side",
        points=[
            _paper(f"{side}", side, panel=ideal_panel(side, side), snr_db=30)
            for side in (8, 16, 32, 64, 128)
        ],
        methods=ALL_METHODS,
        units=10,
        kind="cost",
        log_x=True,
    ),
    Study(
        name="blocks",
        title="One 4x4 fault in 32x32 elements, four antennas, unless stated",
        varies="Setting",
        points=[
            *(_paper(f"{db} dB", snr_db=db) for db in (20, 0, -10, -15)),
            _paper("0 dB, one antenna", snr_db=0, antennas=1),
            _paper("20 dB, 10% channel error", spread=0.1),
            _lab("16x16 lab bench, golden unit", ["4x4"], "golden"),
            *(
                _paper(f"0 dB, {label}", fault=fault, snr_db=0)
                for label, fault in (
                    ("no fault", "none"),
                    ("one element", "single"),
                    ("one column", "column"),
                    ("10x7 fault", "10x7"),
                    ("half the panel", "half-panel"),
                )
            ),
        ],
        methods={"bayes": 1.0},
        units=100,
        kind="settings",
    ),
    Study(
        name="shapes",
        title="Every kind of fault in turn, at 20 dB, with confirmation",
        varies="Setting",
        points=[
            Point(
                "32x32, exact channels",
                lambda seed, unit: Case(
                    paper_scene(seed), FAULT_KINDS[unit % len(FAULT_KINDS)], calibration="channels"
                ),
            ),
            _lab("16x16 lab bench, golden unit", FAULT_KINDS, "golden"),
            _lab("The same, healthy units only", ["none"], "golden"),
            _lab("16x16 lab bench, no calibration", FAULT_KINDS, "none"),
            _lab("The same with power alone", FAULT_KINDS, "none", measures_phase=False),
            _lab("Power alone, golden unit", FAULT_KINDS, "golden", measures_phase=False),
        ],
        methods={"auto": 1.0},
        units=20,
        kind="settings",
    ),
    Study(
        name="large",
        title="One block of faults on a large lab bench with one antenna, at 20 dB",
        varies="Setting",
        points=[
            _lab(
                f"{side}x{side}, {label}",
                ["block"],
                calibration,
                panel=lab_board(side, side),
                taper=1.0,
                coupling=coupling,
            )
            for side, coupling in ((32, 0.14), (100, 0.0))
            for label, calibration in _CALIBRATED
        ],
        methods={"auto": 1.0},
        units=1,
        kind="large",
    ),
    RISK,
)
STUDIES = {study.name: study for study in _STUDIES}


def studies_named(names: Sequence[str]) -> list[Study]:
    """With no names, all but the risk study, which takes much the longest."""
    for name in names:
        if name.lower() not in STUDIES:
            raise UsageError(f"There is no study called {name!r}. Use: {', '.join(STUDIES)}.")
    chosen = dict.fromkeys(name.lower() for name in names)
    return [STUDIES[name] for name in chosen] or [s for s in _STUDIES if s is not RISK]
