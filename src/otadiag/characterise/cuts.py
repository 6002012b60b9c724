"""The cuts of a codebook's beams: measured, predicted, or both."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isclose
from os import PathLike
from typing import Any, Self

import numpy as np

from otadiag import conveniences
from otadiag.characterise.cut import Cut
from otadiag.errors import UsageError
from otadiag.model.arrays import Pattern, is_between
from otadiag.model.text import counted
from otadiag.model.units import gigahertz

KINDS = "measured", "predicted", "faultless"
SAME_BEAM = 0.01  # relative; a band's nearest point need not be the test frequency


@dataclass(frozen=True, kw_only=True, eq=False)
class Cuts:
    """Each kind has a cut for every pattern, or none. An index gives that pattern's measured cut,
    or else its predicted one."""

    patterns: Pattern = field(repr=False)
    """[pattern, row, column]."""
    measured: tuple[Cut, ...] = ()
    predicted: tuple[Cut, ...] = ()
    faultless: tuple[Cut, ...] = ()
    """Predicted for the same unit with its faulty elements repaired."""
    plate: Cut | None = None
    labels: tuple[tuple[int, str], ...] = ()
    """Each pattern's number and description, if it came from a file."""
    frequency: float | None = None
    settings: Mapping[str, str] = field(default_factory=dict)
    """Those of the bench that the measured levels depend on, as far as it tells them."""
    notes: tuple[str, ...] = ()
    dut: str | None = None
    simulated: bool = False

    def __len__(self) -> int:
        return len(self.patterns)

    def __getitem__(self, index: int) -> Cut:
        return (self.measured or self.predicted)[index]

    def __iter__(self) -> Iterator[Cut]:
        return iter(self.measured or self.predicted)

    def label(self, index: int) -> tuple[int, str]:
        return self.labels[index] if self.labels else (index + 1, "")

    def of_pattern(self, index: int) -> dict[str, Cut]:
        """By kind."""
        return {kind: getattr(self, kind)[index] for kind in KINDS if getattr(self, kind)}

    def fault_loss_db(self, index: int) -> float | None:
        """How far the predicted peak is below that of the faultless panel."""
        if not self.faultless:
            return None
        return self.faultless[index].peak_db - self.predicted[index].peak_db

    def aimed_at(self, aims: Sequence[float | None]) -> Self:
        """With the angle that each pattern is meant for, which gives its pointing error."""
        check_aims(aims, len(self))
        aimed: dict[str, Any] = {
            kind: tuple(
                replace(cut, aim=None if aim is None else float(aim))
                for cut, aim in zip(getattr(self, kind), aims, strict=False)
            )
            for kind in KINDS
        }
        return replace(self, **aimed)

    def against(self, plate: "Cuts") -> Self:
        """With the gain of each measured cut over the peak of a metal plate's."""
        check_plate(plate, self.frequency, self.settings)
        if not self.measured:
            raise UsageError("Only measured cuts have a gain against a plate. Measure them.")
        measured = tuple(replace(cut, plate_db=plate[0].peak_db) for cut in self.measured)
        simulated = self.simulated or plate.simulated
        return replace(self, measured=measured, plate=plate[0], simulated=simulated)

    def beside(self, measured: "Cuts") -> Self:
        """These predicted cuts together with the measured ones of the same patterns."""
        measured.check_is_of(self.patterns, self.frequency)
        return replace(
            self,
            measured=measured.measured,
            plate=measured.plate,
            settings=measured.settings,
            notes=self.notes + measured.notes,
            dut=measured.dut or self.dut,
            simulated=self.simulated or measured.simulated,
        )

    def check_is_of(self, patterns: Pattern, frequency: float | None) -> None:
        if not np.array_equal(patterns, self.patterns):
            raise UsageError(
                "The measured cuts are of other patterns. Give the patterns that they were "
                "measured with, or measure these."
            )
        _check_frequency("The measured cuts are", self.frequency, frequency)

    def to_dict(self) -> dict[str, Any]:
        """Plain values, under the keys that `--json` has for them."""
        return conveniences.provider().summarise_cuts(self)

    def save(self, path: str | PathLike[str]) -> None:
        """As `.csv`, or as an `.html` report."""
        conveniences.provider().save_cuts(self, path)


def check_aims(aims: Sequence[float | None], patterns: int) -> None:
    fits = np.ndim(np.array(aims, object)) == 1 and len(aims) == patterns
    if not fits or not all(aim is None or is_between(aim, -90, 90) for aim in aims):
        raise UsageError(
            f"Give {counted(patterns, 'aim')}, one for each pattern, in degrees from -90 to 90."
        )


def check_plate(plate: Cuts, frequency: float | None, settings: Mapping[str, str]) -> None:
    if not isinstance(plate, Cuts) or not plate.measured or plate[0].beamwidth is None:
        raise UsageError(
            "The plate's cut does not hold a whole beam. Measure it on both sides of the angle "
            "at which it mirrors the transmitter."
        )
    _check_frequency("The plate's cut is", plate.frequency, frequency)
    for name, own in settings.items():
        if (its := plate.settings.get(name, own)) != own:
            raise UsageError(
                f"The plate was measured with the {name} {its}, and the panel with {own}, so "
                "their levels can't be compared. Measure both with the same."
            )


def _check_frequency(what: str, its: float | None, wanted: float | None) -> None:
    if its and wanted and not isclose(its, wanted, rel_tol=SAME_BEAM):
        raise UsageError(
            f"{what} for {gigahertz(its)}, not for {gigahertz(wanted)}. Measure both at one "
            "frequency."
        )
