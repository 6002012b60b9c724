"""Which elements to toss next, and on what background.

Against noise, all that are undecided. But coupling grows with their number, so where it rules,
small groups do better. Each choice is weighed by the nats that it should win in a slot.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from otadiag.inference.coupling import Coupling
from otadiag.inference.forecast import Precision
from otadiag.inference.inquiry import Inquiry
from otadiag.methods.needs import Needs
from otadiag.methods.steering import field_of, steered
from otadiag.model.arrays import Complex, Integer, Mask, Real, direction, power

CANDIDATES = 8  # backgrounds that steer the field
STALE = 40.0  # nats that were expected of an element on a background, and have not decided it
LATTICE = 0.7548777, 0.5698403  # irrational steps that keep a group's members far apart


class Background(NamedTuple):
    faces: Integer
    side: int
    loyalty: float
    """Under 1 for a change, which costs slots in which the guesser learns it."""
    is_opposite: bool = False
    is_new: bool = False


@dataclass(frozen=True, eq=False)
class Setting:
    background: Background
    members: Integer
    paces: Real
    """[claim, condition]: the nats that a slot should bring."""
    worth: float

    def slots(self, needs: Needs) -> int:
        """That would settle half of its claims."""
        return int(np.median(needs.nats[self.paces > 0] / self.paces[self.paces > 0]))


class Tosser:
    def __init__(self, inquiry: Inquiry, faces: Integer, rng: np.random.Generator) -> None:
        self.inquiry, self.section, self.rng = inquiry, inquiry.section, rng
        ends = self.section.die.ends[1 * (self.section.die.reflections[faces].real > 0)]
        self.faces, self.side, self._count = ends, 1, len(faces)
        self.pinned: Integer = np.full(len(faces), -1)
        """The face in which each intermittent element is steady."""
        self._order = (self.section.places @ LATTICE + rng.random()) % 1
        self._coupling = Coupling(self.section)
        self._promised: Real = np.zeros((2, len(faces)))
        self._familiar: Real = self._promised.copy()
        """Nats, and the share of a response that is learnt: on the background, and its opposite."""

    def choose(self, needs: Needs, patience: float) -> Setting | None:
        """None if no claim could be settled in `patience` slots."""
        queue = np.unique(needs.elements[needs.nats.any(axis=1)])
        if not len(queue):
            return None

        def best_of(options: list[Background], *counts: float) -> Setting:
            sizes = np.unique(np.clip(counts, min(2, len(queue)), len(queue)).astype(int))
            filled = (self._filled(o, needs, queue, k, patience) for o in options for k in sizes)
            return max(filled, key=lambda setting: setting.worth)

        count = len(queue) if needs.looks else min(self._count, len(queue))
        best = best_of(self._options(needs, queue, count, CANDIDATES), count)
        if not needs.looks:
            known = (self._familiar[0, queue] > 0).sum()
            best = best_of([best.background], known, *count * np.array([1 / 6, 0.5, 0.7, 1, 1.5]))
        if not best.worth:
            count = count if needs.looks else 2
            best = best_of(self._options(needs, queue, count, 4 * CANDIDATES), count)
        if not best.worth:
            return None
        self._promised, self._familiar = self._learnt(best.background)
        self.faces, self.side = best.background.faces, best.background.side
        self._count = len(best.members) if len(best.members) < len(queue) else len(self.section)
        return best

    def played(self, needs: Needs, setting: Setting, slots: int) -> None:
        most, familiar = np.zeros(len(self.section)), self._familiar[0]
        np.maximum.at(most, needs.elements, setting.paces.max(axis=1))
        least = (most > 0) * (not needs.looks) / (2 + 2 * self.inquiry.noise)
        self._promised[0] += slots * np.maximum(most, least)
        unknown = (1 - familiar[setting.members]) * (not needs.looks)
        familiar[setting.members] += unknown * min(slots / (unknown.sum() + 1), 1)

    def opposite(self, faces: Integer) -> Integer:
        reflections = self.section.die.reflections
        opposites = abs(reflections[faces, None] + reflections).argmin(axis=1)
        return np.where(self.pinned < 0, opposites, self.pinned)

    def with_controls(self, setting: Setting, working: Mask) -> Setting:
        """Three strong elements whose phases span the plane join it."""
        guess, die = self.inquiry.guesser.guess, self.section.die
        responses = die.responses(guess.responses)[die.widest, :, 0]
        strong = working & (abs(responses) >= np.median(abs(responses[working])))
        field = field_of(guess, self.faces, self.side, np.ones(len(working)))[0]
        turns = np.angle(responses) - np.angle(field) - np.pi * np.arange(3)[:, None] / 3
        controls = (strong * (2 + np.cos(2 * turns) + (self._familiar[0] > 0))).argmax(axis=1)
        return replace(setting, members=np.union1d(setting.members, controls))

    def _learnt(self, background: Background) -> tuple[Real, Real]:
        """What is promised and familiar there."""
        if background.is_opposite:
            return self._promised[::-1], self._familiar[::-1]
        kept = max(1 - 4 * float(np.mean(background.faces != self.faces)), 0)
        return self._promised * (not background.is_new), self._familiar * kept

    def _options(self, needs: Needs, queue: Integer, count: int, tries: int) -> list[Background]:
        guess, section, rng = self.inquiry.guesser.guess, self.section, self.rng
        die, size = section.die, len(section)
        now, levels = np.where(self.pinned < 0, self.faces, self.pinned), needs.levels_by_face(die)
        wishes = needs.wishes(size * levels.shape[1] + 1, rng)
        scores = wishes[:-1].reshape(size, -1) @ levels.T
        granted = (2 * scores + (np.arange(len(die)) == now[:, None])).argmax(axis=1)
        options = [Background(now, -self.side, 1)] * bool(section.outside.any())
        options += [Background((now + (self.pinned < 0)) % len(die), 1, 0.8)] * bool(needs.looks)
        options += [
            Background(now, self.side, 1),
            Background(self.opposite(now), -self.side, 0.85, is_opposite=True),
            Background(granted, int(wishes[-1]) or self.side, 0.7),
        ]
        # A random background will do, unless the field's size and direction matter.
        held = 1 - np.isin(np.arange(size), queue) * count / len(queue) * (not needs.looks)
        free, direct = ~scores.any(axis=1) & (self.pinned < 0), guess.offsets[0, 0]
        reach = abs(guess.responses[..., 0]).max(axis=1) @ (held * free)
        steers = guess.jitter[0] * (power(direct) + reach) > guess.noise[0] / 2
        # A steered background turns a response by coupling, always the same way.
        near = np.isin(np.arange(size), section.neighbours[queue]) & (len(queue) < size / 8)
        for index in range(tries if steers else 1):
            side = int(wishes[-1] or rng.choice([-1, 1]))
            drawn = free & (rng.random(size) < 1 - guess.doubts[:, 0] / guess.levels[0])
            faces = np.where(drawn, die.ends[rng.integers(2, size=size)], granted)
            if steers:
                far = np.exp(2j * np.pi * rng.random()) * reach * rng.uniform(0.3, 1)
                cancels = np.isfinite(guess.jitter[0]) and index % 2
                field = field_of(guess, faces, side, held)[0]
                gap = (far + direct * rng.random()) * (not cancels) - field
                faces = steered(guess, faces, gap, held * free * ~(near & (index % 4 < 2)), rng)
            options.append(Background(faces, side, 0.6, is_new=True))
        return options

    def _precision(self, field: Complex, count: float, unfamiliar: float) -> Precision:
        """[channel]: on average, as the tossed elements move the field about."""
        guess, turns = self.inquiry.guesser.guess, 1j ** (np.arange(4)[:, None] + 0.5)
        moved = np.sqrt(count * guess.levels) * direction(field) * turns
        each = guess.floor(count, unfamiliar).precision(field + moved)
        return Precision(each.even.mean(axis=0), each.odd.mean(axis=0))

    def _coupled(self, faces: Integer, held: Real) -> Complex:
        """[element]: the factor by which coupling changes its response on a background."""
        guess, die = self.inquiry.guesser.guess, self.section.die
        own, z = die.responses(guess.responses)[die.widest, :, 0], die.reflections[faces] * held
        heard = self._coupling.scattered(guess.weights, z * own) * own.conj()
        factor: Complex = heard / (power(own) + guess.levels[0] / 9)
        return factor + 1 + self._coupling.gathered(guess.weights, z)

    def _filled(
        self, background: Background, needs: Needs, queue: Integer, count: int, patience: float
    ) -> Setting:
        """With the `count` elements of the queue that it serves best."""
        die, size, guess = self.section.die, len(self.section), self.inquiry.guesser.guess
        powers = power(guess.responses[..., 0]).mean(axis=1) + guess.doubts[:, 0]
        promised, familiar = (both[0] for both in self._learnt(background))
        away = np.bincount(queue, minlength=size) * count / len(queue) * (not needs.looks)
        factors = self._coupled(background.faces, 1 - away)[needs.elements, None]
        share = 1 if needs.looks else 2 / len(die)
        for is_last in (False, True)[int(count == len(queue)) :]:
            field = field_of(guess, background.faces, background.side, 1 - away)
            tossed = away * powers / guess.levels[0]
            precision = self._precision(field, tossed.sum(), tossed @ (1 - familiar))
            pace = needs.pace(field, precision, factors)[:, None] * share
            levels = needs.levels_by_face(die)[background.faces] * (1 - away[:, None])
            paces = pace * needs.met(np.append(levels, background.side))
            paces *= (needs.nats > 0) & (needs.nats < patience * pace)
            worth = np.bincount(needs.elements, (paces * needs.weights).sum(axis=1), size)
            worth *= np.exp(-promised / STALE)
            if not is_last or count == len(queue):
                grades = worth.max() * np.array([1e-9, 0.1, 0.3, 0.7])
                grade = np.digitize(worth * (1 + 2 * (familiar > 0)), grades)
                ranked = np.lexsort((self._order, -familiar, -grade))
                members = ranked[: min(count, (worth > 0).sum())]
                chosen = np.bincount(members, minlength=size)
                away = 1.0 * chosen * (not needs.looks)
        paces = paces * chosen[needs.elements, None]
        # A larger group also teaches the guesser more.
        total = worth[members].sum() * background.loyalty * len(members) ** (1 / 3)
        return Setting(background, members, paces, total)
