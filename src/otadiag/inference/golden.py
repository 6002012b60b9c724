"""The model of a known-good unit, from long sweeps of the whole panel."""

from collections.abc import Sequence

import numpy as np

from otadiag.inference.coupling import coupled_part, fit_coupling
from otadiag.inference.design import Design, Played
from otadiag.inference.gain import fit_drift
from otadiag.inference.statistics import TINY, outliers, signs, total_power
from otadiag.model.arrays import Complex, Real, frozen, power
from otadiag.model.calibration import GoldenScan
from otadiag.model.panel import Panel, StatePair

AGREEING = 0.75  # the correlation of two surveys, which their neighbours' coupling lowers
JUMP_WINDOW = 24  # slots on either side
JUMP_POWER = 60.0  # times what error alone would give
SMALLEST_JUMP = 0.03  # relative; a smaller one hardly harms the fit


def fit_golden(
    panel: Panel, pair: StatePair, played: Sequence[Played], rate: Complex
) -> tuple[GoldenScan, Real, bool]:
    """Also the power [channel] that a linear model leaves, and whether the gain ever jumped."""
    design = Design(np.vstack([p.block.design.packed for p in played]), panel.size)
    readings = np.vstack([p.readings for p in played])
    times = np.concatenate([p.times for p in played])
    spare = len(design) - panel.size - 1
    drift = fit_drift(readings, times, design.residual, spare, rate)
    shape = (*panel.shape, -1)
    linear = design.correlate(drift.steady).reshape(shape)
    coupling = fit_coupling(design, linear, drift.residual)
    steady = drift.steady
    if len(coupling.offsets):
        steady = steady - coupled_part(coupling, signs(design.is_high()), linear)
    responses = design.correlate(steady)
    misfit = steady - steady.mean(axis=0) - design.combine(responses)
    scan = GoldenScan(
        pair,
        frozen(design.packed),
        frozen(readings),
        frozen(responses.reshape(shape) * panel.populated[..., None]),
        coupling,
        frozen(misfit),
        opening_slots=len(played[0].readings),
    )
    # Slots that were read again came later, and are no fair sample.
    order = times - np.arange(len(times)) == np.median(times - np.arange(len(times)))
    jumped = _gain_jumps(misfit[order], (steady - misfit)[order], spare / len(design))
    return scan, power(drift.residual).sum(axis=0) / spare, jumped


def _gain_jumps(misfit: Complex, modelled: Complex, seen: float) -> bool:
    """The misfit shows only the share `seen` of a change in gain; the responses take the rest."""
    window = min(JUMP_WINDOW, len(misfit) // 4)
    usual = ~outliers(total_power(misfit))
    pulls, weights = (misfit * modelled.conj()).sum(axis=1) * usual, total_power(modelled)
    mean = np.ones(window) / window
    gains = np.convolve(pulls, mean, "valid") / (np.convolve(weights, mean, "valid") + TINY)
    jumps = power(gains[window:] - gains[:-window])
    by_chance = np.median(power(np.diff(pulls))) / weights.mean() ** 2 / window
    return bool(jumps.max() > max(JUMP_POWER * by_chance, (SMALLEST_JUMP * seen) ** 2))


def mean_of_surveys(surveys: Complex) -> tuple[Complex, float]:
    """[element], and its relative error power, from surveys [survey, element] without phase.

    Each has a phase of its own, and may be conjugated. One that agrees with no other is left out.
    """
    unit = surveys / np.linalg.norm(surveys, axis=1, keepdims=True)
    straight, mirrored = unit @ unit.conj().T, unit.conj() @ unit.conj().T
    likeness = np.maximum(abs(straight), abs(mirrored))
    typical = likeness.sum(axis=0).argmax()
    aligned = np.where(
        (abs(straight) >= abs(mirrored))[:, [typical]],
        surveys * np.exp(-1j * np.angle(straight[:, [typical]])),
        surveys.conj() * np.exp(-1j * np.angle(mirrored[:, [typical]])),
    )
    kept = likeness[typical] > AGREEING
    # The two most alike had like neighbours, and so differ by their errors alone.
    closest = np.triu(likeness[np.ix_(kept, kept)], 1).max()
    return aligned[kept].mean(axis=0), float(max(1 - closest, 0) / kept.sum())
