"""The referee keeps each element's winnings, and says who is cleared and who is named.

An element is cleared once the bets have refuted that it is stuck, faint, out of phase, bridged to
any other line, or intermittent. It is named once they have refuted that it is sound.
"""

from dataclasses import dataclass
from enum import IntEnum
from math import log
from typing import Any

import numpy as np

from otadiag.inference.forecast import Errors, Forecast, Precision, Slots
from otadiag.inference.referee.accusations import Accusations, Witnesses
from otadiag.inference.referee.bets import Claims
from otadiag.inference.referee.dropouts import Jumps, Looks
from otadiag.inference.referee.measured import Tally
from otadiag.inference.referee.standing import Standing, is_within
from otadiag.inference.referee.yardstick import Yardstick
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Mask, Real
from otadiag.model.limits import Limits

LESSER = 0.4  # every fault but "stuck" passes with a chance of the risk to this power: 1% at 1e-5
FALSE_NAME, FALSE_HALF = 1e-3, 0.1  # of an element that is only just sound
LOAN, LOANS = 1e-4, 500  # in a block, to whoever has lost more than that; it raises every bar
SECTORS = 8
SLACK = 1.2  # by which a yardstick may have changed since a bet was placed on it
REVISION = 1.15  # the growth of the evidence after which the yardstick is fitted again


class Fault(IntEnum):
    """The claims about a response that must be refuted. The last two are phase errors."""

    STUCK, FAINT, LEADS, LAGS = range(4)


@dataclass(frozen=True, eq=False)
class Tosses:
    """One for each pair of states that a toss was a coin for. Arrays are [toss, ...]."""

    slots: Integer
    pairs: Integer
    elements: Integer
    coins: Real
    guess: Complex
    rest: Complex
    precision: Precision

    def bet(self, claims: Claims, at: Integer, silent: Mask | bool = False) -> Real:
        return claims.bet(self.guess[at], self.precision[at], self.coins[at], self.rest[at], silent)


