"""Simulated benches, and what is compared of them with `samples/simulated-format-1.json`."""

import zlib
from pathlib import Path

import numpy as np

import otadiag

SAMPLES = Path(__file__).parents[1] / "samples"
KINDS = (
    *("single", "block", "scattered", "row", "column", "half-columns", "two-blocks", "l-shape"),
    *("half-panel", "production", "3x2+row", "[production, 2x2, production, {row: 1}]"),
)
BENCHES = {
    "sample": (SAMPLES / "bench-format-1-simulated.yaml").read_text(),
    "overlaps": """
panel: {preset: opensourceris, columns: 20, rows: 18, reflections: [1, 1j, -1, -1j]}
simulator:
  coupling: 0.1
  wild_rate: 30%
  faults:
    - {columns: 2-6, rows: 3-7, lost_bit: 1}
    - {columns: 5-9, rows: 1-4, lost_bit: 0}
    - {columns: 3-4, rows: 4-5, lost_bit: 0}
    - {columns: 1-3, weak: 40%}
    - {row: 4}
    - block
""",
    **{kind: f"simulator:\n  spread: 5%\n  faults: {kind}" for kind in KINDS},
}
SEEDS = (0, 1, 5)
SLOTS = 6


def fingerprint(text, seed):
    path = Path("bench.yaml")
    path.write_text(text)
    with otadiag.open_bench(path, seed=seed) as bench:
        rng, unit = np.random.default_rng(0), bench.surface
        for _ in range(SLOTS):
            unit.apply(rng.integers(len(bench.panel.reflections), size=bench.panel.shape))
            reading = unit.read()
        return [zlib.crc32(str(unit.faults.defective).encode()), *reading.view(float).tolist()]
