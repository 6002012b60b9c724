"""What a simulated unit's elements reflect, given the states that they are told to take."""

import numpy as np
from numpy.random import Generator

from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Integer, Pattern, Real, complex_normal
from otadiag.model.panel import Element
from otadiag.sim.faults import Faults
from otadiag.sim.scene import Scene

OPEN, SHORT = 1, -1
_WIRED = {
    ("bits", "and"): np.bitwise_and,
    ("bits", "or"): np.bitwise_or,
    ("dac", "and"): np.minimum,
    ("dac", "or"): np.maximum,
}


def _index(element: Element) -> tuple[int, int]:
    return element[1] - 1, element[0] - 1


class Elements:
    def __init__(self, scene: Scene, faults: Faults, rng: Generator) -> None:
        self._scene, self._faults, self._rng = scene, faults, rng
        panel = scene.panel
        panel.mask(faults.elements)  # refuses those off the panel
        self._codes = np.array(panel.state_codes)
        spread = 1 + scene.spread * complex_normal(rng, *panel.shape)
        spread *= panel.populated
        self._table: Complex = np.multiply.outer(np.asarray(panel.reflections), spread)
        """[state, row, column]."""
        self._centre = self._table.mean(axis=0)
        if scene.bias != 1:
            self._table = self._centre + scene.bias * (self._table - self._centre)
        self._plant_switching_faults(rng)
        self._plant_stuck(rng)
        self._detuning: Real = np.zeros(panel.shape)
        if scene.resonance_spread:
            shift = scene.resonance_spread * rng.standard_normal(panel.shape)
            self._detuning += 2 * scene.resonance_q * shift
        for element, detuning in faults.detuned.items():
            self._detuning[_index(element)] += detuning
        self._dropout_rates = np.zeros(panel.shape)
        for element, rate in faults.intermittent.items():
            self._dropout_rates[_index(element)] = rate

    def reflections(self, commanded: Pattern) -> Complex:
        """[row, column], at each element's own resonance."""
        states = self._bridged(commanded) if self._faults.bridged else commanded
        if self._faults.intermittent:
            states = np.where(self._rng.random(states.shape) < self._dropout_rates, 0, states)
        reflections: Complex = np.take_along_axis(self._table, states[None], axis=0)[0]
        return reflections

    def off_resonance(self, reflections: Complex, frequency: float) -> Complex:
        """The swing falls and turns as the current in a tuned circuit does."""
        scene = self._scene
        assert scene.panel.frequency is not None
        offset = 2 * scene.resonance_q * (frequency / scene.panel.frequency - 1)
        if not (offset or scene.resonance_spread or self._faults.detuned):
            return reflections
        swing = (reflections - self._centre) / (1 + 1j * (offset - self._detuning))
        shifted: Complex = self._centre + swing
        return shifted

    def _nearest_states(self, words: Integer) -> Integer:
        states: Integer = np.abs(words[:, None] - self._codes).argmin(axis=1)
        return states

    def _bridged(self, commanded: Pattern) -> Pattern:
        states = commanded.copy()
        for (first, second), logic in self._faults.bridged.items():
            ends = tuple(zip(_index(first), _index(second), strict=True))
            word = _WIRED[self._scene.panel.control, logic].reduce(self._codes[states[ends]])
            states[ends] = self._nearest_states(np.array([word]))
        return states

    def _own(self, element: Element) -> Complex:
        """A view of one element's reflection in each state."""
        return self._table[:, *_index(element)]

    def _plant_switching_faults(self, rng: Generator) -> None:
        for element, factor in self._faults.swings.items():
            own = self._own(element)
            own[:] = own.mean() + factor * (own - own.mean())
        for element, (lost, taken) in self._faults.wrong_states.items():
            own = self._own(element)
            if lost == taken or not {lost, taken} <= set(range(len(own))):
                raise UsageError(f"A wrong state needs two states from 0 to {len(own) - 1}.")
            own[lost] = own[taken]
        for element, bit in self._faults.lost_bits.items():
            own = self._own(element)
            received = self._codes & ~(1 << bit) | int(rng.integers(2)) << bit
            own[:] = own[self._nearest_states(received)]

    def _plant_stuck(self, rng: Generator) -> None:
        for element in sorted(self._faults.stuck):
            own = self._own(element)
            any_phase = np.exp(2j * np.pi * rng.random())
            own[:] = any_phase if self._scene.stuck_at_any_phase else rng.choice(own)
        for elements, reflection in ((self._faults.open, OPEN), (self._faults.shorted, SHORT)):
            for element in elements:
                self._own(element)[:] = reflection
