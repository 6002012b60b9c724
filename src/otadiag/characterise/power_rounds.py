"""Characterisation from power alone: rounds of patterns, and the element map that they give.

The first round is random. Each later one leans the elements towards one phase after another, by
what is known of them so far, which turns the field and shows their responses from other sides.
"""

from dataclasses import replace

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.repeats import noise_of
from otadiag.characterise.retrieval import Estimate, Retrieval, Retrieved
from otadiag.characterise.schedule import (
    JUMPED,
    LAGGING,
    NOISE_REPEATS,
    PHASE,
    check_passes,
    outlier_notes,
    receivers_fault,
)
from otadiag.characterise.statistics import MEDIAN_DEVIATION, ROUNDING, TINY, far_from_the_rest
from otadiag.characterise.steadiness import LAG_SIGMAS, MOST_LAG
from otadiag.errors import BenchError, UsageError
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Pattern, Reading, Real, direction, frozen, power
from otadiag.model.cause import Cause
from otadiag.model.channels import Channels
from otadiag.model.logs import amplitudes_of
from otadiag.model.panel import Panel
from otadiag.model.plan import Plan, Request

FIRST_ROUND, LATER_ROUNDS = 3, 2  # slots for each response
FEWEST_RESPONSES = 64  # a smaller panel takes as many slots, to fit the coupling and the gain
USUAL_ROUNDS, MOST_ROUNDS = 4, 7
FINE, GOOD, WORST = 0.03, 0.1, 0.25  # relative errors; past the last, a fit may be a false one
MOST_RESPONSES, MOST_CHANNELS = 1024, 8  # solving takes the cube of the first
RESTARTS = 256  # a round, times the responses; it is small panels that have false fits
CLEARLY_LESS, EXPLAINED = 0.5, 0.25  # a misfit, over the earlier one and over the readings' spread
LEAN, LEANS = 2.5, (0.5, 2.0)  # for a field that the whole panel could just match, and the range
FLAT = 0.2  # states that spread less to one side than this, against the other, lie on a line
TURNABLE, HOPELESS = 1.3, 5.0  # a direct path, over all the elements together
CANNOT_TURN = (
    "The direct path between the antennas is too strong for the panel to shift the total field's "
    "phase, so power alone can't show the elements' phases. Shield the antennas from each other, "
    "move them nearer to the panel, or measure phase."
)
UNEXPLAINED = (
    "The powers do not follow from the elements' responses closely enough to show their phases. "
    "Check the settling time, and that the readings are linear powers. Shield the antennas "
    "from each other or, if the elements couple strongly, measure phase."
)
ROUGH = (
    "The errors stayed large, and may then be up to twice those given. Shield the antennas from "
    "each other, or raise the power."
)
NOISY = (
    "The signal is too weak for the receiver's noise. Raise the power, measure more passes, or "
    "shield the antennas from each other."
)


