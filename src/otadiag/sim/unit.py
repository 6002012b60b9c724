"""A simulated unit, mounted in its chamber: surface, receiver and transmitter in one."""

import numpy as np

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Integer, Pattern, Reading, complex_normal
from otadiag.model.devices import Bench, Identity
from otadiag.model.geometry import element_positions, line_of_sight, wavenumber
from otadiag.sim.coupling import coupler
from otadiag.sim.faults import Faults, draw_faults
from otadiag.sim.scene import ELEMENT_PATH, Scene

BOUNCES = 3  # of the field between elements; a fourth changes under 0.1%
WALL_IMAGE = np.array([3.5, -1.0, 0.5])  # metres from the transmitter to its mirror image
DRIFT_SLOTS = 1000
WILD_LEVEL = 50.0  # average elements


class SimulatedUnit:
    """`faults` may be a kind to draw. `serial` seeds the unit's own spread, mounting and noise."""

    def __init__(self, scene: Scene, faults: Faults | str = "none", serial: int = 1) -> None:
        self.scene, self.serial = scene, serial
        if isinstance(faults, str):
            fault_rng = np.random.default_rng([scene.seed, serial, *b"faults"])
            faults = draw_faults(faults, scene.panel, fault_rng)
        self.faults = faults
        self.identity = Identity("otadiag simulator", serial=str(serial))
        self.reads = 0
        self.transmitting = True
        self._rng = np.random.default_rng([scene.seed, serial, *b"unit"])
        self._mount()
        self._reflections = self._draw_reflections()
        self._couple = coupler(scene.panel, scene.coupling) if scene.coupling else None
        self._drift_direction = np.exp(2j * np.pi * self._rng.random())
        self.apply(np.zeros(scene.panel.shape, int))

    @property
    def antennas(self) -> int:
        return len(self._direct)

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
        gamma = np.take_along_axis(self._reflections, states[None], axis=0)[0]
        scattered = gamma * self._incident
        if self._couple is not None:
            for _ in range(BOUNCES):
                scattered = gamma * (self._incident + self._couple(scattered))
        self._field: Reading = self._direct + self._outgoing @ scattered.ravel()

    def read(self) -> Reading:
        reading: Reading = self.sweep(1)[0]
        return reading

    def sweep(self, points: int) -> Complex:
        """[point, antenna]: one slot, looked at several times with fresh noise."""
        scene, rng = self.scene, self._rng
        self.reads += 1
        gain = 1 + scene.drift * self._drift_direction * self.reads / DRIFT_SLOTS
        gain *= np.exp(1j * scene.jitter * rng.standard_normal())
        signal = self.transmitting * gain * self._field
        if rng.random() < scene.wild_rate:
            signal = signal + WILD_LEVEL * ELEMENT_PATH * complex_normal(rng, self.antennas)
        noise = np.sqrt(scene.noise_power) * complex_normal(rng, points, self.antennas)
        samples: Complex = signal + noise
        return samples

    def _mount(self) -> None:
        scene, k = self.scene, wavenumber(self.scene.panel)
        transmitter, receivers = scene.antenna_positions()
        elements = element_positions(scene.panel)
        shift, tilt_x, tilt_y = scene.remount * self._rng.standard_normal(3)
        across, down = (np.linspace(-1, 1, n) for n in (scene.panel.columns, scene.panel.rows))
        elements[..., 2] = shift + tilt_x * across + tilt_y * down[:, None]
        echo = line_of_sight(transmitter + WALL_IMAGE, elements, k)
        self._incident = ELEMENT_PATH * (
            scene.illumination(transmitter, elements) + scene.echo * echo
        )
        self._outgoing = np.stack([scene.illumination(r, elements).ravel() for r in receivers])
        self._direct = ELEMENT_PATH * scene.direct_path * line_of_sight(transmitter, receivers, k)

    def _draw_reflections(self) -> Complex:
        """[commanded state, row, column]: what each element really reflects."""
        scene, panel, rng = self.scene, self.scene.panel, self._rng
        spread = 1 + scene.spread * complex_normal(rng, *panel.shape)
        table: Complex = np.multiply.outer(np.asarray(panel.reflections), spread)
        panel.mask([*self.faults.defective, *self.faults.weak])  # refuses those off the panel
        for (column, row), fraction in self.faults.weak.items():
            own = table[:, row - 1, column - 1]
            own[:] = own.mean() + fraction * (own - own.mean())
        codes = np.array(panel.state_codes)
        for (column, row), bit in self.faults.lost_bits.items():
            received = codes & ~(1 << bit) | int(rng.integers(2)) << bit
            nearest_state = np.abs(received[:, None] - codes).argmin(axis=1)
            table[:, row - 1, column - 1] = table[nearest_state, row - 1, column - 1]
        for column, row in sorted(self.faults.stuck):
            own = table[:, row - 1, column - 1]
            any_phase = np.exp(2j * np.pi * rng.random())
            own[:] = any_phase if scene.stuck_at_any_phase else rng.choice(own)
        return table
