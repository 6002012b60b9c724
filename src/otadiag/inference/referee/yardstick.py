"""What a sound element's response would be, from the measured responses of the whole section.

It is kept stiff, as a flexible one could explain a fault away or make one up. A calibration gets
its gains and a small tilt. With none, the illumination is one smooth beam.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from otadiag.inference.referee.bets import TURNS
from otadiag.inference.referee.measured import FAINTEST, Measured
from otadiag.inference.referee.polarity import out_of_phase
from otadiag.inference.section import Section
from otadiag.model.arrays import TINY, Complex, Mask, Real, direction, dot, power, ridge

STEPS = 4
WORST_MISFIT, MOST_TILT = 0.3, 0.6  # rms and relative, and radians at the edge
STEEPEST = 0.3  # of the beam; a response under it is taken for a fault, not for a shadow
FEWEST_WORKING = 0.1  # of the section; with fewer, the bench is the likelier culprit
NULL_RISK = 1e-5  # that a sound element lies under its floor


@dataclass(frozen=True, eq=False)
class Yardstick:
    """Arrays are [pair, element]."""

    expected: Complex
    """[..., channel]. Its phase means something only where `calibrated`."""
    level: Real
    """Its size, over all channels."""
    floor: Real
    """The least share of `expected` that a sound element may have; 0 if there is no telling."""
    turn: Real
    """The radians by which the yardstick's own error may turn a sound element."""
    blur: Real
    """The share by which a calibration's noise may have moved `expected`, along one axis."""
    calibrated: Mask
    out_of_phase: Mask

    @classmethod
    def of(
        cls, section: Section, measured: Measured, usable: Mask, parts: Complex | None, noise: float
    ) -> Self:
        """A calibration is a sum of `parts` [pair, element, channel, part], plus `noise`."""
        each = [
            (parts is not None and _from_calibration(section, measured, pair, parts, noise))
            or _from_neighbours(section, measured, pair, usable[pair])
            for pair in range(len(measured.sums))
        ]
        own = cls(**{f.name: np.array([getattr(y, f.name) for y in each]) for f in fields(cls)})
        # With no calibration, the depth of fades is known only where a faded element could be seen.
        own.floor[~own.calibrated & (STEEPEST / 2 * own.level[section.die.widest] < FAINTEST)] = 0
        return own if parts is None else own._tied(section, parts[..., 0])

    def _tied(self, section: Section, golden: Complex) -> Self:
        """With one gain for all pairs of states, of one size for all tiles.

        So a fault that a whole tile or control bit shares clears nobody. Nor does it name anybody.
        """
        fitted = (self.expected * golden.conj()).sum(axis=-1) * self.calibrated @ section.tiles
        gains = (fitted / (dot(golden, golden) @ section.tiles + TINY)) @ section.tiles.T
        common = direction(gains[section.die.widest]) * abs(gains).max()
        by = np.where(gains * gains[section.die.widest] == 0, 1, common / (gains + TINY))
        expected, turn = self.expected * by[..., None], (self.turn + abs(np.angle(by)))
        level, floor = self.level * abs(by), self.floor / abs(by)
        return replace(self, expected=expected, level=level, floor=floor, turn=turn.clip(max=np.pi))

    def ratios(self, responses: Complex, errors: Real | float, at: Any = ...) -> Complex:
        """Of responses [..., channel] to it. `errors` swell a size, and are taken out."""
        level = self.level[at] + TINY
        noise = (2 * responses.shape[-1] - 1) * np.square(errors)
        sizes = np.sqrt((dot(responses, responses) - noise).clip(min=0))
        along = (responses * self.expected[at].conj()).sum(axis=-1) / level
        ratios: Complex = np.where(self.calibrated[at], along, sizes) / level
        return ratios


def _depth(least: Real, share: float) -> Real:
    """How deep a fade may go, if a `share` of the elements lie under `least` of the median.

    The count of fades under a depth goes as a power of it, which is 2 in a reverberant room.
    """
    depth: Real = least.clip(0, 1) ** (np.log(2 * NULL_RISK) / np.log(2 * share))
    return depth