class PowerRounds:
    """Patterns are [slot, position]. `passes` makes each round so many times longer."""

    def __init__(self, panel: Panel, seed: int = 0, passes: int = 1) -> None:
        check_passes(passes)
        self.section = Section(panel, np.flatnonzero(panel.populated))
        count = len(self.section) * (len(panel.reflections) - 1)
        self._unit, self._passes, self._seed = passes * max(count, FEWEST_RESPONSES), passes, seed
        if count > MOST_RESPONSES:
            raise UsageError(
                f"Power alone can measure up to {MOST_RESPONSES:,} responses, one for each element "
                f"and each state after the first, and this panel has {count:,}. Measure phase."
            )
        if passes > (most := 2 * MOST_RESPONSES * passes // self._unit):
            raise UsageError(f"With power alone, this panel takes up to {most} passes. Give fewer.")
        self._states: list[Integer] = []
        self._amplitudes: list[Real] = []
        self._estimates: list[Estimate] = []
        self._found: list[Retrieved] = []
        self._scales = self._noise = np.ones(0)

    @property
    def is_done(self) -> bool:
        error, rounds = max((one.error for one in self._found), default=1), len(self._states)
        enough = GOOD if rounds >= USUAL_ROUNDS else FINE
        return rounds >= MOST_ROUNDS or error <= enough / self._passes**0.5

    @property
    def slots_after(self) -> int:
        """How many usually follow the next round."""
        return max(USUAL_ROUNDS - len(self._states) - 1, 0) * LATER_ROUNDS * self._unit

    def next_round(self) -> Pattern:
        panel, rng = self.section.panel, np.random.default_rng([self._seed, len(self._states)])
        if self._estimates:
            count = LATER_ROUNDS * self._unit // len(self._estimates)
            states = rng.permutation(np.vstack([_leaning(e, count, rng) for e in self._estimates]))
        else:
            count = FIRST_ROUND * self._unit
            states = rng.integers(len(panel.reflections), size=(count + 1, len(self.section)))
            states = states[np.arange(-NOISE_REPEATS, count).clip(min=-1)]
        patterns = np.zeros((len(states), panel.size), np.uint8)
        patterns[:, self.section.elements] = states
        return patterns

    def add(self, patterns: Pattern, powers: Reading) -> None:
        """A round, with its readings [slot, ...]. Its gain may differ from the others'."""
        amplitudes = amplitudes_of(powers).reshape(len(patterns), -1)
        check_channels(amplitudes.shape[1])
        repeats = 0 if self._states else NOISE_REPEATS
        if cause := receivers_fault(amplitudes + 0j, repeats, f"round {len(self._states) + 1}"):
            raise BenchError(f"Can't characterise. {cause}")
        self._states.append(patterns[repeats:, self.section.elements])
        self._amplitudes.append(amplitudes[repeats:])
        retrieval = Retrieval(self.section, np.vstack(self._states), [*map(len, self._states)])
        if repeats:
            self._begin(retrieval, amplitudes)
            return
        each = zip(
            (np.vstack(self._amplitudes) / self._scales).T,
            self._estimates,
            self._noise,
            strict=True,
        )
        self._found = [self._fit(retrieval, *channel) for channel in each]
        self._estimates = [found.estimate for found in self._found]
        if any(map(_lags, self._found)):
            raise BenchError(f"Can't characterise. {LAGGING}")

    def element_map(self, channels: Channels) -> ElementMap:
        panel, worst = self.section.panel, int(np.argmax([found.error for found in self._found]))
        for found, noise in zip(self._found, self._noise, strict=True):
            if obstacle := _obstacle(found, noise):
                raise BenchError(f"Can't characterise. {obstacle}")
        shape = panel.size, len(panel.reflections), len(self._found)
        responses, errors, baseline = np.zeros(shape, complex), np.zeros(shape), []
        for at, (found, scale) in enumerate(zip(self._found, self._scales, strict=True)):
            centre, own = _oriented(found.estimate, panel)
            gain = scale * found.gain
            responses[self.section.elements, :, at] = gain * (own - own[:, :1])
            errors[self.section.elements, 1:, at] = gain * np.sqrt(found.variances)
            baseline.append(gain * (centre + own[:, 0].sum()))
        layout, left = (-1, max(len(channels.frequencies), 1)), self._found[worst].left
        return ElementMap(
            panel=panel,
            responses=frozen(responses.reshape(*panel.shape, shape[1], *layout)),
            errors=frozen(errors.reshape(*panel.shape, shape[1], *layout)),
            baseline=frozen(np.reshape(baseline, layout)),
            frequencies=channels.frequencies,
            measures_phase=False,
            notes=(ROUGH,) * (self._found[worst].error > GOOD)
            + outlier_notes(int((left == 0).sum()), len(left)),
        )

    def _fit(
        self, retrieval: Retrieval, amplitudes: Real, start: Estimate, noise: float
    ) -> Retrieved:
        """With little direct path a fit can settle on a false map, whose errors do not show it."""
        found, rounds = retrieval.fit(amplitudes, start, noise), len(self._states)
        rng = np.random.default_rng([self._seed, rounds, *b"restart"])
        for _ in range(RESTARTS // self._unit * (rounds >= USUAL_ROUNDS)):
            if found.error <= GOOD:
                break
            other = retrieval.fit(amplitudes, retrieval.at_random(rng), noise)
            new, old = (np.median(abs(amplitudes - one.fitted)) for one in (other, found))
            # Readings that no map explains, such as decibels, have false fits with small errors.
            most = EXPLAINED * MEDIAN_DEVIATION * np.sqrt(len(self.section))
            found = other if new < min(CLEARLY_LESS * old, most) else found
        return found

    def _begin(self, retrieval: Retrieval, amplitudes: Real) -> None:
        repeats, amplitudes = np.split(amplitudes, [NOISE_REPEATS])
        noise, usual = noise_of(repeats + 0j) / 2, np.median(amplitudes, axis=0)
        spread = np.median(abs(np.diff(amplitudes, axis=0)), axis=0) / MEDIAN_DEVIATION / np.sqrt(2)
        if (spread**2 <= 2 * noise + ROUNDING**2 * power(amplitudes).mean(axis=0)).any():
            raise BenchError(f"Can't characterise. {Cause.NOTHING_ANSWERS.value}")
        self._scales = spread / np.sqrt(len(self.section))
        self._noise = noise / self._scales**2
        tame = np.where(far_from_the_rest(amplitudes + 0j)[:, None], usual, amplitudes)
        self._estimates = [
            _completed(retrieval.along(own), self.section) for own in (tame / self._scales).T
        ]


def power_plan(rounds: PowerRounds) -> Plan[None]:
    while not rounds.is_done:
        patterns, readings = rounds.next_round(), list[Reading]()
        for pattern in patterns.reshape(-1, *rounds.section.panel.shape):
            left = len(patterns) - len(readings) - 1 + rounds.slots_after
            readings.append((yield Request(pattern, PHASE, None, left)))
            check_channels(readings[-1].size)
        rounds.add(patterns, np.array(readings))


def check_channels(count: int) -> None:
    if count > MOST_CHANNELS:
        raise UsageError(
            f"Power alone can measure up to {MOST_CHANNELS} channels at once, and a reading has "
            f"{count:,}. Measure fewer frequencies or antennas."
        )


def _completed(along: Estimate, section: Section) -> Estimate:
    """With a guess of the parts across the field. A wrong one costs rounds, and nothing else.

    States that span the plane give them. Otherwise the panel is taken to be lit by one wave.
    """
    declared = np.array(section.panel.reflections) - np.mean(section.panel.reflections)
    parts = np.c_[declared.real, -declared.imag]
    channels = along.responses.real @ np.linalg.pinv(parts, rtol=FLAT).T @ [1, 1j]
    if np.linalg.matrix_rank(parts, rtol=FLAT) < 2:
        grid = np.zeros(2 * np.array(section.shape), complex)
        grid[*section.places.T] = channels
        waves = np.fft.fft2(grid)
        slopes = np.sin(2 * np.pi * np.indices(waves.shape).T / waves.shape).swapaxes(0, 1)
        side = slopes @ slopes.reshape(-1, 2)[(abs(waves) * slopes.round(9).any(axis=-1)).argmax()]
        channels = np.fft.ifft2(waves * (1 + np.sign(side.round(9))))[*section.places.T]
    responses: Complex = along.responses + 1j * np.outer(channels, declared).imag
    return replace(along, responses=responses)


def _leaning(known: Estimate, count: int, rng: np.random.Generator) -> Integer:
    """[slot, element]: random states, each slot's likelier the more they add at its own phase."""
    along, across = known.responses.real, known.responses.imag
    # A part that has hardly been seen is underrated, and needs the most looks.
    responses = along + 1j * across * max(
        1, np.linalg.norm(along) / (np.linalg.norm(across) + TINY)
    )
    size = np.sqrt(power(responses).mean()) + TINY
    lean = np.clip(LEAN * abs(known.centre) / len(responses) / size, *LEANS) / size
    favour = (responses * np.exp(2j * np.pi * rng.random((count, 1, 1)))).real
    states: Integer = (lean * favour + rng.gumbel(size=favour.shape)).argmax(axis=2)
    return states


def _oriented(found: Estimate, panel: Panel) -> tuple[float, Complex]:
    """With the mean field real, and the states turning the way that the declared ones do."""
    responses = found.responses * direction(np.array(found.centre)).conj()
    declared = np.array(panel.reflections)
    alike, mirrored = (power(responses @ one).sum() for one in (declared.conj(), declared))
    return abs(found.centre), responses.conj() if mirrored > (1 + FINE) * alike else responses


def _lags(found: Retrieved) -> bool:
    """Drift joins a reading to the next as much as to the last, which a lag does not."""
    swings, turn = found.field - found.field.mean(), direction(found.field).conj()
    along = np.array([(turn * np.roll(swings, shift)).real for shift in (1, -1)])
    total = along[0] @ along[0] + TINY
    earlier, later = along @ found.left / total
    doubt = LAG_SIGMAS[False] * np.sqrt(power(found.left).mean() / total)
    return bool(earlier - abs(later) > max(MOST_LAG / 2, doubt))  # the fit takes up to half


def _obstacle(found: Retrieved, noise: float) -> str | None:
    left, estimate, misfit = found.left, found.estimate, power(found.left).mean()
    direct, reach = abs(estimate.centre), abs(estimate.responses).max(axis=1).sum()
    if found.error <= WORST and direct <= HOPELESS * reach:
        return None
    if direct > TURNABLE * reach and misfit < found.fitted.var() / 4:
        return CANNOT_TURN
    if misfit < 2 * noise:
        return NOISY
    return JUMPED if left[1:] @ left[:-1] > left @ left / 2 else UNEXPLAINED
