"""The model of a known-good section, from random patterns: each response, and the coupling."""

from dataclasses import dataclass

import numpy as np

from otadiag.characterise.regression import LinearModel, regress
from otadiag.characterise.statistics import TINY, outliers, rounding_power, total_power
from otadiag.inference.coupling import Coupling
from otadiag.inference.section import Section
from otadiag.model.arrays import Complex, Integer, Real, power
from otadiag.model.calibration import UNIT_SPREAD, Calibration, Sweep
from otadiag.model.channels import Channels

JUMP_WINDOW = 24  # slots on either side
JUMP_POWER = 60.0  # times what error alone would give
SMALLEST_JUMP = 0.03  # relative; a smaller one hardly harms the fit


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    """Powers are those of the best channel, over that of all its responses together."""

    responses: Complex
    """[element, face, channel], about their mean over the faces."""
    baseline: Complex
    coupling: Complex
    model_error: float
    misfit: float
    error: float
    """Of the responses."""
    noise_power: float
    """In the receiver's units."""
    jumped: bool = False
    """Whether the gain did, which spoils it."""


def fit_golden(
    section: Section, faces: Integer, sides: Integer, readings: Complex, rate: float, noise: Real
) -> Fit:
    """`readings` is [slot, channel], in the order measured, and `noise` each channel's power.

    The phase is known to turn by about `rate` a slot.
    """
    readings = readings * np.exp(-1j * rate * np.arange(-len(readings), 0))[:, None]
    die, coupling, patterns = section.die, Coupling(section), np.c_[faces, sides > 0]
    found = regress(LinearModel.of(patterns, len(die)), patterns, readings)
    model, steady, z = found.model, found.drift.steady, die.reflections[faces[found.kept]]

    def by_face(values: Complex) -> tuple[Complex, Complex]:
        unknowns, columns = model.solve(values), model.columns
        each = unknowns[columns] * (columns > 0)[..., None]
        means = each.sum(axis=1) / (columns >= 0).sum(axis=1)[:, None]
        return (each - means[:, None])[:-1], unknowns[0] + means.sum(axis=0)

    loadings = die.reflections.conj() @ by_face(steady)[0] / power(die.reflections).sum()
    signal = power(loadings).sum(axis=0) * power(die.reflections).mean() + TINY
    best = int((signal / found.error_by_channel).argmax())
    error, residual = found.error_by_channel[best], found.drift.residual
    features = model.residual(coupling.features(z * loadings[:, best], z))
    gram = features.conj().T @ features + np.diag(error / coupling.variances / 4)
    weights = np.linalg.solve(gram, features.conj().T @ residual[:, best])
    coupled = z * coupling.gathered(weights, z) @ loadings
    responses, baseline = by_face(steady - coupled)
    residual = residual - model.residual(coupled)
    unexplained = power(residual).sum(axis=0) / max(found.spare - len(weights) / 2, 1)
    # A few repeats give the noise only roughly, and it can't exceed what the fit leaves.
    left, noise = unexplained[best], np.minimum(noise, unexplained + rounding_power(readings))
    return Fit(
        responses=responses,
        baseline=baseline,
        coupling=coupling.table(weights),
        model_error=max(error - noise[best], 0) / signal[best],
        misfit=max(min(left, error) - noise[best], 0) / signal[best],
        error=left / signal[best] * model.root.shape[1] / found.spare,
        noise_power=float(np.median(noise)),
        jumped=_gain_jumps(residual[:, [best]], steady[:, [best]], found.spare / len(steady)),
    )


def assembled(sections: list[Section], fits: list[Fit], layout: Channels) -> Calibration:
    panel, die = sections[0].panel, sections[0].die
    responses = np.zeros((panel.size, *fits[0].responses.shape[1:]), complex)
    for section, fit in zip(sections, fits, strict=True):
        responses[section.elements] = fit.responses
    halves = die.responses(responses).reshape(len(die.pairs), *panel.shape, -1)
    error, model_error, misfit = np.mean([(f.error, f.model_error, f.misfit) for f in fits], axis=0)
    return Calibration(
        panel=panel,
        channels=halves[die.widest] / panel.half_swing(panel.widest_pair),
        noise_power=fits[0].noise_power,
        tolerance=min(float(np.sqrt(error + UNIT_SPREAD**2)), 1.0),
        source="measured",
        model_error=model_error,
        sweeps=tuple(map(Sweep, die.pairs, halves)),
        baseline=fits[0].baseline,
        coupling=np.mean([fit.coupling for fit in fits], axis=0),
        misfit=misfit,
        response_error=error,
        layout=layout,
    )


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
