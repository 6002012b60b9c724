"""Cuts from an element map: each element's path to the receiver is exchanged for another."""

from dataclasses import replace

import numpy as np

from otadiag.characterise.beam import Position
from otadiag.characterise.conjugation import unconjugated
from otadiag.characterise.cut import Cut
from otadiag.characterise.cuts import Cuts
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.states import channels_of, measure_states
from otadiag.characterise.wavefront import coherence, smooth_field, smooth_phase
from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Mask, Pattern, Real, frozen
from otadiag.model.geometry import element_positions, on_arc, wavenumber
from otadiag.model.panel import Panel

ODD_RESPONSE, ODD_RIPPLES, ODD_SIGMAS = 0.6, 2.5, 3.0  # off the neighbours' by more than each
LEAST_COHERENCE = 0.75  # as under an echo 6 dB down
MOST_ERROR = 0.2  # of a typical element's response
NOISY = (
    "Noise or coupling leaves large errors in this map, so the prediction is rough. More "
    "`--passes` of `otadiag characterise` reduce them."
)
ROUGH = (
    "The map's phase does not run smoothly over the panel, so no faultless panel is drawn. If "
    "strong echoes are not the cause, the element order is wrong, and so is this prediction: "
    "`otadiag doctor` checks the order."
)


def predicted_cuts(
    elements: ElementMap, patterns: Pattern, angles: Real, receiver: Position, distance: float
) -> Cuts:
    """On an arc at `distance`, level with the panel's centre."""
    is_noisy = _is_noisy(elements)
    if is_noisy and elements.responding[elements.panel.populated].mean() < 1 / 2:
        raise UsageError(
            "Most responses in this map are within their errors, so it can't predict a beam. "
            "Characterise with more signal or more `--passes`. If strong coupling is the cause, "
            "measure the beam."
        )
    elements = unconjugated(elements, receiver)
    panel, at = replace(elements.panel, frequency=elements.test_frequency), elements.test_point
    reflections = measure_states(elements).reflections
    to_receiver = _path(panel, np.array(receiver))[..., None]
    responses = elements.responses[..., 0, at] / to_receiver
    errors = elements.errors[..., 0, at].max(axis=-1) / abs(to_receiver[..., 0])
    incident = channels_of(responses, reflections) * elements.responding
    phase = smooth_phase(incident)
    is_smooth = coherence(incident, phase) > LEAST_COHERENCE

    swings = responses - responses.mean(axis=-1, keepdims=True)
    faulty = np.zeros(panel.shape, bool)
    if is_smooth:
        expected = smooth_field(incident, phase)
        faulty = _odd(swings, expected, reflections, errors, elements.responding)
        incident = np.where(faulty | ~elements.responding, expected, incident)
    # The map can't tell the part that never switches from the direct path.
    unit = swings + incident[..., None] * reflections.mean()
    repaired = np.where(faulty[..., None], incident[..., None] * reflections, unit)
    angles, there = frozen(np.sort(angles)), panel.populated
    places, states = np.arange(there.sum()), patterns[:, there]

    def towards(angle: float) -> Complex:
        return _path(panel, on_arc(angle, distance))[there]

    def cuts_of(leaving: Complex) -> tuple[Cut, ...]:
        fields = np.transpose([leaving @ towards(angle) for angle in angles])
        return tuple(Cut(angles, frozen(abs(cut))) for cut in fields)

    def strengthened(own: Pattern, cut: Cut) -> Complex:
        """A codebook from this map has no useful state for an element that does not respond."""
        options, path = repaired[there], towards(angles[cut.amplitudes.argmax()])
        rest = (options[places, own] * ~faulty[there]) @ path
        best = (options * (path * rest.conj())[:, None]).real.argmax(axis=1)
        return options[places, np.where(faulty[there], best, own)]

    predicted = cuts_of(unit[there][places, states])
    return Cuts(
        patterns=patterns,
        predicted=predicted,
        faultless=cuts_of(np.array([*map(strengthened, states, predicted)])) if is_smooth else (),
        frequency=panel.frequency,
        notes=(ROUGH,) * (not is_smooth) + (NOISY,) * is_noisy,
        dut=elements.dut,
        simulated=elements.simulated,
    )


def _is_noisy(elements: ElementMap) -> bool:
    at = elements.responding, ..., 0, elements.test_point
    shares = elements.errors[at].max(axis=-1) / abs(elements.responses[at]).max(axis=-1)
    return not len(shares) or bool(np.median(shares) > MOST_ERROR)


def _odd(
    swings: Complex, expected: Complex, reflections: Complex, errors: Real, responding: Mask
) -> Mask:
    """[row, column]: unlike its neighbours by more than its error, and than an echo's ripple."""
    due = expected[..., None] * (reflections - reflections.mean())
    misfit, size = abs(swings - due).max(axis=-1), abs(due).max(axis=-1)
    ripple = np.median((misfit / size)[responding])
    least = np.maximum(ODD_RESPONSE, ODD_RIPPLES * ripple * responding) * size
    odd: Mask = misfit > np.maximum(least, ODD_SIGMAS * errors / 2)
    return odd


def _path(panel: Panel, antenna: Real) -> Complex:
    """[row, column]: a spherical wave's."""
    lengths = np.linalg.norm(element_positions(panel) - antenna, axis=-1)
    path: Complex = np.exp(-1j * wavenumber(panel) * lengths) / lengths
    return path
