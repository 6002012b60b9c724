"""What the referee still lacks, and how fast a given background would supply it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from otadiag.inference.dice import Die
from otadiag.inference.forecast import Precision
from otadiag.inference.referee.bets import Claims
from otadiag.inference.referee.dropouts import Looks
from otadiag.inference.referee.referee import Fault, Referee
from otadiag.inference.referee.standing import Standing
from otadiag.model.arrays import TINY, Complex, Integer, Mask, Real, direction

CONDITIONS = 9  # of a claim, that are planned for at a time


@dataclass(frozen=True, eq=False)
class Needs:
    """The open claims. Each is owed some nats under each of a few conditions."""

    elements: Integer
    guess: Complex
    accuses: Mask
    nats: Real
    """[claim, condition]."""
    lines: Integer
    """[claim, condition]: another line, which must be at a level."""
    levels: Integer
    """[claim, condition]: 0 for any."""
    claims: Claims
    looks: Looks | None = None
    """If it is these that are owed, and nothing need be tossed."""

    @classmethod
    def of(cls, referee: Referee, standing: Standing, guess: Complex, among: Mask) -> Self:
        """`guess` is [pair, element, channel]. It says who is to be accused, and who defended."""
        die, measured, level = referee.section.die, standing.measured, standing.yardstick.level
        # A response that was measured on a wrong guess of the field looks faded, and lowers the
        # floor under which others are named.
        faded = among & measured.responds
        faded &= measured.sizes + measured.doubts < 2 / 3 * np.linalg.norm(guess, axis=2)
        among = among & ~standing.named & ~(standing.within_limits & standing.unbridged)
        silent = abs(ratios := standing.yardstick.ratios(guess, 0)) < referee.limits.min_response
        # One that is too faint stays accused even where it has lowered its own floor.
        outside = referee.is_outside(ratios * ~silent) & among
        defended, accused = among & ~outside.any(axis=0), np.flatnonzero(outside.any(axis=0))
        guess = guess * ~(outside & silent)[..., None]
        parts, owed = [], referee.owed()
        for claim, nats in enumerate(owed):
            at: tuple[Integer, ...] = np.nonzero((nats > 0) & defended)
            parts.append(_part(at[1], guess[at], referee.fault(claim, *at), nats[at][:, None]))

        # A few of the other lines stand for all that each line may still be bridged to.
        count, bridges = len(referee.owners), referee.open_bridges
        lines = np.flatnonzero(bridges.any(axis=(0, 2)) & defended[referee.owners[:-1]])
        shuffled = bridges[:, lines] * _lots(count)[lines]
        quarters = [j + 4 * shuffled[..., j::4].argmax(axis=2) for j in range(min(4, count))]
        high, others = np.tile([0, 1], len(quarters)), np.concatenate(quarters).T
        pairs = high, lines[:, None], others
        nats = (referee.bar + 1 - referee.given[pairs]).clip(min=1) * bridges[pairs]
        at = die.lines[lines % len(die.lines)], referee.owners[lines]
        parts.append(
            _part(at[1], guess[at], referee.fault(Fault.STUCK, *at), nats, others, 2 * high - 1)
        )

        worst = (outside * referee.bounds()[0] * level)[:, accused].argmax(axis=0)
        to_name = referee.owed_to_name()[worst, accused].swapaxes(1, 2)
        at = worst.repeat(referee.sectors), accused.repeat(referee.sectors)
        nats, claims = to_name.reshape(-1, to_name.shape[2]), referee.soundness(worst, accused)
        parts.append(_part(at[1], guess[at], claims, nats, *referee.halves(at[1])))

        # Whatever is guessed, an element is worth tossing while its response is not measured.
        won = (owed <= 0).all(axis=(0, 1)) & standing.unbridged
        won[accused] = (to_name <= 0).all(axis=(1, 2))
        sizes = np.minimum(measured.errors, level := level.clip(max=1))  # that of an average one
        vague = (won | ~measured.responds & defended) & (sizes > level / 20)
        vague = among & (vague | faded | measured.responds & ~standing.responds & ~defended)
        at = np.nonzero(vague | faded & (standing.yardstick.floor[:, accused] < 1 / 3).any())
        hoped = sizes[at][:, None] * direction(guess[at]) / np.sqrt(guess.shape[2])
        parts.append(_part(at[1], hoped, referee.fault(Fault.STUCK, *at), np.array([referee.bar])))
        elements, guess, nats, lines, levels, *rest = map(np.concatenate, zip(*parts, strict=True))
        accuses = np.repeat(np.arange(len(parts)) == len(parts) - 2, [len(p[0]) for p in parts])
        return cls(elements, guess, accuses, nats, lines, levels, Claims(*rest))

    @classmethod
    def of_looks(cls, referee: Referee, standing: Standing, among: Mask) -> Self:
        """Here each face of an element counts as a line, which is high while that face shows."""
        die, waiting = referee.section.die, ~referee.steady & among & ~standing.named
        pairs, at = np.nonzero(waiting.any(axis=0))
        nats = ((referee.bar - referee.looks.winnings) * waiting)[:, pairs, at].T
        lines = at[:, None] * len(die) + np.c_[die.low, die.high][pairs]
        guess, claims = standing.measured.responses[pairs, at], Claims.under(0.0 * at, 1)
        return cls(at, guess, at < 0, nats, lines, np.ones_like(lines), claims, referee.looks)

    @classmethod
    def of_measuring(cls, referee: Referee) -> Self:
        """Each response, along the axis on which least is known of it."""
        known = referee.measured.precision[referee.section.die.widest]
        axes, none = 1j * np.exp(0.5j * np.angle(known.odd)), np.zeros((len(known.odd), 1), int)
        nats, claims = 1 / (known.even - abs(known.odd) + 1), Claims.under(none[:, 0] * 1.0, 1)
        nats *= referee.bar * (nats >= np.median(nats)) / nats.max()
        return cls(np.arange(len(axes)), axes, none[:, 0] > 0, nats, none, none, claims)

    @cached_property
    def weights(self) -> Real:
        """[claim, condition]. Each element's add up to 1."""
        weights: Real = self.nats / np.maximum((self.nats > 0).sum(axis=1, keepdims=True), 1)
        totals: Real = np.bincount(self.elements, weights.sum(axis=1))[self.elements, None] + TINY
        return weights / totals

    @cached_property
    def _aim(self) -> Complex:
        return self.claims.aim(self.guess)

    def pace(self, field: Complex, precision: Precision, factors: Complex) -> Real:
        """[claim]. Coupling changes the responses by `factors`."""
        if self.looks:
            return self.looks.pace(self.guess, self.looks.steadiest.precision(field))
        aim = np.where(self.claims.yardstick.any(1, keepdims=True), self._aim, self.guess * factors)
        return self.claims.pace(self.guess * factors, aim, precision)

    def levels_by_face(self, die: Die) -> Integer:
        return 2 * np.eye(len(die), dtype=int) - 1 if self.looks else die.levels

    def met(self, levels: Real) -> Real:
        """[claim, condition]: how often each holds, if the lines have these mean `levels`."""
        met: Real = np.where(self.levels == 0, 1, (1 + self.levels * levels[self.lines]) / 2)
        return met

    def wishes(self, lines: int, rng: np.random.Generator) -> Integer:
        """[line]: the levels that the most open conditions ask for, of a few lines at most."""
        votes = np.bincount(self.lines.ravel(), (self.levels * (self.nats > 0)).ravel(), lines)
        votes[np.argsort(-abs(votes) - rng.random(lines) / 2)[max(lines // 6, 12) :]] = 0
        wishes: Integer = np.sign(votes).astype(int)
        return wishes

    def after(self, won: Real) -> Self:
        return replace(self, nats=(self.nats - won).clip(min=0))


@cache
def _lots(count: int) -> Integer:
    return np.random.default_rng(0).integers(1, 256, (count, count), np.uint8)


def _part(elements: Integer, guess: Complex, claims: Claims, *conditions: Any) -> tuple[Any, ...]:
    """`conditions` are the nats, and perhaps the lines and their levels. All get one width."""
    nats, lines, levels = (np.zeros((len(guess), CONDITIONS), kind) for kind in (float, int, int))
    for whole, given in zip((nats, lines, levels), conditions, strict=False):
        whole[:, : given.shape[-1]] = given
    corners, radius = claims.corners * np.ones((len(guess), 6)), claims.radius * np.ones(len(guess))
    return elements, guess, nats.clip(min=0), lines, levels, claims.yardstick, corners, radius
