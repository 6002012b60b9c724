"""Why elements were left in doubt, and what to try."""

from enum import Enum


class Obstacle(Enum):
    NOTHING_ANSWERS = (
        "Nothing answers at all, which points at the bench more than the panel. Check the panel's "
        "supply, the cables, the frequency, the settling time, and that both antennas face it."
    )
    FEW_ANSWER = (
        "Hardly any elements answer, so nothing shows that the others are lit. Check the panel's "
        "supply and connectors, and that the antennas cover all of it."
    )
    WENT_QUIET = (
        "Elements that had answered fell silent during the run. Look for a loose cable or a "
        "failing supply, and run again."
    )
    TOO_DIM = (
        "They are too dimly lit to judge. Aim both antennas at the panel's centre, move them back "
        "until they cover all of it, and damp any echoes."
    )
    TOO_NOISY = (
        "The signal is too weak for the bench's noise and unsteadiness. Against noise, raise the "
        "power or narrow the bandwidth. Against jitter, steady the cables and shield the antennas "
        "from each other. `otadiag doctor` measures the bench."
    )
    TOO_COARSE = (
        "The readings are rounded too coarsely to show one element. Raise the receiver's gain, or "
        "have it give more digits."
    )
    OUT_OF_SLOTS = "The slot budget ran out. Allow more slots, with --max-slots."
