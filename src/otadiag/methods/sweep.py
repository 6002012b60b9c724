"""Measuring the responses of many elements at once, with an orthogonal set of patterns.

A reading is y_t = (c + Σ_n a_n x_nt)(1 + drift·t) + error, with x = ±1 and a_n half the element's
swing. The set has spare slots, whose residual measures the error, whatever its cause.
"""

from dataclasses import dataclass, field

import numpy as np

from otadiag.arrays import Complex, Mask, Reading, Real, power
from otadiag.methods import statistics
from otadiag.methods.design import Design, paley_length
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe
from otadiag.methods.statistics import TINY, total_power

FITTED_BESIDES_ELEMENTS = 2  # the constant and the drift
MIN_SPARE, MOST_SPARE, ELEMENTS_PER_SPARE = 4, 60, 10
REREAD_ROUNDS = 6
WILD_RESIDUAL = 14.0  # times the median; with few spare slots a wild reading stands out no further


def sweep_length(elements: int) -> int:
    """A spare slot sharpens the error's estimate for all, so larger sweeps afford more."""
    spare = max(MIN_SPARE, min(elements // ELEMENTS_PER_SPARE, MOST_SPARE))
    return paley_length(elements + FITTED_BESIDES_ELEMENTS + spare)


@dataclass(frozen=True, eq=False)
class Measurement:
    responses: Complex
    """[element, antenna]."""
    residual: Complex
    """[slot, antenna]."""
    steady_readings: Complex
    """[slot, antenna], with the drift taken out."""
    error_power: float
    """Of one reading, over all antennas."""
    spare: int
    antennas: float

    @property
    def variance(self) -> float:
        """Of one element's response, over all antennas. Fitting the drift adds its share."""
        return self.error_power / len(self.residual) * (1 + 1 / self.spare)

    def surprise(self, response_power: Real | float, elements: int = 1) -> Real:
        """Against stuck elements having shown this mean response power."""
        ratio = response_power / self.variance
        return statistics.surprise(ratio, self.antennas * elements, self.antennas * self.spare)


def measure(design: Design, readings: Complex, times: Real) -> Measurement:
    residual = design.residual(readings)
    fitted = readings - residual
    drift_shape = (times - times.mean())[:, None] * fitted
    drift_left = design.residual(drift_shape)
    drift = (drift_left.conj() * residual).sum(axis=0) / (power(drift_left).sum(axis=0) + TINY)
    steady_readings = readings - drift * drift_shape
    residual = residual - drift * drift_left
    spare = len(design) - design.elements - FITTED_BESIDES_ELEMENTS
    return Measurement(
        responses=design.correlate(steady_readings),
        residual=residual,
        steady_readings=steady_readings,
        error_power=float(power(residual).sum() / spare) + statistics.rounding_power(readings),
        spare=spare,
        antennas=statistics.independent_antennas(residual.conj().T @ residual),
    )


@dataclass
class Sweeping:
    """A sweep of `group` under way, with every other element held as in `background`."""

    probe: Probe
    design: Design
    group: Mask
    background: Mask
    readings: list[Reading] = field(default_factory=list)
    times: list[int] = field(default_factory=list)

    @classmethod
    def of_panel(cls, probe: Probe, design: Design | None = None) -> "Sweeping":
        size = probe.panel.size
        design = design or Design.draw(size, sweep_length(size), probe.rng)
        return cls(probe, design, np.ones(size, bool), np.zeros(size, bool))

    @property
    def remaining(self) -> int:
        return len(self.design) - len(self.readings)

    def pattern(self, slot: int) -> Mask:
        is_high = self.background.copy()
        is_high[self.group] = self.design.is_high(slot)
        return is_high

    def step(self, phase: str, planned: int | None = None) -> Plan[Reading]:
        reading = yield from self.probe.read(self.pattern(len(self.readings)), phase, planned)
        self.readings.append(reading)
        self.times.append(self.probe.slots)
        return reading

    def finish(self, phase: str) -> Plan[Measurement]:
        """Play what is left. A reading that looks wild is taken again, once."""
        while self.remaining:
            yield from self.step(phase, self.remaining)
        repeated = np.zeros(len(self.design), bool)
        for _ in range(REREAD_ROUNDS):
            doubted = self._wild_slots(measurement := self._measure()) & ~repeated
            if not 0 < doubted.sum() <= self.probe.slots_left:
                return measurement
            for slot in np.flatnonzero(doubted).tolist():
                self.readings[slot] = yield from self.probe.read(self.pattern(slot), phase)
                self.times[slot] = self.probe.slots
            repeated |= doubted
        return self._measure()

    def _measure(self) -> Measurement:
        return measure(self.design, np.array(self.readings), np.array(self.times, float))

    def _wild_slots(self, measurement: Measurement) -> Mask:
        readings = np.array(self.readings)
        floor = statistics.rounding_power(readings)
        scatter = total_power(readings - statistics.complex_median(readings))
        misfit = total_power(measurement.residual)
        return statistics.wild(scatter, floor) | statistics.wild(misfit, floor, WILD_RESIDUAL)