def _from_calibration(
    section: Section, measured: Measured, pair: int, parts: Complex, noise: float
) -> Yardstick | None:
    """None if it does not fit. Only elements that respond about as it says are fitted."""
    responses, responds = measured.responses[pair], measured.responds[pair]
    error, sizes = 2 / (measured.precision.even[pair] + TINY), measured.sizes[pair]
    parts, expected, widest = parts[pair], parts[pair, ..., 0], parts[section.die.widest, ..., 0]
    size = dot(expected, expected) + TINY
    if not responds.any():
        return None
    scale = np.quantile(sizes[responds] / np.sqrt(size[responds]), 0.75)
    parts, size, expected = scale * parts, scale**2 * size, scale * expected
    mounting, misfit = np.hstack([section.plane, section.tiles]), WORST_MISFIT**2
    prior = np.r_[np.ones(parts.shape[2]), np.full(mounting.shape[1], 0.1)]
    lit, turns = responds & (sizes**2 > STEEPEST**2 * size), (responses * expected.conj()).sum(1)
    alike = lit & (abs(np.angle(turns * TURNS[:, None])) < np.pi / 8)
    kept = alike[alike.sum(axis=1).argmax()]  # the largest party, as the mean may suit nobody
    for _ in range(STEPS):
        around = (size + size[np.c_[np.arange(len(size)), section.neighbours]].mean(axis=1)) / 2
        variance = error + misfit * around[:, None]
        maps = np.dstack([parts, parts[..., :1] * mounting[:, None]])
        flat, weights = maps.reshape(-1, len(prior)), kept[:, None] / variance
        gains, covariance = ridge(flat, responses.ravel(), weights.ravel(), prior)
        expected = maps @ gains
        size, left = dot(expected, expected) + TINY, power(responses - expected)
        kept = lit & (left.sum(axis=1) < 0.5 * around + 4 * error.sum(axis=1))
        weights = (kept * around)[:, None] / variance**2
        misfit = (weights * (left - error)).sum() / (weights[:, 0] @ around + TINY)
        misfit = np.clip(misfit, 1e-3, 1)
    tilt = abs(gains[parts.shape[2] :][:2]).max() / (abs(gains[0]) + TINY)
    if misfit > WORST_MISFIT**2 or tilt > MOST_TILT or 3 * kept.sum() <= lit.sum():
        return None
    doubt = ((maps @ covariance) * maps.conj()).real.sum(axis=(1, 2))
    noise *= scale**2 * dot(widest, widest).mean()  # unlike the misfit, it is no less in the dark
    spread = np.sqrt((misfit * around + doubt + noise) / size / 2)  # along one axis
    # If a third or more is turned against the rest, nothing says which party is right.
    reach = np.sqrt(-2 * np.log(NULL_RISK)) * spread + (3 * kept.sum() <= 2 * lit.sum())
    return Yardstick(
        expected=expected,
        level=np.sqrt(size),
        floor=_depth(1 - 2.33 * spread, 0.01).clip(max=np.sqrt(np.quantile(size, 0.9) / size) / 2),
        turn=np.where(reach < 1, np.arcsin(reach.clip(max=1)), np.pi),
        blur=2.33 * np.sqrt(noise / size / 2),
        calibrated=size > 0,
        out_of_phase=size < 0,
    )


def _from_neighbours(section: Section, measured: Measured, pair: int, responds: Mask) -> Yardstick:
    sizes, errors, channels = measured.sizes[pair], measured.errors[pair], measured.sums.shape[2]
    nobody = turned = np.zeros(len(section), bool)
    floor = 0.0 * nobody
    if responds.any():
        level, doubt, own = _beam(section, sizes, errors, responds)
        if (lit := own > 0).mean() < FEWEST_WORKING:
            level = np.maximum(level, np.median(sizes[lit]))
        else:
            shown = responds & (sizes > STEEPEST / 2 * level)
            ratios = np.sort(((sizes + measured.doubts[pair]) / level)[shown])
            rank = len(ratios) // 100
            floor = _depth(ratios[rank], (rank + 2) / max(len(ratios) + 1, 8)) / np.exp(2 * doubt)
            turned = out_of_phase(section, measured, pair, lit)
            level *= (level / (sizes + TINY)) ** (own / (1 - own))  # as if fitted without each
    else:  # the errors count in the level, so that it is not too low
        mean = np.average(sizes**2 + errors**2, weights=1 / (1 + errors**2))
        level = np.full(len(sizes), min(mean, 1e6) ** 0.5)
    expected = np.outer(level, np.ones(channels, complex) / np.sqrt(channels))
    return Yardstick(expected, level, floor, np.full(len(level), np.pi), 0 * floor, nobody, turned)


def _beam(section: Section, sizes: Real, errors: Real, responds: Mask) -> tuple[Real, Real, Real]:
    """A Gaussian beam's level, the error of its logarithm, and each element's own share in it.

    Illumination fades gradually, so the fit grows from the brightest, and stops at a cliff.
    """
    down, across = section.plane.T
    round_ = section.plane**2 @ np.square(section.shape) / max(section.shape) ** 2
    maps = np.c_[down**0, section.plane, round_, down**2, down * across, across**2]
    prior = np.r_[np.full(maps.shape[1] - 3, 100.0), [0.1] * 3]  # a beam is about round
    level = np.full(len(sizes), np.quantile(sizes[responds], 0.9) + TINY)
    typical, weights = np.log(level[0]), 1 / (0.05 + (errors / (sizes + TINY)) ** 2)
    for _ in range(STEPS):
        lit = responds & (sizes >= STEEPEST * level)
        logs = np.log(sizes + TINY) - typical
        terms, covariance = ridge(maps, logs, lit * weights, prior)
        level = np.exp(typical + np.minimum(maps @ terms, logs[lit].max(initial=0)))
    doubt = np.sqrt(((maps @ covariance) * maps).sum(axis=1))
    return level, doubt, (lit * weights * doubt**2).clip(max=1 / 2)
