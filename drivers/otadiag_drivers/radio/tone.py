"""The amplitude of another source's tone, whose frequency is only roughly known.

Frequencies are in cycles a sample. The receiver is tuned below the carrier, so that the tone is
clear of the DC offset and of its own image.
"""

import math
from dataclasses import dataclass

import numpy as np

from otadiag.model.arrays import Complex, Real, power

NOMINAL = 0.2
REACH = 0.18  # to either side: short of DC, and of the decimation filter's edge
LONGEST_SEGMENT = 4096  # samples; over longer ones, two free oscillators may not stay in step
CLEAR_SNR = 25  # noise alone passes this anywhere in the band in under one capture in a million
DRIFT_BINS = 4  # between two captures
SPUR_RATIO = 0.1  # of the strongest amplitude yet: a weaker peak elsewhere is not the tone


@dataclass(frozen=True, eq=False)
class Tone:
    amplitudes: Real
    """[antenna]: rms over the segments."""
    frequency: float
    is_clear: bool


class ToneTracker:
    """Follows the tone from capture to capture, so that at a null no other peak is taken for it.

    Its `gain` arguments are the receiver's, as ratios of amplitude.
    """

    def __init__(self, samples: int) -> None:
        self._segments = math.ceil(samples / LONGEST_SEGMENT)
        self._length = length = samples // self._segments
        self._window = (1 - np.cos(2 * np.pi * np.arange(length) / length)) / length  # Hann's
        self._band = math.ceil((NOMINAL - REACH) * length), math.floor((NOMINAL + REACH) * length)
        self.frequency: float | None = None
        self._strongest = 0.0

    def search(self, samples: Complex, gain: float) -> Tone:
        """The highest peak in the band. The strongest that any search finds is the tone."""
        segments, spectrum = self._analyse(samples)
        tone = self._peak(segments, spectrum, *self._band)
        if tone.is_clear and tone.amplitudes.max() / gain > self._strongest:
            self._adopt(tone, gain)
        return tone

    def follow(self, samples: Complex, gain: float) -> Tone:
        """The tone, wherever it has drifted. If none is clear, what is at its last frequency."""
        segments, spectrum = self._analyse(samples)
        last = NOMINAL if self.frequency is None else self.frequency
        centre, (lowest, highest) = round(last * self._length), self._band
        near = max(centre - DRIFT_BINS, lowest), min(centre + DRIFT_BINS, highest)
        tone = self._peak(segments, spectrum, *near)
        if not tone.is_clear:
            tone = self._peak(segments, spectrum, lowest, highest)
            if not tone.is_clear or tone.amplitudes.max() / gain < SPUR_RATIO * self._strongest:
                return Tone(_amplitudes(segments, last), last, is_clear=False)
        self._adopt(tone, gain)
        return tone

    def _adopt(self, tone: Tone, gain: float) -> None:
        self.frequency = tone.frequency
        self._strongest = max(self._strongest, float(tone.amplitudes.max()) / gain)

    def _analyse(self, samples: Complex) -> tuple[Complex, Real]:
        """[antenna, segment, sample], windowed, and the power in each bin over all of them."""
        whole = samples[:, : self._segments * self._length]
        segments = whole.reshape(len(samples), self._segments, -1) * self._window
        return segments, power(np.fft.fft(segments)).sum(axis=(0, 1))

    def _peak(self, segments: Complex, spectrum: Real, first: int, last: int) -> Tone:
        top = first + int(spectrum[first : last + 1].argmax())
        below, middle, above = np.sqrt(spectrum[top - 1 : top + 2])
        noise = np.median(spectrum[slice(*self._band)]) / math.log(2)
        # A bin that is not above both neighbours is on the skirt of something further off.
        is_clear = middle >= max(below, above) and middle**2 > CLEAR_SNR * noise
        # Exact for a Hann window.
        shift = 2 * (above - below) / (below + 2 * middle + above) if is_clear else 0
        frequency = float(top + shift) / self._length
        return Tone(_amplitudes(segments, frequency), frequency, bool(is_clear))


def _amplitudes(segments: Complex, frequency: float) -> Real:
    mixer = np.exp(-2j * np.pi * frequency * np.arange(segments.shape[-1]))
    amplitudes: Real = np.sqrt(power(segments @ mixer).mean(axis=1))
    return amplitudes
