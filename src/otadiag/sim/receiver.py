"""What a simulated receiver makes of the field at its antennas."""

from math import inf

import numpy as np
from numpy.random import Generator

from otadiag.model.arrays import Complex, Reading, Real, complex_normal
from otadiag.sim.scene import ELEMENT_PATH, Scene

DRIFT_SLOTS = 1000
INTERFERER_STEP = np.pi * np.sin(np.radians(75))  # radians between antennas, from the side
WILD_LEVEL = 50.0  # average elements


class SimulatedReceiver:
    def __init__(self, scene: Scene, rng: Generator) -> None:
        self._scene, self._rng = scene, rng
        self._drift_direction = np.exp(2j * np.pi * rng.random())
        self._last: Reading | None = None

    def samples(self, field: Complex, slot: int, points: int) -> Reading:
        """[point, *field.shape]. Slots count from 1."""
        scene, rng = self._scene, self._rng
        signal = self._gain(slot) * field
        if rng.random() < scene.wild_rate:
            signal = signal + WILD_LEVEL * ELEMENT_PATH * complex_normal(rng, *field.shape)
        noise = np.sqrt(scene.noise_power) * complex_normal(rng, points, *field.shape)
        if scene.noisy_antenna_db:
            noise[:, -1] *= 10 ** (scene.noisy_antenna_db / 20)
        if scene.interference_db is not None:
            level = np.sqrt(scene.noise_power) * 10 ** (scene.interference_db / 20)
            source = level * complex_normal(rng, points, 1, *field.shape[1:])
            bearing = np.exp(1j * INTERFERER_STEP * np.arange(len(field)))
            noise += source * bearing.reshape(-1, *[1] * (field.ndim - 1))
        samples = self._detected(signal + noise)
        if self._last is not None and self._is_frozen(slot):
            samples[:] = self._last
        self._last = samples[-1].copy()
        return samples

    def _gain(self, slot: int) -> complex:
        scene = self._scene
        gain = 1 + scene.drift * self._drift_direction * slot / DRIFT_SLOTS
        gain *= np.exp(1j * scene.jitter * self._rng.standard_normal())
        if scene.phase_turn:
            gain *= np.exp(1j * scene.phase_turn * slot)
        if scene.gain_jitter:
            gain *= np.exp(scene.gain_jitter * self._rng.standard_normal())
        if scene.step_at is not None and slot >= scene.step_at:
            gain *= 10 ** (scene.step_db / 20) * np.exp(1j * scene.step_phase)
        return complex(gain)

    def _is_frozen(self, slot: int) -> bool:
        start, slots = self._scene.freeze_at, self._scene.freeze_for
        return start is not None and 0 <= slot - start < (inf if slots is None else slots)

    def _detected(self, samples: Complex) -> Reading:
        if not self._scene.measures_phase:
            return self._digitised(abs(samples)) ** 2
        if not (self._scene.clipping or self._scene.rounding):
            return samples
        return self._digitised(samples.real) + 1j * self._digitised(samples.imag)

    def _digitised(self, values: Real) -> Real:
        if full_scale := self._scene.clipping * ELEMENT_PATH:
            values = values.clip(-full_scale, full_scale)
        if step := self._scene.rounding * ELEMENT_PATH:
            values = np.round(values / step) * step
        return values
