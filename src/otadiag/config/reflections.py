"""Each state's reflection at the test frequency: given, built in, or from measured curves."""

from dataclasses import replace
from math import degrees, isclose, tau
from pathlib import Path

import numpy as np

from otadiag.config.conversion import path_at
from otadiag.config.fields import Angle
from otadiag.config.node import Node
from otadiag.config.validation import read
from otadiag.errors import UsageError
from otadiag.model.calibration import SAME_FREQUENCY
from otadiag.model.panel import Panel
from otadiag.model.presets import DEFAULT_FREQUENCY, OPEN_SOURCE_RIS, reflection
from otadiag.model.sizes import MAX_STATES
from otadiag.model.text import quoted, shortened
from otadiag.plugin import Gain, Settings
from otadiag.storage.importers.curves import MAX_MAGNITUDE, Curves, read_curves
from otadiag.storage.importers.numbers import parse_number

TOO_ALIKE = 0.5  # of the swing between evenly spaced phases; 60° apart, for two states
MAX_GAIN_DB = 100.0

# GHz, OFF and ON in dB, and the degrees by which ON leads OFF: the OpenSourceRIS, from Heinrichs,
# Sezgin and Kronberger, ISAP 2023, Fig. 3.
_PRESET_BAND = (
    (5.15, -1.8, -4.8, 105),
    (5.2, -1.9, -3.8, 103),
    (5.3, -2.4, -2.7, 109),
    (5.4, -3.6, -2.2, 130),
    (5.53, -5.1, -1.8, 179),
    (5.7, -3.9, -2.1, 243),
    (5.875, -1.9, -3.2, 268),
)
PRESET_RANGE = _PRESET_BAND[0][0] * 1e9, _PRESET_BAND[-1][0] * 1e9


class PolarSection(Settings):
    gain: Gain = 0.0
    phase: Angle


class FileSection(Settings):
    file: Path
    parameter: str | None = None


def read_reflections(node: Node, frequency: float) -> list[complex]:
    """A list with an entry for each state, or one file that has them all."""
    entries = node.value if isinstance(node.value, list) else [node]
    if len(entries) > MAX_STATES:
        raise node.error(f"over the limit of {MAX_STATES} states; give fewer")
    reflections = []
    for entry in entries:
        with entry.blamed():
            states = _read_entry(entry, frequency)
        if len(states) > 1 and len(entries) > 1:
            raise entry.error(
                f"this file has {len(states)} curves, but each entry of a list is one state. Keep "
                "one curve in it, or put every state in one file"
            )
        reflections += states
    return reflections


def _read_entry(node: Node, frequency: float) -> list[complex]:
    if isinstance(node.value, str):
        if (number := parse_number(node.value)) is not None:
            if abs(number) > MAX_MAGNITUDE:
                raise node.error(
                    f"{shortened(node.value)} is well above 1. Use a decimal point, not a comma; "
                    "or for dB and degrees, write it like {gain: -2 dB, phase: 90 deg}"
                )
            return [number]
        if not path_at(node).suffix[1:2].isalpha():
            raise node.error(
                f"can't read {quoted(node.value)}; give {{gain: -2 dB, phase: 90 deg}}, a "
                "complex number like 0.3-0.8j, or the name of a Touchstone or CSV file"
            )
        node = replace(node, value={"file": node})
    if node.get("file"):
        source = read(node, FileSection)
        return read_curves(source.file, source.parameter).at(frequency)
    polar = read(node, PolarSection)
    if polar.gain > MAX_GAIN_DB:
        raise node.error(f"a gain of {polar.gain:g} dB is not a reflection; check the sign")
    return [reflection(polar.gain, degrees(polar.phase % tau))]


def preset_reflections(frequency: float, warnings: list[str]) -> list[complex]:
    if isclose(frequency, DEFAULT_FREQUENCY, rel_tol=SAME_FREQUENCY):
        return list(OPEN_SOURCE_RIS.reflections)
    # A phase common to both states changes nothing, so OFF keeps that of 5.53 GHz.
    common = float(np.angle(OPEN_SOURCE_RIS.reflections[0], deg=True))
    band = Curves(
        "The opensourceris preset",
        np.array([ghz * 1e9 for ghz, *_ in _PRESET_BAND]),
        np.array(
            [
                (reflection(off_db, common), reflection(on_db, common + lead))
                for _, off_db, on_db, lead in _PRESET_BAND
            ]
        ),
    )
    try:
        reflections = band.at(frequency)
    except UsageError as error:
        raise UsageError(f"{error} Or give the panel's own `reflections`.") from error
    warnings.append(
        f"The OpenSourceRIS's reflections at {frequency / 1e9:.9g} GHz are interpolated from a "
        "coarse table. Its states differ most at 5.53 GHz: test there, or give the panel's "
        "measured `reflections`."
    )
    return reflections


def likeness_warning(panel: Panel) -> str | None:
    """Says so if a switch that the diagnosis relies on barely changes the reflection."""
    weakest = min(panel.state_pairs, key=lambda switch: abs(panel.half_swing(switch)))
    evenly_spaced = max(map(abs, panel.reflections)) * np.sin(np.pi / len(panel.reflections))
    share = abs(panel.half_swing(weakest)) / evenly_spaced
    if share >= TOO_ALIKE:
        return None
    return (
        f"states {weakest.low} and {weakest.high} are too alike at this frequency: they differ by "
        f"{share:.0%} of what evenly spaced phases would. A diagnosis may be slow or "
        "inconclusive; test at a frequency where they differ more"
    )
