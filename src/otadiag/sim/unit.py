"""A simulated unit, mounted in its chamber: surface, receiver and transmitter in one."""

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Integer, Pattern, Reading, Real
from otadiag.model.devices import Bench, Identity
from otadiag.model.geometry import element_positions
from otadiag.sim.elements import Elements
from otadiag.sim.faults import Faults, draw_faults
from otadiag.sim.propagation import Propagation
from otadiag.sim.receiver import SimulatedReceiver
from otadiag.sim.scene import Scene

BYTE = 8  # elements


class SimulatedUnit:
    """`faults` may be a kind to draw. `serial` seeds the unit's own spread, mounting and noise."""

    def __init__(self, scene: Scene, faults: Faults | str = "none", serial: int = 1) -> None:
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
        self.apply(np.zeros(scene.panel.shape, int))

    @property
    def antennas(self) -> int:
        return len(self._field)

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
        reflections = self._elements.reflections(states)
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
        return self._receiver.samples(self.transmitting * self._field, self.reads, points)


def _mounted(scene: Scene, rng: np.random.Generator) -> Real:
    elements = element_positions(scene.panel)
    shift, tilt_x, tilt_y = scene.remount * rng.standard_normal(3)
    across, down = (np.linspace(-1, 1, n) for n in (scene.panel.columns, scene.panel.rows))
    elements[..., 2] = shift + tilt_x * across + tilt_y * down[:, None]
    return elements
