"""What is known of each element on one switch, and what follows from it."""

import numpy as np
from scipy import special

from otadiag.methods.confirmation import Hearing
from otadiag.methods.illumination import expected_response, neighbourhood_level
from otadiag.methods.reference import Reference
from otadiag.methods.statistics import TINY, magnitude, total_power
from otadiag.methods.sweep import Measurement
from otadiag.model.arrays import Complex, Mask, Real
from otadiag.model.panel import Panel

MISS_RISK = 1e-6  # that error alone makes a stuck element seem to answer
SILENT = 0.2  # an accused element is shown to have less than this share of a working response
FAINT = 0.05  # an answer under this share is leakage, and clears nobody
WEAK = 0.5
LOUD_SNR = 100.0
PRIOR_LOG_ODDS = -4.0  # of being stuck
RESPONSE_SPREAD = 0.25  # relative; how far a working element may lie from what is expected of it


class Evidence:
    """Arrays are flat, row by row."""

    def __init__(self, panel: Panel, antennas: int) -> None:
        self.shape, size = panel.shape, panel.size
        self.reference: Reference | None = None
        """Set once a calibration is known to fit this bench."""
        self.responses: Complex = np.zeros((size, antennas), complex)
        self.variance: Real = np.full(size, np.inf)
        self.bound: Real = np.full(size, np.inf)
        """What confirmation showed each response to be smaller than."""
        self.inferred_clear: Mask = np.zeros(size, bool)
        self.inferred_stuck: Mask = np.zeros(size, bool)
        self.inferred_log_odds: Real = np.zeros(size)
        self._last_loudness: Real = np.zeros(size)
        self._surprise: Real = np.zeros(size)
        self._sweeps: Real = np.zeros(size)

    def add(self, group: Mask, measurement: Measurement) -> None:
        precision, earlier = 1 / measurement.variance, 1 / self.variance[group]
        share = (precision / (precision + earlier))[:, None]
        self.responses[group] += share * (measurement.responses - self.responses[group])
        self.variance[group] = 1 / (precision + earlier)
        self._surprise[group] += measurement.surprise()
        self._sweeps[group] += 1

    def add_silence(self, group: Mask, hearing: Hearing) -> None:
        tighter = hearing.bound < self.bound[group]
        elements = np.flatnonzero(group)[tighter]
        self.bound[elements] = hearing.bound[tighter]
        self._last_loudness[elements] = hearing.loudness[tighter]

    @property
    def measured(self) -> Mask:
        return self._sweeps > 0

    @property
    def answered(self) -> Mask:
        """By Fisher's combination of all the sweeps that an element was in."""
        chance: Real = special.gammaincc(self._sweeps.clip(min=1), self._surprise)
        return chance < MISS_RISK

    @property
    def answered_loudly(self) -> bool:
        """Whether those that answered are well clear of the error, and not just the lucky few."""
        snr = (total_power(self.responses) / self.variance)[self.answered]
        return bool(snr.size and np.median(snr) > LOUD_SNR)

    def expected(self) -> Real:
        """The response that each element would have if it worked, on the cautious side."""
        if self.reference is not None:
            return self.reference.expected
        response = magnitude(self.responses).reshape(self.shape)
        return expected_response(response, self.answered.reshape(self.shape), FAINT).ravel()

    def cleared(self) -> Mask:
        heard = self.answered & (magnitude(self.responses) > FAINT * self.expected())
        return heard | self.inferred_clear

    def accused(self) -> Mask:
        return (self.bound < SILENT * self.expected()) & ~self.cleared()

    def working_responses(self) -> Complex:
        """Of the cleared elements, and zero for the rest."""
        best = self.responses if self.reference is None else self.reference.responses
        return best * self.cleared()[:, None]

    def relative_response(self) -> Real:
        """Against the calibration, or else against the neighbours. NaN where not measured."""
        response = magnitude(self.responses)
        if self.reference is not None:
            usual = magnitude(self.reference.responses)
        else:
            heard = self.cleared().reshape(self.shape)
            around = neighbourhood_level(response.reshape(self.shape), heard).ravel()
            usual = np.where(heard.ravel(), around, self.expected())
        accused = self.accused()
        response = np.where(accused, self._last_loudness, response)
        return np.where((self.measured | accused) & (usual > 0), response / (usual + TINY), np.nan)

    def weak(self) -> Mask:
        if self.reference is None:
            return np.zeros_like(self.measured)
        at_most = magnitude(self.responses) + np.sqrt(self.variance)
        return self.cleared() & (at_most < WEAK * magnitude(self.reference.responses))

    def probability(self) -> Real:
        """Of being stuck: the likelihood of no response against that of the expected one."""
        expected = self.expected()
        shortfall = (expected - magnitude(self.responses)).clip(min=0)
        too_small = shortfall**2 / (self.variance + (RESPONSE_SPREAD * expected) ** 2 + TINY)
        too_large = (self._surprise - self._sweeps).clip(min=0)
        silence = ((expected / self.bound - 1).clip(0, 1 / FAINT)) ** 2
        for_stuck = np.where(self.cleared(), 0, too_small + silence)
        inferred = np.where(self.answered, 0, self.inferred_log_odds)
        probability: Real = special.expit(PRIOR_LOG_ODDS + inferred + for_stuck - too_large)
        return probability
