"""Measure what a characterisation costs: python docs/measure_characterisation.py

It takes about a minute, works in a temporary folder, and needs Linux or macOS.
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import otadiag
from otadiag.model.arrays import complex_normal
from otadiag.storage.importers.readings import read_readings

BAND = tuple(np.linspace(5.3e9, 5.8e9, 201))
NOISE = 0.1  # 20 dB below an element
FILES = 10_000


class Unit:
    """A linear one-bit panel, which counts its own time so that it can be left out."""

    frequencies = BAND

    def __init__(self, elements):
        self.rng, self.seconds = np.random.default_rng(0), 0.0
        self.swings = 2 * np.exp(2j * np.pi * self.rng.random((elements, len(BAND))))

    def apply(self, states):
        began = time.process_time()
        field = ((states.ravel() - 0.5) @ self.swings.view(float)).view(complex)
        self.reading = 30 + field + NOISE * complex_normal(self.rng, 1, len(BAND))
        self.seconds += time.process_time() - began

    def read(self):
        return self.reading


def megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def characterising(columns, rows):
    unit, characterise = Unit(columns * rows), otadiag.characterise
    bench = otadiag.Bench(otadiag.Panel(columns, rows, (1, -1)), unit, unit)
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        elements = characterise(bench, record=Path(folder, "run.jsonl"))
        for name in ("elements.npz", "elements.html"):
            elements.save(Path(folder, name))
        seconds = time.process_time() - began - unit.seconds
    miss = elements.responses[:, :, 1, 0].reshape(unit.swings.shape) - unit.swings
    error = np.linalg.norm(miss) / np.linalg.norm(unit.swings)
    return (
        f"{columns}x{rows} at {len(BAND)} frequencies: {elements.slots:,} slots, {seconds:.1f} s, "
        f"{megabytes():.0f} MB, {error:.2%} rms error"
    )


def reading(points):
    lines = "".join(f"{f:.0f} 0.1 0 0.0123 -0.0456 0.0123 -0.0456 0.1 0\n" for f in BAND[:points])
    with tempfile.TemporaryDirectory() as folder:
        for slot in range(1, FILES + 1):
            Path(folder, f"slot-{slot}.s2p").write_text(f"# Hz S RI R 50\n{lines}")
        began = time.process_time()
        count = len(read_readings(Path(folder)).values)
        seconds = time.process_time() - began
    return f"{count:,} Touchstone files of {points} points: {seconds:.1f} s, {megabytes():.0f} MB"


if __name__ == "__main__":
    for job in ((characterising, 16, 16), (characterising, 64, 40), (reading, 21)):
        with ProcessPoolExecutor(1) as own_process:  # so that each has its own peak of memory
            print(own_process.submit(*job).result(), flush=True)
