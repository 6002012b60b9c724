"""One method on one simulated unit, scored against the planted faults."""

import time
import tracemalloc
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from otadiag.api import calibrate, diagnose
from otadiag.benchmark.baselines import BASELINES
from otadiag.errors import OtadiagError, explain
from otadiag.model.arrays import Complex, Mask, Pattern, Reading, Real
from otadiag.model.calibration import Calibration
from otadiag.model.devices import Bench, Clock
from otadiag.model.panel import Element, elements_of
from otadiag.model.result import Verdict
from otadiag.session.orchestrator import Orchestrator
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene
from otadiag.sim.unit import SimulatedUnit

BARE_SEARCHES = ("bisect", "sortpm", "bayes")  # run without confirmation, as in the paper
PROBABILITY_BINS = (0.0, 1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 1.0)
GOLDEN_SERIAL = 0
NO_VERDICT, CRASHED = "none", "crashed"


@dataclass(frozen=True, eq=False)
class Case:
    """A unit on its bench. `faults` may be a kind to draw."""

    scene: Scene
    faults: Faults | str
    _: KW_ONLY
    calibration: Literal["none", "channels", "geometry", "golden"]
    calibrated_in: Scene | None = None
    """The chamber as it was then, if it has changed since."""
    gain: Complex | None = None
    """[antenna]: how the receiver's gain has changed since."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Trial:
    study: str
    point: str
    number: int
    """Names the case within its study, whatever the number of trials."""
    method: str
    case: Case
    weigh_memory: bool = False


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    trial: Trial
    truth: frozenset[Element]
    verdict: str
    defective: frozenset[Element] = frozenset()
    suspects: frozenset[Element] = frozenset()
    misnames_a_bit: bool = False
    wrong_kinds: int = 0
    """Of the elements that were rightly named."""
    reliability: Real | None = None
    """[bin of `PROBABILITY_BINS`, (elements, the sum of their probabilities, those faulty)]."""
    longest_pause: float = 0.0
    reason: str = ""
    slots: int = 0
    calibration_slots: int = 0
    calibration_refused: str = ""
    """Why the known-good unit could not be calibrated. The diagnosis then went without."""
    seconds: float = 0.0
    """Of processor time, the simulator's aside."""
    peak_bytes: int | None = None

    @property
    def exact(self) -> bool:
        right_verdict = Verdict.DEFECTIVE if self.truth else Verdict.HEALTHY
        blemished = bool(self.suspects) or self.misnames_a_bit
        return self.verdict == right_verdict and self.defective == self.truth and not blemished

    @property
    def falsely_accused(self) -> frozenset[Element]:
        return self.defective - self.truth

    @property
    def missed(self) -> frozenset[Element]:
        """Faults that a firm verdict names neither as defective nor as suspects."""
        return frozenset() if self.inconclusive else self.truth - self.defective - self.suspects

    @property
    def inconclusive(self) -> bool:
        """Also true if the run blamed the bench, and gave no verdict."""
        return self.verdict not in (Verdict.HEALTHY, Verdict.DEFECTIVE)

    @property
    def wrong(self) -> bool:
        return bool(self.falsely_accused or self.missed) or self.verdict == CRASHED


@dataclass
class _Mount:
    """A unit behind a receiver's gain, with the simulator's own time kept apart."""

    unit: SimulatedUnit
    gain: Complex | None = None
    seconds: float = field(default=0.0, init=False)
    longest_pause: float = field(default=0.0, init=False)
    _last_read: float = field(default=0.0, init=False)

    @property
    def measures_phase(self) -> bool:
        return self.unit.scene.measures_phase

    @property
    def frequencies(self) -> tuple[float, ...]:
        return self.unit.scene.frequencies

    @property
    def simulated_clock(self) -> Clock:
        return self.unit.clock

    def apply(self, states: Pattern) -> None:
        began = self.note_pause()
        self.unit.apply(states)
        self.seconds += time.process_time() - began

    def read(self) -> Reading:
        began = time.process_time()
        reading = self.unit.read()
        self._last_read = time.process_time()
        self.seconds += self._last_read - began
        return reading if self.gain is None else self.gain * reading

    def note_pause(self) -> float:
        now = time.process_time()
        self.longest_pause = max(self.longest_pause, now - (self._last_read or now))
        return now

    def bench(self) -> Bench:
        return Bench(self.unit.scene.panel, self, self, simulated=True)