class Referee:
    def __init__(
        self, section: Section, limits: Limits, repeat: Errors, parts: Complex | None, noise: float
    ) -> None:
        """`parts` and `noise` are a calibration's, as for `Yardstick.of`."""
        self.section, self.limits, self._golden = section, limits, (parts, noise)
        die, count = section.die, len(section)
        self.stuck_bar = log((1 + LOAN * LOANS) / limits.risk)
        self.bar = log((1 + LOAN * LOANS) / limits.risk**LESSER)
        around = 2 ** section.neighbours.shape[1]
        self._sums = Tally(around, len(die.pairs), count, len(repeat.along))
        self.measured = self._sums.measured(np.zeros((len(die.pairs), count), bool))
        self._erratic, self._revised, self._blocks = np.zeros(count, bool), 0.0, 0
        self.yardstick = Yardstick.of(section, self.measured, self.measured.responds, None, 0)

        self.winnings = np.zeros((len(Fault), len(die.pairs), count))
        """[claim, pair, element]. Betting stops once a claim is refuted."""
        owners = np.arange(count).repeat(len(die.lines))
        self.owners: Integer = np.append(owners, -1)
        """[line]: its element. The last line is the outside."""
        self.given = np.zeros((2, len(owners), len(owners) + 1), np.float32)
        """[level, line, other line]: won against "stuck" while the other was low, or high."""
        outside = [section.outside.any()] * len(owners)
        self._may_be_bridged = np.c_[owners[:, None] != owners, outside]
        self.open_bridges: Mask = np.stack([self._may_be_bridged] * 2)
        self.steady = np.zeros((2, *(shape := (len(die.pairs), count))), bool)
        self.looks, self.jumps = Looks(shape, repeat), Jumps(shape, repeat)
        self.sectors = SECTORS * len(repeat.along)
        self._upheld = Accusations.none(self.sectors)
        self.witnesses = Witnesses(self._upheld)
        halves = self.halves(np.zeros(0, int))[1]
        self._naming_bars = -np.log(np.where(halves == 0, FALSE_NAME, FALSE_HALF))[:, None]
        self._against = np.zeros((len(die.pairs), count, len(halves), self.sectors))
        self._unsound = self._against > 0
        self._levels = np.zeros((0, len(self.owners)), np.int8)

    def add_repeats(self, slots: Slots, gains: Complex) -> None:
        """Each tossed pattern was played twice."""
        readings, coins = slots.readings / gains, self.section.die.coins(slots.faces)
        jumps = self.jumps.between(readings[::2], readings[1::2])
        self.jumps.add((coins * slots.tossed[:, None])[::2], jumps)

    def add(self, slots: Slots, forecast: Forecast, joined: Mask) -> None:
        """Stakes come from the forecast and earlier slots. `joined` elements look bridged."""
        section, die, readings = self.section, self.section.die, slots.readings / forecast.gains
        tosses, levels = self._tosses(slots, forecast), section.levels(slots.faces, slots.sides)
        if (blocks := self._blocks + 1) <= LOANS:
            self._blocks = blocks
            for winnings in (self.winnings, self.given, self._against, self.looks.winnings):
                winnings.clip(min=log(LOAN), out=winnings)
        self._defend(tosses, levels, joined[self.owners[:-1]])
        self._levels = np.vstack([self._levels, levels.astype(np.int8)])
        self._accuse(tosses, len(self._levels) - len(levels))

        responds = self.measured.responds | (self.winnings[Fault.STUCK] >= self.stuck_bar)
        known, errors = self.measured.responses * responds[..., None], forecast.errors
        miss = errors.miss(readings, forecast.fields)
        self.looks.add(die.coins(slots.faces), known, errors.precision(forecast.fields), miss)
        self.steady |= self.looks.winnings >= self.bar

        is_high = die.reflections[slots.faces].real > 0
        around = is_high[tosses.slots[:, None], section.neighbours[tosses.elements]]
        at = around @ 2 ** np.arange(around.shape[1]), tosses.pairs, tosses.elements
        self._sums.add(at, tosses.coins[:, None] * tosses.rest, tosses.guess, tosses.precision)
        self.measured = self._sums.measured(self.winnings[Fault.STUCK] > 0)
        evidence = float(np.log1p(self.measured.precision.even).mean())
        if evidence > min(self._revised * REVISION, self._revised + REVISION - 1):
            self.revise()
            self._revised = evidence

    @property
    def pins(self) -> Integer:
        """[element]: the face in which each intermittent one is steady, and else −1."""
        die, pairs = self.section.die, self.jumps.winnings.argmax(axis=0)
        when_low = self.jumps.leanings[pairs, np.arange(len(pairs))] < 0
        return np.select([~self.jumps.proved, when_low], [-1, die.high[pairs]], die.low[pairs])

    def revise(self) -> None:
        losing = self._of_any_line(self.open_bridges & (self.given < -self.bar))
        responds = self.winnings[Fault.STUCK] >= self.stuck_bar
        self._erratic = losing & responds.all(axis=0) | self.jumps.proved
        usable = (responds | self.measured.responds) & ~self._erratic
        self.yardstick = Yardstick.of(self.section, self.measured, usable, *self._golden)
        self._tally(Accusations.none(self.sectors))

    def standing(self) -> Standing:
        ratios = self.yardstick.ratios(self.measured.responses, self.measured.errors)
        inside: Mask = is_within(self.limits, ratios, self.yardstick.blur)
        inside &= (self.owed() <= 0).all(axis=0) & ~self.yardstick.out_of_phase
        responds = self.winnings[Fault.STUCK] >= self.stuck_bar
        unsound = self._unsound.all(axis=(2, 3)) & self.is_outside(ratios)
        bridged = self._bridged(responds, unsound)
        return Standing(
            measured=self.measured,
            yardstick=self.yardstick,
            ratios=ratios,
            responds=responds,
            within_limits=np.all(inside, axis=0),
            unbridged=~self._of_any_line(self.open_bridges),
            steady=(self.steady[0] & self.steady[1]).all(axis=0),
            dropouts_tested=self.looks.widths(self.measured.responses).max(axis=0) < 1,
            unsound=unsound & ~bridged,
            bridged=bridged,
            intermittent=self.jumps.proved,
            erratic=self._erratic,
            jumps=self.jumps.count,
        )

    def is_outside(self, ratios: Complex, at: Any = ...) -> Mask:
        """Of the limits, and of every sound sector. Coupling swings a response in a null all round,
        so bets on a guess inside one could refute each sector on a background of its own."""
        floors, turns = self.bounds(at)
        faint = abs(ratios) < floors.clip(max=self.limits.min_response)
        return (faint | (abs(np.angle(ratios)) > turns)) & (floors > 0)

    def bounds(self, at: Any = ...) -> tuple[Real, Real]:
        """The least share of its yardstick that a sound element has, and its largest phase error.

        Between `min_response` and twice that, error may decide either way.
        """
        least, limit = self.limits.min_response, np.radians(self.limits.max_phase_error)
        floors = self.yardstick.floor[at].clip(max=min(2 * least, (1 + least) / 2))
        return floors, self.yardstick.turn[at].clip(min=limit)

    def owed(self) -> Real:
        """[claim, pair, element]: the nats still to be won against each fault."""
        owed: Real = self.bar - self.winnings
        owed[Fault.STUCK] += self.stuck_bar - self.bar
        owed[Fault.LEADS :] *= self.yardstick.calibrated & (self.limits.max_phase_error < 180)
        return owed

    def fault(self, claim: int, pairs: Integer, elements: Integer) -> Claims:
        expected = self.yardstick.expected[pairs, elements]
        if claim in (Fault.STUCK, Fault.FAINT):
            least = self.yardstick.level[pairs, elements] * self.limits.min_response
            return Claims.under(least * (claim == Fault.FAINT), expected.shape[1])
        sign = np.array([1.0 if claim == Fault.LEADS else -1.0])
        limit = np.radians(self.limits.max_phase_error)
        return Claims.sectors(expected, sign * limit, sign * np.pi, 0 * sign)

    def soundness(self, pairs: Integer, elements: Integer) -> Claims:
        """The sectors of each in turn. A sound response lies in one of them.

        With no calibration only its size is known, of which some channel must have its share.
        """
        yardstick, (floors, turns) = self.yardstick, self.bounds((pairs, elements))
        expected, views = yardstick.expected[pairs, elements], self.sectors // SECTORS
        heard = np.eye(views, dtype=bool) | yardstick.calibrated[pairs, elements, None, None]
        edges = np.linspace(-turns, turns, SECTORS + 1, axis=1).repeat(views, axis=0)
        expected = (expected[:, None] * heard).reshape(-1, views).repeat(SECTORS, axis=0)
        first, last = edges[:, :-1].ravel(), edges[:, 1:].ravel()
        return Claims.sectors(expected, first, last, floors.repeat(self.sectors))

    def halves(self, elements: Integer) -> tuple[Integer, Integer]:
        """Lines [element, half] and their levels [half]: any, then each neighbour low and high.

        Coupling can hide a response on one background, but not on its opposite too. So soundness
        must be refuted on all the tosses, and on each of these halves of them.
        """
        die = self.section.die
        line = int(abs(die.levels.T @ die.reflections).argmax())
        lines = self.section.neighbours[elements].repeat(2, axis=1) * len(die.lines) + line
        return np.c_[elements, lines], np.append(0, np.resize([-1, 1], lines.shape[1]))

    def _of_any_line(self, bridges: Mask) -> Mask:
        """From [level, line, other line] to [element]."""
        return np.isin(np.arange(len(self.section)), self.owners[:-1][bridges.any(axis=(0, 2))])

    def _won(self, placed: Accusations, but: int = -1) -> Real:
        """[toss, half, sector]. The halves of the line `but` take every toss."""
        lines, levels = self.halves(placed.elements)
        counts = self._levels[placed.slots[:, None], lines] == levels
        counts |= (levels == 0) | (lines == but)
        won: Real = counts[..., None] * placed.winnings[:, None]
        return won

    def owed_to_name(self) -> Real:
        """[pair, element, half, sector]."""
        owed: Real = (self._naming_bars - self._against) * ~self._unsound
        return owed

    def _tally(self, placed: Accusations) -> None:
        """Accusations are void once the yardstick has moved too far from the one they assumed."""
        self._upheld += placed
        np.add.at(self._against, (placed.pairs, placed.elements), self._won(placed))
        self._unsound |= self._against >= self._naming_bars
        at = self._upheld.pairs, self._upheld.elements
        floors, turns = self.bounds(at)
        floors *= self.yardstick.level[at]
        void = (self._upheld.floors > SLACK * floors) | (SLACK * self._upheld.turns < turns)
        if void.any():
            again = np.isin(np.arange(len(self.section)), self._upheld.elements[void])
            self._upheld = self._upheld[~void]
            kept = self._upheld[again[self._upheld.elements]]
            self._against[:, again] = 0
            np.add.at(self._against, (kept.pairs, kept.elements), self._won(kept))
            self._unsound[:, again] = self._against[:, again] >= self._naming_bars

    def _tosses(self, slots: Slots, forecast: Forecast) -> Tosses:
        die, (times, elements) = self.section.die, np.nonzero(slots.tossed)
        faces = slots.faces[times, elements, None]
        toss, pairs = np.nonzero((faces == die.low) | (faces == die.high))
        low, high = (forecast.effects[toss, ends[pairs]] for ends in (die.low, die.high))
        centre, errors = forecast.without[toss] + (low + high) / 2, forecast.errors[times[toss]]
        return Tosses(
            *(times[toss], pairs, elements[toss]),
            coins=np.where(faces[toss, 0] == die.high[pairs], 1.0, -1.0),
            guess=(high - low) / 2,
            rest=errors.miss((slots.readings / forecast.gains)[times[toss]], centre),
            precision=errors.precision(centre),
        )

    def _defend(self, tosses: Tosses, levels: Integer, joined: Mask) -> None:
        die, pairs, elements = self.section.die, tosses.pairs, tosses.elements
        for claim, owed in enumerate(self.owed()):
            at = np.flatnonzero((owed[pairs, elements] > 0) | (claim == Fault.STUCK))
            won = tosses.bet(self.fault(claim, pairs[at], elements[at]), at)
            where = pairs[at], elements[at]
            np.add.at(self.winnings[claim], where, won * (owed[where] > 0))
            if claim == Fault.STUCK:
                by_pair = np.zeros((len(levels), *owed.shape[::-1]))
                by_pair[tosses.slots, elements, pairs] = won
        # A bridge silences both its ends while the other is at one level. Either may refute it.
        by_line = by_pair[..., die.lines].reshape(len(levels), -1)
        if not by_line.any():
            return
        responds = (self.winnings[Fault.STUCK, die.lines] >= self.stuck_bar).T.ravel()
        # A pair that looks bridged is held to the full risk. Raising a bar never weakens a proof.
        bars = np.where(joined[:, None] & joined, self.stuck_bar, self.bar)
        for given, is_open, level in zip(self.given, self.open_bridges, (-1, 1), strict=True):
            given += by_line.T.astype(given.dtype) @ (levels == level).astype(given.dtype)
            own, other = given[:, :-1], given[:, :-1].T.copy()
            # The mean of the two ends' winnings has reached the bar. That is all the proof needs.
            refuted = np.fmax(np.fmax(own, other) - log(2), np.fmin(own, other)) >= bars
            # Under a bridge both ends lose, so this second hurdle costs a sound pair little.
            both = own.clip(min=-self.bar / 2) + other.clip(min=-self.bar / 2)
            refuted &= (both >= self.bar) | ~(responds[:, None] & responds)
            is_open[:] = self._may_be_bridged & ~np.c_[refuted, given[:, -1] >= self.bar]

    def _accuse(self, tosses: Tosses, first: int) -> None:
        at, measured = (tosses.pairs, tosses.elements), self.measured
        ratios = self.yardstick.ratios(tosses.guess, 0, at)
        accused = np.flatnonzero(self.is_outside(ratios, at))
        pairs, elements = tosses.pairs[accused], tosses.elements[accused]
        silent = abs(ratios[accused]) < self.limits.min_response
        claims = self.soundness(pairs, elements)
        won = tosses.bet(claims, accused.repeat(self.sectors), silent.repeat(self.sectors))
        floors, turns = self.bounds((pairs, elements))
        floors *= self.yardstick.level[pairs, elements]
        slots = first + tosses.slots[accused]
        works = ~self.is_outside(self.yardstick.ratios(measured.responses, measured.errors))
        controls = (works & measured.responds)[at] & ~np.isin(tosses.elements, elements)
        upheld = self.witnesses.add(
            Accusations(pairs, elements, slots, floors, turns, won.reshape(-1, self.sectors)),
            measured.responses[at][controls],
            (tosses.coins[:, None] * tosses.rest)[controls],
            tosses.precision[controls],
        )
        self._tally(upheld)

    def _bridged(self, responds: Mask, unsound: Mask) -> Mask:
        """Both ends respond, and each is shown unsound while the other is at the same level."""
        placed, bridged = self._upheld, np.zeros(len(self.section), bool)
        responds, unsound = np.all(responds, axis=0), np.any(unsound, axis=0)

        def silenced(element: int, by: int, level: int) -> bool:
            own = placed[(placed.elements == element) & (self._levels[placed.slots, by] == level)]
            won = self._won(own, by).sum(axis=0)
            return bool(unsound[element] or (won >= self._naming_bars).all())

        ends = np.flatnonzero(np.isin(self.owners, placed.elements[responds[placed.elements]]))
        for high, one, other in np.argwhere(np.triu(self.open_bridges[:, ends][..., ends])):
            lines, level = ends[[one, other]], 2 * high - 1
            if not unsound[self.owners[lines]].all() and all(
                silenced(self.owners[a], b, level) for a, b in (lines, lines[::-1])
            ):
                bridged[self.owners[lines]] = True
        return bridged
