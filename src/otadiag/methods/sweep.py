"""Measuring the responses of many elements at once, with an orthogonal set of patterns.

A reading is y_t = (c + Σ_n a_n x_nt)(1 + drift·t) + error, with x = ±1 and a_n half the element's
swing. The set has spare slots, whose residual measures the error, whatever its cause.
"""

from dataclasses import dataclass, field

import numpy as np

from otadiag.methods import coupling, statistics
from otadiag.methods.design import Design, paley_length
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe, signs
from otadiag.methods.statistics import TINY, total_power
from otadiag.model.arrays import Complex, Mask, Reading, Real, power

FITTED_BESIDES_ELEMENTS = 2  # the constant and the drift
MIN_SPARE, MOST_SPARE, ELEMENTS_PER_SPARE = 4, 60, 10
SPARE_FOR_COUPLING = 20
NEAREST = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])  # (down, across)
UNSEEN = 1e-6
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
    variance: Real
    """[element]: of each response, over all antennas."""
    residual: Complex
    """[slot, antenna]."""
    steady_readings: Complex
    """[slot, antenna], less the drift and any coupling that was fitted."""
    error_power: float
    """Of one reading, over all antennas."""
    spare: int
    antennas: float

    def surprise(self) -> Real:
        """[element]: nats against a stuck element having shown such a response."""
        ratio = total_power(self.responses) / self.variance
        return statistics.surprise(ratio, self.antennas, self.antennas * self.spare)

    def joint_surprise(self) -> float:
        """Nats against all of them being stuck."""
        ratio = float(np.mean(total_power(self.responses) / self.variance))
        signal_dof = self.antennas * len(self.responses)
        return float(statistics.surprise(ratio, signal_dof, self.antennas * self.spare))


def measure(
    design: Design, readings: Complex, times: Real, grid: tuple[int, int] | None = None
) -> Measurement:
    """Given the `grid` that the elements fill, the nearest neighbours' coupling is fitted too."""
    slots, antennas = readings.shape
    residual = design.residual(readings)
    drift = (times - times.mean())[:, None] * (readings - residual)
    nuisances = drift[:, None]  # [slot, term, antenna]
    if grid and len(design) - design.elements >= SPARE_FOR_COUPLING:
        responses = design.correlate(readings).reshape(*grid, antennas)
        pairs = coupling.pair_features(signs(design.is_high(slice(None))), responses, NEAREST)
        nuisances = np.concatenate([nuisances, pairs[:, :, 0]], axis=1)
    steady_readings, inflation = readings.copy(), np.ones(design.elements)
    for antenna in range(antennas):
        terms = nuisances[..., antenna] / (np.linalg.norm(nuisances[..., antenna], axis=0) + TINY)
        solve = _solver(design.residual(terms))
        steady_readings[:, antenna] -= terms @ (solve @ residual[:, antenna])
        # Only the spare slots tell these terms from the responses, which costs each some precision.
        overlap = design.correlate(terms)
        leak = (overlap @ (solve @ solve.conj().T) * overlap.conj()).real.sum(axis=1)
        inflation = np.maximum(inflation, 1 + slots * leak)
    residual = design.residual(steady_readings)
    spare = slots - design.elements - 1 - nuisances.shape[1]
    error_power = float(power(residual).sum() / spare) + statistics.rounding_power(readings)
    return Measurement(
        responses=design.correlate(steady_readings),
        variance=error_power / slots * inflation,
        residual=residual,
        steady_readings=steady_readings,
        error_power=error_power,
        spare=spare,
        antennas=statistics.independent_antennas(statistics.scatter_matrix(residual)),
    )


def _solver(terms: Complex) -> Complex:
    """Least squares, leaving out whatever the spare slots can hardly see of unit-sized terms."""
    gram = terms.conj().T @ terms + UNSEEN * np.eye(terms.shape[1])
    return np.linalg.solve(gram, terms.conj().T)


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

    def finish(self, phase: str, fit_coupling: bool = False) -> Plan[Measurement]:
        """Play what is left. A reading that looks wild is taken again, once."""
        while self.remaining:
            yield from self.step(phase, self.remaining)
        repeated = np.zeros(len(self.design), bool)
        for _ in range(REREAD_ROUNDS):
            doubted = self._wild_slots(measurement := self._measure(fit_coupling)) & ~repeated
            if not 0 < doubted.sum() <= self.probe.slots_left:
                return measurement
            for slot in np.flatnonzero(doubted).tolist():
                self.readings[slot] = yield from self.probe.read(self.pattern(slot), phase)
                self.times[slot] = self.probe.slots
            repeated |= doubted
        return self._measure(fit_coupling)

    def _measure(self, fit_coupling: bool) -> Measurement:
        panel = self.probe.panel
        grid = panel.shape if fit_coupling and panel.size <= coupling.MOST_ELEMENTS else None
        return measure(self.design, np.array(self.readings), np.array(self.times, float), grid)

    def _wild_slots(self, measurement: Measurement) -> Mask:
        readings = np.array(self.readings)
        floor = statistics.rounding_power(readings)
        scatter = total_power(readings - statistics.complex_median(readings))
        misfit = total_power(measurement.residual)
        return statistics.wild(scatter, floor) | statistics.wild(misfit, floor, WILD_RESIDUAL)
