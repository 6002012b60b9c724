"""The per-element figures behind a verdict, and the colours that they are drawn in."""

from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Real
from otadiag.model.result import Result

# From no concern to the most, darkening all the way so that it prints in grey.
RAMP = ("#fdf8ec", "#fbd88b", "#f0913f", "#c62828", "#560f1c")
UNKNOWN = "#c9d3df"


@dataclass(frozen=True, eq=False)
class Evidence:
    title: str
    values: Real
    """[row, column], NaN where nothing is known."""
    good: float
    bad: float
    good_label: str
    bad_label: str

    @property
    def concern(self) -> Real:
        """From 0 at `good` to 1 at `bad`."""
        return np.clip((self.values - self.good) / (self.bad - self.good), 0, 1)


def evidence_of(result: Result) -> list[Evidence]:
    """The probabilities, and the responses if any were measured."""
    probability = np.where(result.panel.populated, result.probability, np.nan)
    found = [Evidence("Probability of being defective", probability, 0, 1, "0%", "100%")]
    if not np.isnan(result.response).all():
        found.append(Evidence("Response to switching", result.response, 1, 0, "full", "none"))
    return found
