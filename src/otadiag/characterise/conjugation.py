"""Which of an element map and its conjugate is the true one. Power alone can't tell them apart."""

from dataclasses import replace

import numpy as np

from otadiag.characterise.beam import Position
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.states import channels_of
from otadiag.characterise.statistics import TINY
from otadiag.characterise.wavefront import polynomials, smooth_phase
from otadiag.errors import UsageError
from otadiag.model.arrays import frozen, power
from otadiag.model.geometry import element_positions, wavenumber

CLEAR_ORDER = 4.0  # times the power that the declared states explain of the other
LEAST_BULGE, BULGE_SIGMAS = 0.15, 6.0  # radians rms, which a weak echo can't feign


def unconjugated(elements: ElementMap, receiver: Position) -> ElementMap:
    """Raises `UsageError` if neither the states nor the shape of the wavefront tell."""
    sense = 1 if elements.measures_phase else _by_bulge(elements, receiver) or _by_states(elements)
    if not sense:
        raise UsageError(
            "This map is from power alone, so its phases may all have the wrong sign, and they "
            "curve too little over the panel to tell. Characterise with the antennas nearer to the "
            "panel, or with a receiver that measures phase."
        )
    if sense > 0:
        return elements
    responses, baseline = elements.responses.conj(), elements.baseline.conj()
    return replace(elements, responses=frozen(responses), baseline=frozen(baseline))


def _by_bulge(elements: ElementMap, receiver: Position) -> int:
    """The paths to both antennas grow towards the panel's edges. So the true phase bulges the same
    way as that of the receiver's path, and at least as far."""
    panel, there = replace(elements.panel, frequency=elements.test_frequency), elements.responding
    responses, pair = elements.responses[..., 0, elements.test_point], panel.widest_pair
    field = (responses[..., pair.high] - responses[..., pair.low]) * there
    phase, planes = smooth_phase(field), polynomials(panel.shape, 1)[there]
    lag = -wavenumber(panel) * np.linalg.norm(element_positions(panel) - receiver, axis=-1)[there]
    curve = lag - planes @ np.linalg.lstsq(planes, lag)[0]
    least, ripple = np.linalg.norm(curve), np.angle((field * np.exp(-1j * phase))[there] ** 2) / 2
    # On a small panel an echo's ripple passes for a bulge, but it shows in the amplitudes too.
    scatter = np.hypot(np.sqrt(np.mean(ripple**2)), np.log(abs(field[there]) + TINY).std())
    bulge = phase[there] @ curve
    bar = max(least, np.sqrt(len(curve)) * max(LEAST_BULGE, scatter), BULGE_SIGMAS * scatter)
    return int(np.sign(bulge) * (abs(bulge) > bar * least))


def _by_states(elements: ElementMap) -> int:
    """Three or more go round the circle in the declared order. Two fit either way."""
    responses = elements.responses[..., 0, elements.test_point][elements.responding]
    declared = np.array(elements.panel.reflections)
    own, other = (power(channels_of(r, declared)).sum() for r in (responses, responses.conj()))
    return int(own > CLEAR_ORDER * other) - int(other > CLEAR_ORDER * own)
