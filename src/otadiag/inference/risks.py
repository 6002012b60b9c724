"""The risks that we accept. The margins that go with each stand beside its test."""

from dataclasses import dataclass, field
from math import log

from otadiag.model.limits import Limits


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


@dataclass(frozen=True)
class Criteria:
    limits: Limits = field(default_factory=Limits)
    risks: Risks = field(default_factory=Risks)


def nats(chance: float) -> float:
    return -log(chance)
