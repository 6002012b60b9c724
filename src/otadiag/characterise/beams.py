"""Patterns that focus, from each element's measured responses. So they work round its faults."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import ndimage

from otadiag.characterise.beam import Beam, Direction, Position, Target, name_of
from otadiag.characterise.conjugation import unconjugated
from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.focusing import added_by, strongest_states
from otadiag.characterise.states import channels_of, measure_states
from otadiag.characterise.statistics import TINY
from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Pattern, Real, decibels
from otadiag.model.geometry import element_positions, line_of_sight, wavenumber
from otadiag.model.panel import Panel

REFERENCE_PATTERNS = 32


def design_beams(
    elements: ElementMap, targets: Sequence[Target] = (), receiver: Position | None = None
) -> list[Beam]:
    """One for each target, or with none, one for the receiver.

    For a target, the measured path to the `receiver` is exchanged for the path to it. The
    transmitter's side stays as measured, with its echoes.
    """
    if targets and receiver is not None:
        elements = unconjugated(elements, receiver)
    panel, at = replace(elements.panel, frequency=elements.test_frequency), elements.test_point
    responses = elements.responses[..., 0, at].reshape(panel.size, -1)
    reflections = measure_states(elements).reflections
    channels = channels_of(responses, reflections)
    scattered = responses + (channels * reflections[0])[:, None]
    ideal = _sound_amplitudes(elements, abs(channels)).sum() * abs(reflections).max()

    def received(pattern: Pattern) -> float:
        return float(abs(elements.baseline[0, at] + added_by(pattern, responses)) ** 2)

    reference = float(np.mean([received(pattern) for pattern in reference_patterns(panel)]))

    def beam(name: str, pattern: Pattern, towards: Complex) -> Beam:
        return Beam(
            name=name,
            pattern=pattern.reshape(panel.shape),
            vs_ideal_db=decibels(abs(added_by(pattern, towards) / (ideal + TINY)) ** 2),
            predicted_db=decibels(received(pattern) / (reference + TINY)),
        )

    if not targets:
        return [beam("receiver", elements.best_pattern(), scattered)]
    if receiver is None:
        raise UsageError("To aim elsewhere, give the position of the first receive antenna.")
    beams, measured_path = [], _path(panel, receiver)
    for target in targets:
        towards = scattered * (_path(panel, target) / measured_path)[:, None]
        beams.append(beam(name_of(target), strongest_states(towards, 0), towards))
    return beams


def reference_patterns(panel: Panel) -> Pattern:
    """[pattern, row, column]: the same random ones for the prediction and the measurement."""
    rng = np.random.default_rng(0)
    return rng.integers(len(panel.reflections), size=(REFERENCE_PATTERNS, *panel.shape))


def with_measured_gains(beams: Sequence[Beam], references: Real, own: Real) -> list[Beam]:
    """From the powers read on the reference patterns, and on each beam's."""
    gains = own / (references.mean() + TINY)
    return [replace(b, measured_db=decibels(g)) for b, g in zip(beams, gains, strict=True)]


def _sound_amplitudes(elements: ElementMap, amplitudes: Real) -> Real:
    """An element that does not respond is given the amplitude of the nearest one that does."""
    amplitudes, responding = amplitudes.reshape(elements.panel.shape), elements.responding
    if responding.any():
        _, nearest = ndimage.distance_transform_edt(~responding, return_indices=True)
        amplitudes = amplitudes[tuple(nearest)]
    return amplitudes[elements.panel.populated]


def _path(panel: Panel, target: Target) -> Complex:
    positions, k = element_positions(panel).reshape(-1, 3), wavenumber(panel)
    if not isinstance(target, Direction):
        return line_of_sight(np.array(target), positions, k)
    azimuth, elevation = np.radians([target.azimuth, target.elevation])
    across, up = np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    plane_wave: Complex = np.exp(1j * k * (positions[:, :2] @ [across, up]))
    return plane_wave
