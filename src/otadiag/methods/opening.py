"""A run's first slots: 0− and 0+, which show the bench's errors when they are repeated."""

from dataclasses import replace

import numpy as np

from otadiag.inference.errors import BenchErrors, measure_errors
from otadiag.inference.risks import CAUTION
from otadiag.inference.statistics import outliers, total_power
from otadiag.methods.plan import Plan
from otadiag.methods.player import Player
from otadiag.model.arrays import Complex, Mask, Real

REPEATS = 9  # an element that fails in half of the patterns gets through them once in 250 times
POWER_REPEATS = 4
OPPOSITES = 5
NOISE_REPEATS = 12
SIGNAL_OVER_AMPLITUDE = 3.0  # in variance: 2 on a strong direct path, and 4.7 with none
MOST_UNDERRATED = 30.0  # by chance, in the variance of so few
USUAL_COUPLING = 0.02


def read_uniform(player: Player, repeats: int = REPEATS) -> Plan[Complex]:
    """[repeat, (low, high), channel]: the paper's slots 0− and 0+, in turn."""
    readings = []
    for _ in range(repeats):
        for is_high, phase in ((False, "0-"), (True, "0+")):
            readings.append((yield from player.read(np.full(player.panel.size, is_high), phase)))
    uniform = np.reshape(readings, (repeats, 2, -1))
    differences = total_power(np.diff(uniform, axis=0))
    if differences.any() and not player.repeat_noise:
        player.repeat_noise = float(np.median(differences[differences > 0]))
    return uniform


def read_opposites(player: Player) -> Plan[Complex]:
    """[pattern, 2, channel]: random patterns, each followed by its opposite."""
    patterns = [player.random_pattern() for _ in range(OPPOSITES)]
    readings = yield from player.read_all([p for one in patterns for p in (one, ~one)], "survey")
    return readings.reshape(OPPOSITES, 2, -1)


def choose_channels(player: Player, uniform: Complex, opposites: Complex) -> BenchErrors:
    """The errors on those that are kept. The first choice stands for the whole run."""
    if player.selection is None:
        noise = measure_errors(uniform, opposites).noise
        swings = np.diff(opposites, axis=1)[:, 0] / 2 / np.sqrt(player.panel.size)
        player.choose_channels(swings[~outliers(total_power(swings))], noise)
    errors = measure_errors(player.select(uniform), player.select(opposites))
    if player.measures_phase:
        return errors
    # An amplitude is not linear in the pattern, so opposites say nothing of the coupling.
    signal = _signal_of_amplitudes(player.select(opposites).real, errors.noise)
    return replace(errors, noise=2 * errors.noise, signal=signal, coupling=USUAL_COUPLING)


def _signal_of_amplitudes(opposites: Real, noise: Real) -> Real:
    """On a direct path, one of two opposites rises as the other falls. Without one they read
    alike, and their power is the panel's own: that shows it far better than so few of them vary."""
    odd, even = np.diff(opposites, axis=1)[:, 0] / 2, opposites.mean(axis=1)
    # An outlier swells both parts alike.
    read_alike = even.var(axis=0, ddof=1) > CAUTION * ((odd**2).mean(axis=0) + noise)
    varied = SIGNAL_OVER_AMPLITUDE * opposites.var(axis=(0, 1))
    own = np.minimum((opposites**2).mean(axis=(0, 1)), MOST_UNDERRATED * varied)
    signal: Real = np.where(read_alike, np.maximum(own, varied), varied) + noise
    return signal


def measure_noise(player: Player, pattern: Mask) -> Plan[tuple[Real, Complex]]:
    """The noise power and the drift's rate on every channel, from many repeats of one pattern."""
    repeats = yield from player.read_all([pattern] * 2 * NOISE_REPEATS, "noise")
    repeats = repeats.reshape(NOISE_REPEATS, 2, -1)
    errors = measure_errors(repeats, repeats[:2])
    return errors.noise, errors.rate
