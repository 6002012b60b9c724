"""Which of the receiver's channels are used, and in which few mixtures."""

import numpy as np

from otadiag.model.arrays import TINY, Complex, Integer, Real, power

MOST_CHANNELS, MOST_MIXTURES = 8, 3
WORTH_KEEPING = 0.03  # of the best one's power


def mixtures(signals: Complex, changes: Complex, phased: bool) -> tuple[Integer, Complex]:
    """The channels, and [channel, mixture]. Amplitudes can't be mixed, so one channel is chosen.

    `signals` are readings of random patterns, and `changes` those between repeats of a pattern.
    """
    signals = signals - signals.mean(axis=0)
    spread = power(signals).mean(axis=0)
    noise = typical(power(changes)) / 2 + 1e-5 * spread + TINY
    snr = spread / noise
    good = np.flatnonzero(snr >= WORTH_KEEPING * snr.max()) if phased else snr.argmax(keepdims=True)
    kept = good[np.unique(np.linspace(0, len(good) - 1, MOST_CHANNELS).round().astype(int))]
    whitening = np.diag(noise[kept] ** -0.5)
    if len(changes) > MOST_CHANNELS + 4:
        # Noise that lies in one direction is interference, and is turned down to the rest's level.
        changes = changes[:, kept] @ whitening
        usual = changes[power(changes).sum(axis=1) <= 25 * typical(power(changes).sum(axis=1))]
        strengths, modes = np.linalg.eigh(usual.conj().T @ usual)
        rest = strengths[: max(len(kept) // 2, 1)].mean() + 1e-7 * strengths[-1] + TINY
        shared = np.where(strengths > 12 * len(kept) * rest, strengths, rest)
        whitening = whitening @ modes * np.sqrt(rest / shared)
    _, sizes, axes = np.linalg.svd(signals[:, kept] @ whitening, full_matrices=False)
    count = np.clip((sizes**2 >= WORTH_KEEPING * sizes[0] ** 2).sum(), 1, MOST_MIXTURES)
    mixing = whitening @ axes[:count].conj().T
    return kept, mixing if phased else abs(mixing) + 0j


def typical(squares: Real) -> Real:
    """Their mean over the first axis, without outliers."""
    usual = squares <= 25 * np.quantile(squares, 0.7, axis=0)
    mean: Real = (squares * usual).sum(axis=0) / usual.sum(axis=0)
    return mean
