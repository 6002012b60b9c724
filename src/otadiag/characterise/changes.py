"""What differs between two measurements of a panel, beyond a common gain and tilt."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

import numpy as np

from otadiag import conveniences
from otadiag.characterise.statistics import MEDIAN_DEVIATION, MEDIAN_POWER, TINY, outliers, surprise
from otadiag.characterise.wavefront import median_tilt, polynomials, smooth_phase
from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Mask, Real, decibels, power
from otadiag.model.panel import Element, Panel, elements_of

FALSE_CHANGES = 0.01  # the chance that any element of an unchanged panel is listed
ERROR_DOF = 32  # the fewest spare slots that an error is taken to come from
RESPONDS = 9.0  # times its error's power, so that its phase means something
ROUNDING = 1e-4  # relative: the least error, even on a noiseless bench
ROUNDS, FEWEST_IN_COMMON = 4, 4
UPPER = 0.8  # the quantile at which an error's power is the same on one axis as on two
MOST_SHARE = 4.0  # more scatter than this is no error, but change
MANY = 100  # responses, whose scatter then measures their error
NO_SIGN = "Both are from power alone, so the phases here may all have the wrong sign."


@dataclass(frozen=True, eq=False)
class Swings:
    """[row, column, step]: what each change of state adds, and its rms error. Where one was not
    measured, its error is infinite."""

    values: Complex
    errors: Real
    measures_phase: bool = True
    """If not, the values may be the conjugates of the true ones."""

    @property
    def responds(self) -> Mask:
        return power(self.values) > RESPONDS * self.errors**2


@dataclass(frozen=True)
class Change:
    """B against A. It has no figures if the element responds in only one of them."""

    kind: str
    """`lost`, `restored` or `changed`."""
    db: float | None = None
    degrees: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Changes:
    """B against A. Of two diagnoses, only the findings are compared."""

    panel: Panel = field(repr=False)
    changed: Mapping[Element, Change] = field(default_factory=dict)
    """Those whose response differs by more than its error."""
    unmeasured: list[Element] = field(default_factory=list)
    """Those that one of the two did not measure, or left in doubt."""
    ratios: Complex | None = field(default=None, repr=False)
    """[row, column]: B over A without the gain and tilt, and NaN unless it responds in both."""
    gain_db: float | None = None
    tilt: tuple[float, float] | None = None
    """Degrees of phase, from the first column to the last and from the top row to the bottom."""
    error: float | None = None
    """The rms error of a typical element's ratio."""
    spread: float | None = None
    """How far a typical element's ratio is from 1, beyond that error."""
    repaired: list[Element] = field(default_factory=list)
    """Of two diagnoses: defective in A, and cleared in B."""
    newly_defective: list[Element] = field(default_factory=list)
    still_defective: list[Element] = field(default_factory=list)
    names: tuple[str, str] = ("A", "B")
    notes: tuple[str, ...] = ()
    dut: str | None = None
    simulated: bool = False

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as `--json` has them under `changes`."""
        return conveniences.provider().summarise_changes(self)

    def save(self, path: str | PathLike[str]) -> None:
        """As an HTML report."""
        conveniences.provider().save_changes(self, path)


def changes_between(panel: Panel, a: Swings, b: Swings) -> Changes:
    known = np.isfinite(a.errors + b.errors) & panel.populated[..., None]
    in_a, in_b = a.responds, b.responds
    both = in_a & in_b & known
    if both.any(axis=-1).sum() < FEWEST_IN_COMMON:
        raise UsageError(
            "Too few elements respond in both to tell their changes from the bench's. Check that "
            "the panel worked in each, and measure again with more signal."
        )
    if not (a.measures_phase and b.measures_phase):
        pairs = [(a, b), (a, _conjugate(b)) if a.measures_phase else (_conjugate(a), b)]
        a, b = max(pairs, key=lambda pair: _likeness(pair[0], pair[1], both))
    common, phase = _common(a, b, both)
    now = b.values / common
    floor = power(ROUNDING * a.values).max() + TINY
    variances = a.errors**2 + b.errors**2 / power(common) + floor
    excess = np.where(known, power(now - a.values) / variances, 0)
    # The gain and the tilt come from the same readings, and add to each element's error.
    excess /= 1 + _leverage(both)
    share = _share_seen(excess[both])
    excess *= variances / (share * variances + floor)
    # Jitter puts all of the error on one axis, which gives it the longest tail.
    differs = surprise(excess, 1 / 2, ERROR_DOF) > np.log(known.sum() / FALSE_CHANGES)
    ratios = np.where(both, now / np.where(both, a.values, 1), np.nan)

    def change(column: int, row: int) -> Change:
        at = row - 1, column - 1, int(excess[row - 1, column - 1].argmax())
        old, new = a.values[at], now[at]
        if not in_b[at] and abs(new) < abs(old) / 2:
            return Change("lost")
        if not in_a[at] and abs(old) < abs(new) / 2:
            return Change("restored")
        return Change(
            "changed", decibels(abs(new / old) ** 2), float(np.angle(new / old, deg=True))
        )

    error = min(share, 1) * np.median(variances[both] / power(a.values[both]))
    scatter = np.median(power(ratios[both] - 1)) / MEDIAN_POWER
    widest = int((both * abs(a.values)).sum(axis=(0, 1)).argmax())
    across, down = np.degrees([phase[0, -1] - phase[0, 0], phase[-1, 0] - phase[0, 0]])
    return Changes(
        panel=panel,
        changed={element: change(*element) for element in elements_of(differs.any(axis=-1))},
        unmeasured=elements_of(panel.populated & ~known.any(axis=-1)),
        ratios=ratios[..., widest],
        gain_db=float(20 * np.log10(abs(common).mean())),
        tilt=(float(across), float(down)),
        error=float(np.sqrt(error)),
        spread=float(np.sqrt(max(scatter - error, 0))),
        notes=(NO_SIGN,) * (not a.measures_phase and not b.measures_phase),
    )


def _conjugate(swings: Swings) -> Swings:
    return replace(swings, values=swings.values.conj())


def _likeness(a: Swings, b: Swings, both: Mask) -> float:
    products = (b.values * a.values.conj() * both).sum(axis=-1)
    return float((products * np.exp(-1j * smooth_phase(products, 1))).sum().real)


def _common(a: Swings, b: Swings, both: Mask) -> tuple[Complex, Real]:
    """[row, column, 1]: the gain and tilt that most elements share, and their unwrapped phase."""
    products, kept = b.values * a.values.conj(), both.copy()
    size = np.median(abs(b.values[both] / a.values[both]))
    phase = median_tilt((products * kept).sum(axis=-1))
    for _ in range(ROUNDS):
        misfit = power(b.values - size * np.exp(1j * phase)[..., None] * a.values)
        kept[both] = ~outliers(misfit[both], bar=RESPONDS)
        phase = smooth_phase((products * kept).sum(axis=-1), 1)
        # Unlike least squares, this treats the errors of both alike.
        size = abs(b.values[kept]).sum() / abs(a.values[kept]).sum()
    return size * np.exp(1j * phase)[..., None], phase


def _share_seen(excess: Real) -> float:
    """The scatter of the differences, over the power of their stated errors.

    It is far below 1 for two runs of the same patterns, which share the error that coupling causes.
    """
    if len(excess) < MANY:
        return 1.0
    median, upper = np.quantile(excess, [0.5, UPPER])
    return float(min(median / MEDIAN_DEVIATION**2, upper / -np.log(1 - UPPER), MOST_SHARE))


def _leverage(both: Mask) -> Real:
    terms = polynomials(both.shape[:2], 1)
    used = terms[both.any(axis=-1)]
    leverage: Real = ((terms @ np.linalg.pinv(used.T @ used)) * terms).sum(axis=-1, keepdims=True)
    return leverage
