"""How many elements to toggle at once, and for how long.

Against noise, all of them. But coupling grows as the square of their number, and jitter with the
field, so where those rule, small groups on a cancelled field do better.
"""

from math import ceil

import numpy as np

from otadiag.inference.design import SHORTEST, Block, Design, paley_length
from otadiag.methods.player import Player
from otadiag.model.arrays import Integer, Mask

FEWEST_SPARE, MOST_SPARE, MEMBERS_PER_SPARE = 3, 60, 14
LARGEST_GROUP = 1024  # unless noise asks for more; solving takes the square of it
STEERED_SHARE = 1 / 8  # of the panel in a group, if the rest must cancel the field
LATTICE = (0.7548777, 0.5698403)  # irrational steps that keep a group's members far apart


def sweep_length(members: int, at_least: float = 0) -> int:
    """The spare slots measure the error. They serve all the members, so many afford more."""
    spare = np.clip(members // MEMBERS_PER_SPARE, FEWEST_SPARE, MOST_SPARE)
    return paley_length(int(max(members + 1 + spare, at_least)))


def filled(members: Integer, most: float) -> list[Integer]:
    """Into groups of about `most`, in order. Each but the last leaves no slot of its sweep idle."""
    size = ceil(len(members) / ceil(len(members) / max(most, 1))) if len(members) else 1
    while size > SHORTEST and sweep_length(size + 1) == sweep_length(size):
        size += 1
    return [members[start : start + size] for start in range(0, len(members), size)]


def split(player: Player, members: Integer, most: float, *, apart: bool) -> list[Integer]:
    """Into groups of at most `most`, whose members lie far `apart` or else together."""
    if apart:
        place = np.stack(np.divmod(members, player.panel.columns), axis=1)
        members = members[np.argsort((place @ LATTICE + player.rng.random()) % 1)]
    return np.array_split(members, ceil(len(members) / max(most, 1))) if len(members) else []


def slots_for(groups: list[Integer], length: float, controls: int = 0) -> int:
    return sum(sweep_length(len(group) + controls, length) for group in groups)


def sweep(
    player: Player, group: Integer, length: float, background: Mask, controls: Integer
) -> Block:
    members = np.append(group, controls)
    design = Design.draw(len(members), sweep_length(len(members), length), player.rng)
    return Block(members, design, background, len(controls))