def run_trial(trial: Trial) -> Outcome:
    case = trial.case
    golden = _Mount(SimulatedUnit(case.calibrated_in or case.scene, serial=GOLDEN_SERIAL))
    try:
        calibration, refusal = _calibration(case, golden), ""
    except OtadiagError as error:
        calibration, refusal = None, str(error)
    except Exception as error:
        return Outcome(trial=trial, truth=frozenset(), verdict=CRASHED, reason=explain(error)[1])

    mount = _Mount(SimulatedUnit(case.scene, case.faults), case.gain)
    began = time.process_time()
    outcome = _diagnosis(trial, mount, calibration)
    seconds = mount.note_pause() - began - mount.seconds
    return replace(
        outcome,
        slots=mount.unit.reads,
        calibration_slots=golden.unit.reads,
        calibration_refused=refusal,
        longest_pause=mount.longest_pause,
        seconds=max(seconds, 0.0),
        peak_bytes=_peak_bytes(trial, calibration) if trial.weigh_memory else None,
    )


def _calibration(case: Case, golden: _Mount) -> Calibration | None:
    scene = golden.unit.scene
    match case.calibration:
        case "golden":
            return calibrate(golden.bench(), seed=scene.seed)
        case "channels":
            return scene.nominal_calibration()
        case "geometry":
            return Calibration.from_geometry(scene.panel, *scene.antenna_positions())
        case "none":
            return None


def _diagnosis(trial: Trial, mount: _Mount, calibration: Calibration | None) -> Outcome:
    faults = mount.unit.faults
    outcome = partial(Outcome, trial=trial, truth=frozenset(faults.defective))
    if trial.method in BASELINES:
        assert calibration is not None
        plan = BASELINES[trial.method](calibration, np.random.default_rng(trial.case.scene.seed))
        stuck = elements_of(Orchestrator(mount.bench()).run(plan))
        verdict = Verdict.DEFECTIVE if stuck else Verdict.HEALTHY
        return outcome(verdict=verdict, defective=frozenset(stuck))
    try:
        result = diagnose(
            mount.bench(),
            calibration,
            method=trial.method,
            confirm=trial.method not in BARE_SEARCHES,
            seed=trial.case.scene.seed,
        )
    except Exception as error:  # one bad trial is a finding, and must not lose the others
        blames_the_bench = isinstance(error, OtadiagError)
        return outcome(
            verdict=NO_VERDICT if blames_the_bench else CRASHED, reason=explain(error)[1]
        )
    kinds = faults.kinds
    lost_bits = {element: (bit,) for element, bit in faults.lost_bits.items()}
    return outcome(
        verdict=result.verdict,
        defective=frozenset(result.defective),
        suspects=frozenset(result.suspects),
        misnames_a_bit=any(result.lost_bits.get(e) != bits for e, bits in lost_bits.items()),
        wrong_kinds=sum(kinds.get(e, kind) != kind for e, kind in result.faults.items()),
        reliability=_reliability(result.probability, result.panel.mask(kinds)),
        reason=result.reason,
    )


def _reliability(probability: Real, faulty: Mask) -> Real:
    known = np.isfinite(probability)
    weights = None, probability[known], faulty[known] * 1.0
    return np.stack(
        [np.histogram(probability[known], PROBABILITY_BINS, weights=w)[0] for w in weights], axis=1
    )


def _peak_bytes(trial: Trial, calibration: Calibration | None) -> int:
    """From a second run, since tracing slows it down."""
    mount = _Mount(SimulatedUnit(trial.case.scene, trial.case.faults), trial.case.gain)
    tracemalloc.start()
    try:
        _diagnosis(trial, mount, calibration)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
