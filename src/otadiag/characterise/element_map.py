"""What each element does in each state, as measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np

from otadiag import conveniences
from otadiag.characterise.focusing import strongest_states
from otadiag.errors import UsageError
from otadiag.model.arrays import Complex, Mask, Pattern, Real, power
from otadiag.model.channels import Channels
from otadiag.model.devices import Identity
from otadiag.model.panel import Panel

FALSE_RESPONSES = 0.01  # the chance that any dead element of a panel seems to respond


@dataclass(frozen=True, kw_only=True, eq=False)
class ElementMap:
    """Values are in the receiver's own unit, at its gain in the middle of the run."""

    panel: Panel
    responses: Complex = field(repr=False)
    """[row, column, state, antenna, frequency]: what leaving state 0 adds to a reading."""
    errors: Real = field(repr=False)
    """The same shape: the rms error of each."""
    baseline: Complex = field(repr=False)
    """[antenna, frequency]: the reading to which the responses add."""
    frequencies: tuple[float, ...] = field(default=(), repr=False)
    """In hertz, if the receiver has several."""
    measures_phase: bool = True
    """If not, values are roots of power. Each channel's are then known only up to one common
    phase, and may be the complex conjugates of the true ones."""
    slots: int = 0
    notes: tuple[str, ...] = ()
    dut: str | None = None
    simulated: bool = False
    instruments: Mapping[str, Identity] = field(default_factory=dict, repr=False)
    created: datetime = field(default_factory=lambda: datetime.now(UTC))

    def __post_init__(self) -> None:
        shape = *self.panel.shape, len(self.panel.reflections), *self.baseline.shape
        fits = self.baseline.shape[1:] == (max(len(self.frequencies), 1),) and self.baseline.size
        if not fits or not self.responses.shape == self.errors.shape == shape:
            raise UsageError("Give responses and errors [row, column, state, antenna, frequency].")
        if not all(np.isfinite(a).all() for a in (self.responses, self.errors, self.baseline)):
            raise UsageError("Responses and errors must be finite.")

    @property
    def test_point(self) -> int:
        """The index of the frequency nearest to the panel's, or else to the band's middle."""
        return Channels(frequencies=self.frequencies).test_point(self.panel.frequency)

    @property
    def test_frequency(self) -> float | None:
        return self.frequencies[self.test_point] if self.frequencies else self.panel.frequency

    @cached_property
    def responding(self) -> Mask:
        """[row, column]: where some state's response at the test frequency exceeds its error."""
        signal, error = (
            power(values[:, :, 1:, :, self.test_point]).sum(axis=-1)
            for values in (self.responses, self.errors)
        )
        # From power alone the error lies mostly on one axis, where its tail is longer.
        bar = np.log(signal.size / FALSE_RESPONSES) * (1 if self.measures_phase else 2)
        responding: Mask = (signal > bar * error).any(axis=-1)
        return responding

    def best_pattern(self) -> Pattern:
        """[row, column]: the states that give the most power at the first antenna."""
        at = self.test_point
        responses = self.responses[..., 0, at].reshape(self.panel.size, -1)
        return strongest_states(responses, complex(self.baseline[0, at])).reshape(self.panel.shape)

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, as `--json` has them under `elements`."""
        return conveniences.provider().summarise_elements(self)

    def save(self, path: str | PathLike[str]) -> None:
        """As `.npz`, which `load` reads; or as `.csv`, `.mat`, or an `.html` report."""
        conveniences.provider().save_map(self, path)

    @staticmethod
    def load(path: str | PathLike[str]) -> "ElementMap":
        return conveniences.provider().load_elements(path)

    def _repr_html_(self) -> str:
        return conveniences.provider().render_elements_for_notebook(self)
