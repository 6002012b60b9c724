"""A simulated unit, mounted in its chamber: surface, receiver and transmitter in one."""

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import TINY, Complex, Integer, Pattern, Reading, Real
from otadiag.model.devices import Bench, Clock, Identity
from otadiag.model.geometry import element_positions, on_arc
from otadiag.model.order import BYTE
from otadiag.sim.elements import Elements
from otadiag.sim.faults import Faults, draw_faults
from otadiag.sim.propagation import Propagation
from otadiag.sim.receiver import SimulatedReceiver
from otadiag.sim.scene import Scene
from otadiag.sim.wiring import Wiring

READING_TIME = 2e-4  # seconds


class SimulatedClock:
    """Time that passes only by waiting and reading, so that a run is quick and repeatable."""

    def __init__(self) -> None:
        self._now = 0.0

    def perf_counter(self) -> float:
        return self._now

    def sleep(self, seconds: float, /) -> None:
        self._now += seconds


class SimulatedUnit:
    """`faults` may be a kind to draw. `serial` seeds the unit's own spread, mounting and noise."""

    def __init__(
        self,
        scene: Scene,
        faults: Faults | str = "none",
        serial: int = 1,
        clock: Clock | None = None,
    ) -> None:
        self.scene, self.serial = scene, serial
        if isinstance(faults, str):
            fault_rng = np.random.default_rng([scene.seed, serial, *b"faults"])
            faults = draw_faults(faults, scene.panel, fault_rng)
        if scene.panel.unpopulated:
            faults = faults.without(scene.panel.unpopulated)
        self.faults = faults
        self.identity = Identity("otadiag simulator", serial=str(serial))
        self.reads = 0
        self.transmitting = True
        self.measures_phase, self.frequencies = scene.measures_phase, scene.frequencies
        rng = np.random.default_rng([scene.seed, serial, *b"unit"])
        positions = _mounted(scene, rng)
        self._band = [Propagation(scene, positions, frequency) for frequency in scene.band]
        self._elements = Elements(scene, faults, rng)
        self._receiver = SimulatedReceiver(scene, rng)
        self.wiring = Wiring(scene.panel, scene.order, scene.seed)
        self.clock = clock or SimulatedClock()
        self._time_constants = np.full(scene.panel.shape, scene.time_constant)
        for (column, row), seconds in faults.slow.items():
            self._time_constants[row - 1, column - 1] = seconds
        self._target: Complex = np.zeros(scene.panel.shape, complex)
        self._left, self._since = self._target, 0.0
        """What was left of earlier patterns at that time."""
        self.apply(np.zeros(scene.panel.shape, int))

    @property
    def antennas(self) -> int:
        return len(self._field)

    @property
    def simulated_clock(self) -> Clock:
        """The orchestrator waits by it."""
        return self.clock

    def bench(self) -> Bench:
        return Bench(self.scene.panel, self, self, transmitter=self, simulated=True)

    def rf_on(self) -> None:
        self.transmitting = True

    def rf_off(self) -> None:
        self.transmitting = False

    def apply(self, states: Pattern) -> None:
        panel, states = self.scene.panel, np.asarray(states)
        if (
            states.shape != panel.shape
            or states.min() < 0
            or states.max() >= len(panel.reflections)
        ):
            raise UsageError(f"Expected the panel's state indices, in the shape {panel.shape}.")
        self.states: Integer = states.copy()
        if self.scene.slip_at is not None and self.reads + 1 >= self.scene.slip_at:
            states = np.roll(states, BYTE)
        before = self._reflections()
        self._target = self._elements.reflections(self.wiring.arriving(states))
        self._left, self._since = before - self._target, self.clock.perf_counter()
        self._propagate()

    def place_receivers(self, positions: Real) -> None:
        """[antenna, xyz], in metres from the panel's centre."""
        for path in self._band:
            path.place_receivers(positions)
        self._propagate()

    def move(self, right: float, up: float) -> None:
        """Put the receive antennas so many metres from where they started."""
        self.place_receivers(self.scene.antenna_positions()[1] + [right, up, 0])

    def move_to(self, degrees: float) -> None:
        """As a positioner: the first antenna keeps its distance, and the others go with it."""
        home = self.scene.antenna_positions()[1]
        self.place_receivers(home - home[0] + on_arc(degrees, float(np.linalg.norm(home[0]))))

    def _reflections(self) -> Complex:
        if not (is_slow := self._time_constants > 0).any():
            return self._target
        ages = abs(self.clock.perf_counter() - self._since) / (self._time_constants + TINY)
        reflections: Complex = self._target + self._left * is_slow * np.exp(-ages)
        return reflections

    def _propagate(self) -> None:
        reflections = self._reflections()
        fields = [
            path.field(self._elements.off_resonance(reflections, path.frequency))
            for path in self._band
        ]
        self._field: Complex = np.stack(fields, axis=-1) if self.scene.frequencies else fields[0]

    def read(self) -> Reading:
        reading: Reading = self.sweep(1)[0]
        return reading

    def sweep(self, points: int) -> Reading:
        """[point, antenna] or [point, antenna, frequency]: one slot, seen with fresh noise."""
        self.reads += 1
        if isinstance(self.clock, SimulatedClock):
            self.clock.sleep(READING_TIME)
        if self._time_constants.any():
            self._propagate()
        return self._receiver.samples(self.transmitting * self._field, self.reads, points)


def _mounted(scene: Scene, rng: np.random.Generator) -> Real:
    elements = element_positions(scene.panel)
    shift, tilt_x, tilt_y = scene.remount * rng.standard_normal(3)
    across, down = (np.linspace(-1, 1, n) for n in (scene.panel.columns, scene.panel.rows))
    elements[..., 2] = shift + tilt_x * across + tilt_y * down[:, None]
    return elements
