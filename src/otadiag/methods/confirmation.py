"""Confirmation by switching: toggle the accused, hold the rest, and listen for any change.

Only the readings' own scatter judges them, so whatever is wrong with the bench can hide nobody: it
just makes the bound on each response looser. The slots alternate between a background and its
opposite. Coupling then can't null an element in both, and the step between the two shows all along
that the bench is alive.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from otadiag.methods import statistics
from otadiag.methods.plan import Plan
from otadiag.methods.probe import Probe, signs
from otadiag.methods.statistics import TINY, magnitude, total_power
from otadiag.model.arrays import Complex, Mask, Real

PHASE = "confirm"
EVIDENCE = (
    5.0  # nats against a response as large as the bound; twice the bound gets over 4 times it
)
FALSE_ALARM = 1e-3  # that a silent group is taken to answer, which only costs slots
SHARPER, CHEAP = 2.0, 32  # bounds are made this much tighter than wanted, if so few slots do it
FIRST_BLOCK, SHORTEST_BLOCK, LONGEST_BLOCK = 12, 8, 64
DRIFT_BLOCK = 16  # from this length a block also fits a drift
BLOCK_MULTIPLE = 4  # each element is high and low equally often on each background
BACKGROUND_CHOICES = 8
GAIN_SLACK = 0.75  # the step between backgrounds is predicted only this well
CONTROL_SIGMAS = 3.0
DEAD_GAIN = 0.2
MOSTLY_IDENTICAL = 0.4  # of the slots
NOISE_REPEATS = 4  # on each background
NOISE_DOF = 2 * (NOISE_REPEATS - 1)
REPEATS_WORTHWHILE = 24  # slots still needed, past which it pays to ask if the scatter is noise


@dataclass(frozen=True, eq=False)
class Hearing:
    """Arrays have a value for each element of the group."""

    bound: Real
    """Each response is smaller than this, if the group was quiet."""
    loudness: Real
    answering: Mask
    """Those that stood out. Even with none, `quiet` is false if the group as a whole answered."""
    quiet: bool
    alive: bool
    """False if the working elements clearly did not answer meanwhile either."""
    identical: bool
    """Whether readings mostly repeated exactly, so that their scatter says nothing of the error."""
    slots: int


class _Tally:
    """Sums over blocks of slots, each block with a constant of its own on each background."""

    def __init__(self, elements: int, predicted_step: Complex) -> None:
        antennas = len(predicted_step)
        self.predicted_step = float(magnitude(predicted_step))
        self.correlation = np.zeros((elements, antennas), complex)
        self.code_energy = np.zeros(elements)
        self.scatter = np.zeros((2 * antennas, 2 * antennas))
        self.slots = self.spare = self.repeats = 0
        self.step_sum = self.floor = 0.0

    def add(self, codes: Mask, readings: Complex) -> None:
        slots = len(readings)
        side = np.arange(slots) % 2
        nuisance = np.stack([side, 1 - side], axis=1).astype(float)
        if slots >= DRIFT_BLOCK:
            nuisance = np.hstack([nuisance, nuisance * np.arange(slots)[:, None]])
        projector = np.eye(slots) - nuisance @ np.linalg.pinv(nuisance)
        x, y = projector @ signs(codes), projector @ readings
        self.correlation += x.T @ y
        self.code_energy += (x**2).sum(axis=0)
        self.scatter += statistics.scatter_matrix(y)
        self.slots += slots
        self.repeats += int((readings[2:] == readings[:-2]).any(axis=1).sum())
        self.spare += slots - nuisance.shape[1]
        self.step_sum += slots * float(magnitude((readings[::2] - readings[1::2]).mean(axis=0)))
        self.floor += slots * statistics.rounding_power(readings)

    @property
    def scatter_power(self) -> float:
        return float(np.trace(self.scatter)) + self.floor

    @property
    def antennas(self) -> float:
        return statistics.independent_antennas(self.scatter)

    @property
    def loudness(self) -> Real:
        return magnitude(self.correlation) / self.code_energy

    def gain(self, sigmas: float) -> float:
        """How strongly the working elements answer, up to 1, shifted by some standard errors."""
        step_error = 2 * np.sqrt(self.scatter_power / self.spare / min(self.slots, LONGEST_BLOCK))
        step = self.step_sum / self.slots + sigmas * step_error
        return float(np.clip(step / (GAIN_SLACK * self.predicted_step + TINY), 0, 1))

    @property
    def raw_bound(self) -> Real:
        """The response A at which dof·log(scatter with A / scatter without) reaches EVIDENCE."""
        growth = np.expm1(EVIDENCE / (self.antennas * self.spare))
        z = self.loudness
        bound: Real = z + np.sqrt(z**2 + growth * self.scatter_power / self.code_energy)
        return bound

    def standing_out(self) -> Mask:
        explained = self.loudness**2 * self.code_energy
        rest = np.maximum(self.scatter_power - explained, self.floor) / (self.spare - 1)
        nats = statistics.surprise(
            explained / rest, self.antennas, self.antennas * (self.spare - 1)
        )
        return nats > log(len(explained) / FALSE_ALARM)


def confirm(
    probe: Probe, group: Mask, wanted: Real, ignored: Real, working: Complex
) -> Plan[Hearing]:
    """Toggle `group` until each bound is within `wanted`, someone answers, or it can't be afforded.

    `wanted` and `ignored` (the response too faint to count) have a value for each of the group.
    `working` [element, antenna] holds the responses of those known to work, and zero for the rest.
    """
    backgrounds = _opposite_backgrounds(probe, working)
    tally = _Tally(int(group.sum()), _predicted_step(backgrounds, working))
    allowance, block, noise_known = probe.slots_left // 2, FIRST_BLOCK, False
    while True:
        yield from _hear_block(probe, group, backgrounds, block, tally)
        answering = tally.standing_out() & (tally.loudness > ignored)
        quiet = not answering.any()
        bound = tally.raw_bound / (tally.gain(-CONTROL_SIGMAS) + TINY)
        alive = tally.gain(CONTROL_SIGMAS) > DEAD_GAIN
        # The control sharpens too as slots are added, so the plan counts on its best estimate.
        excess = tally.raw_bound / (max(tally.gain(0), DEAD_GAIN) * wanted)
        needed = (tally.slots * (excess**2 - 1)).clip(min=1)[bound >= wanted]
        if quiet and not noise_known and (needed > REPEATS_WORTHWHILE).any():
            quiet, noise_known = (yield from _is_just_noise(probe, backgrounds, tally)), True
        affordable = needed[needed < allowance - tally.slots]
        if not affordable.size:
            to_sharpen = tally.slots * ((SHARPER * excess) ** 2 - 1)
            affordable = to_sharpen[(to_sharpen > 0) & (to_sharpen < CHEAP - tally.slots)]
        if not (quiet and alive and affordable.size) or probe.slots_left < SHORTEST_BLOCK:
            identical = tally.repeats > MOSTLY_IDENTICAL * tally.slots
            return Hearing(bound, tally.loudness, answering, quiet, alive, identical, tally.slots)
        longest = min(LONGEST_BLOCK, tally.slots, probe.slots_left)
        block = int(np.clip(affordable.max(), SHORTEST_BLOCK, longest))
        block -= block % BLOCK_MULTIPLE


def _opposite_backgrounds(probe: Probe, working: Complex) -> Mask:
    choices = np.array([probe.random_pattern() for _ in range(BACKGROUND_CHOICES)])
    background = choices[total_power(signs(choices) @ working).argmax()]
    return np.array([background, background ^ working.any(axis=1)])


def _hear_block(
    probe: Probe, group: Mask, backgrounds: Mask, slots: int, tally: _Tally
) -> Plan[None]:
    half_high = np.arange(slots // 2) % 2 == 0
    ordered = np.broadcast_to(half_high[:, None, None], (slots // 2, 2, int(group.sum())))
    codes = probe.rng.permuted(ordered, axis=0).reshape(slots, -1)
    patterns = np.tile(backgrounds, (slots // 2, 1))
    patterns[:, group] = codes
    readings = yield from probe.read_all(patterns, PHASE)
    by_side = readings.reshape(slots // 2, 2, -1)
    deviation = total_power(by_side - statistics.complex_median(by_side)).ravel()
    for slot in np.flatnonzero(statistics.wild(deviation, statistics.rounding_power(readings))):
        if probe.slots_left > 0:
            readings[slot] = yield from probe.read(patterns[slot], PHASE)
    tally.add(codes, readings)


def _is_just_noise(probe: Probe, backgrounds: Mask, tally: _Tally) -> Plan[bool]:
    """Whether readings scatter as much when nothing is toggled but the background."""
    if probe.slots_left < 2 * NOISE_REPEATS:
        return True
    _, noise = yield from _step_and_noise(probe, backgrounds, PHASE)
    ratio = tally.scatter_power / tally.spare / noise
    return bool(statistics.surprise(ratio, tally.spare, NOISE_DOF) < -log(FALSE_ALARM))


def still_answers(probe: Probe, working: Complex) -> Plan[bool]:
    """False if the elements known to work have clearly fallen silent."""
    backgrounds = _opposite_backgrounds(probe, working)
    step, noise = yield from _step_and_noise(probe, backgrounds, "recheck")
    at_most = step + CONTROL_SIGMAS * np.sqrt(2 * noise / NOISE_REPEATS)
    return bool(at_most > DEAD_GAIN * magnitude(_predicted_step(backgrounds, working)))


def _step_and_noise(probe: Probe, backgrounds: Mask, phase: str) -> Plan[tuple[float, float]]:
    readings = yield from probe.read_all(np.tile(backgrounds, (NOISE_REPEATS, 1)), phase)
    by_side = readings.reshape(NOISE_REPEATS, 2, -1)
    first, second = means = by_side.mean(axis=0)
    noise = total_power(by_side - means).sum() / NOISE_DOF + statistics.rounding_power(readings)
    return float(magnitude(first - second)), float(noise)


def _predicted_step(backgrounds: Mask, working: Complex) -> Complex:
    step: Complex = (signs(backgrounds[0]) - signs(backgrounds[1])) @ working
    return step
