"""The risks that we accept, and the margins that a verdict rests on.

Loosening anything here makes a wrong verdict likelier. The constants in `methods/` trade slots
against inconclusive results.
"""

from dataclasses import dataclass, field
from math import log, radians

from otadiag.model.limits import Limits

# To name an element
BACKGROUNDS = 2  # at the least, on which it is seen to do wrong
GUARD = 2.0  # between `min_response` and this many times it, error may decide either way
SIGMAS = 2.0  # standard errors, between a measured value and a limit
CAUTION = 3.0  # the same, for a value that is foretold, or an error from few repeats
FADE_ODDS = 1e-2  # its readings' likelihood if faded, over if stuck; no one depth may reverse it
REVERSED_FROM = radians(120)  # with no reference, a smaller turn only makes a suspect
CLEAR_MAJORITY = 2 / 3  # of the panel must agree, for the rest to be the reversed ones

# To take it to be illuminated, with no reference
FEWEST_WORKING = 0.1  # of the panel; with fewer, the bench is the likelier culprit
NULL_RISK = 3e-3  # of a working element lying deeper in a fade than is allowed for
STANDING_WAVE = 0.48  # troughs this far under the crests come with nulls, and with changes of sign
FILLS_NULLS = 0.25  # coupling from which it makes such troughs by itself, and leaves no null empty

# For a round to count
LIVE_SNR = 10.0  # of the controls together; with less, its gain is unknown
LEAST_VISIBILITY, FULL_VISIBILITY = 0.4, 0.7  # of the controls' weakest axis, which coupling moves
LEAST_TURNED = 0.55  # the same without phase, where nothing else shows that the field has turned
VIEWS_APART = 0.75  # without phase, the sine of the angle between the two fields
FALSE_FREEZE = 1e-9  # that a live receiver repeats a reading for as long as a frozen one

# To clear an element
STEEPEST = 0.35  # the least share of the light that the next element is taken to get
UNLIKELY_NULL, NOTABLE_NULL = 2e-3, 2e-2  # that coupling silenced it once: to doubt, to inspect
UNEXPLAINED, THOROUGH = 0.1, 40  # past this share of an element's power, screening takes so long
MOUNTING_SLIP = 0.35  # past this, a tilt or a tile's gain may stand in for a fault


@dataclass(frozen=True, kw_only=True)
class Risks:
    """Each is a chance for one element, under the errors that the run itself measures."""

    stuck_passes: float = 1e-6
    """That a stuck element is cleared on its measured response."""
    stuck_passes_screening: float = 4.5e-5
    """The same against a calibration. It bounds a likelihood ratio, so the rate is far lower."""
    pair_passes_screening: float = 2e-2
    """That two stuck elements hide each other, once each by itself seems to work."""
    marginal_passes: float = 3e-3
    """That an element with just `min_response` is cleared on its measured response."""
    half_is_overlooked: float = 0.1
    """That an element with half its response, or turned by `max_phase_error`, is not retested."""
    half_passes_screening: float = 0.7
    """The same against a calibration, as a bound on the likelihood ratio."""
    marginal_is_named: float = 1e-2
    """That an element with twice `min_response` is called defective."""
    sound_is_silent: float = 1e-6
    """That a sound element, once suspected, is confirmed silent too."""
    sound_is_named: float = 1e-8
    """That a sound element is called turned or intermittent."""
    sound_is_suspected: float = 1e-6
    """That a sound element's phase makes it a suspect."""
    sound_is_suspected_calibrated: float = 1e-4
    """The same where its phase is both calibrated and measured, so that errors have short tails."""


@dataclass(frozen=True)
class Criteria:
    limits: Limits = field(default_factory=Limits)
    risks: Risks = field(default_factory=Risks)


def nats(chance: float) -> float:
    return -log(chance)
