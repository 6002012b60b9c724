"""An element map in words and figures, the same for the terminal, the page and JSON."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isclose
from typing import Any

import numpy as np

from otadiag.characterise.element_map import ElementMap
from otadiag.characterise.resonances import Resonances, find_resonances
from otadiag.characterise.states import Levels, States, best_levels, measure_states
from otadiag.characterise.statistics import TINY
from otadiag.model.arrays import Real, decibels
from otadiag.model.panel import Element, elements_of
from otadiag.model.text import counted, paragraph
from otadiag.model.units import gigahertz
from otadiag.report.findings import Section
from otadiag.report.hints import places

LEVEL_BITS = (1, 2, 3)
SAME_STATES = 0.005  # relative; over more than this in frequency, a resonant element's states turn
DB_PER_NEPER = 20 / np.log(10)
FROM_POWER = (
    "This map is from power alone. Its phases are against that of the mean field, and may all have "
    "the opposite sign."
)
TWO_STATES = (
    "With two states, only their difference can be measured over the air, so the bench file's "
    "reflections can't be checked."
)


@dataclass(frozen=True)
class Findings:
    elements: ElementMap

    @cached_property
    def states(self) -> States:
        return measure_states(self.elements)

    @cached_property
    def detuning_note(self) -> str | None:
        """If the sweep has no point near the frequency that the bench file describes."""
        measured, declared = self.elements.test_frequency, self.elements.panel.frequency
        if not measured or not declared or isclose(measured, declared, rel_tol=SAME_STATES):
            return None
        return (
            f"Maps, states and beams are for {gigahertz(measured)}, the point nearest to the bench "
            f"file's {gigahertz(declared)}. To check that file's states, sweep through its own."
        )

    @property
    def states_differ(self) -> bool | None:
        """From the bench file's; None if they can't be compared."""
        is_known = len(self.elements.panel.reflections) > 2 and not self.detuning_note
        return self.states.differ if is_known else None

    @property
    def notes(self) -> list[str]:
        from_power = None if self.elements.measures_phase else FROM_POWER
        return [note for note in (*self.elements.notes, from_power, self.detuning_note) if note]

    @cached_property
    def band(self) -> Resonances | None:
        return find_resonances(self.elements)

    @cached_property
    def levels(self) -> list[Levels]:
        panel = self.elements.panel
        enough = [bits for bits in LEVEL_BITS if 2**bits <= len(panel.reflections) > 2]
        is_dac = panel.control == "dac"
        return [best_levels(self.states.reflections, bits) for bits in enough if is_dac]

    @cached_property
    def silent(self) -> list[Element]:
        return elements_of(self.elements.panel.populated & ~self.elements.responding)

    @cached_property
    def widest_state(self) -> int:
        """The one that differs most from state 0."""
        reflections = self.states.reflections
        return int(abs(reflections - reflections[0]).argmax())

    @cached_property
    def relative_error(self) -> float:
        """Of the median element's widest response, at the first antenna."""
        elements = self.elements
        there = elements.responding if elements.responding.any() else elements.panel.populated
        at = there, self.widest_state, 0, elements.test_point
        return float(np.median(elements.errors[at] / (abs(elements.responses[at]) + TINY)))

    @cached_property
    def gains_db(self) -> Real:
        return np.array([decibels(abs(r) ** 2) for r in self.states.reflections])

    @cached_property
    def phases(self) -> Real:
        """Degrees. A DAC's are unwrapped along its levels."""
        panel, phases = self.elements.panel, np.angle(self.states.reflections, deg=True)
        if panel.control == "dac":
            order = np.argsort(panel.state_codes)
            phases[order] = np.unwrap(phases[order], period=360)
        return np.asarray(phases)

    @property
    def headline(self) -> str:
        elements, (db, degrees) = self.elements, _in_db_and_degrees(self.relative_error)
        return (
            f"{int(elements.responding.sum()):,} of "
            f"{counted(int(elements.panel.populated.sum()), 'element')} respond, typically "
            f"measured to {db:.2f} dB and {degrees:.1f} deg rms"
        )

    def to_paste(self, states: Sequence[int] | None = None) -> list[str]:
        """Lines for the bench file's `panel` section."""
        panel = self.elements.panel
        states = range(len(panel.reflections)) if states is None else states
        codes = [f"codes: {[panel.state_codes[s] for s in states]}"] * (panel.control == "dac")
        db, degrees = self._decimals
        entries = (
            f"gain: {self.gains_db[s]:z.{db}f} dB, phase: {self.phases[s]:z.{degrees}f}"
            for s in states
        )
        return [*codes, "reflections:", *(f"  - {{{entry} deg}}" for entry in entries)]

    def sections(self, with_paste: bool = True) -> list[Section]:
        doubt = "They are faulty, or too weakly illuminated; `otadiag diagnose` tells which."
        is_pasted = with_paste and self.states_differ
        sections = [
            Section("States", self._state_lines()),
            Section("Paste under `panel:`", self.to_paste() if is_pasted else []),
            Section("Best levels", [self._level_line(levels) for levels in self.levels]),
            *self._band_sections(),
            Section(
                f"No response above the error ({len(self.silent):,})",
                [doubt, *places(self.silent)] if self.silent else [],
            ),
            Section("Notes", [paragraph(note) for note in self.notes]),
        ]
        return [section for section in sections if section.lines]

    def summary(self) -> dict[str, Any]:
        band, codes = self.band, self.elements.panel.state_codes
        states = zip(codes, self.gains_db, self.phases, self.states.errors, strict=True)
        return {
            "frequency": self.elements.test_frequency,
            "measures_phase": self.elements.measures_phase,
            "relative_error": self.relative_error,
            "no_response": [list(element) for element in self.silent],
            "states": [
                {"code": code, "gain_db": float(db), "phase_deg": float(deg), "error": float(error)}
                for code, db, deg, error in states
                if len(codes) > 2
            ],
            "states_differ": self.states_differ,
            "best_levels": [
                {"bits": one.bits, "codes": [codes[s] for s in one.states], "loss_db": one.loss_db}
                for one in self.levels
            ],
            "usable_band": band and list(band.usable),
            "odd_resonances": [
                {"element": list(element), "shift_hz": shift}
                for element, shift in (band.odd if band else {}).items()
            ],
            "notes": self.notes,
        }

    @cached_property
    def _state_errors(self) -> tuple[float, float]:
        """The largest of a state against the first, in dB and degrees."""
        shares = self.states.errors / (abs(self.states.reflections) + TINY)
        return _in_db_and_degrees(float(shares[0] + shares[1:].max()))

    @property
    def _decimals(self) -> tuple[int, int]:
        """Of a gain and of a phase: as far as the first digit of its error."""
        db, degrees = -np.floor(np.log10(np.add(self._state_errors, TINY)))
        return int(np.clip(db, 0, 2)), int(np.clip(degrees, 0, 1))

    def _state_lines(self) -> list[str]:
        panel, states = self.elements.panel, self.states
        if len(panel.reflections) == 2:
            return [TWO_STATES]
        origin = "the centre of their circle" if states.on_circle else "fitted to the bench file's"
        agreement = {True: "differ from", False: "agree with", None: "can't be compared with"}
        db, degrees = self._decimals
        errors = [max(e, 10.0**-n) for e, n in zip(self._state_errors, self._decimals, strict=True)]
        lines = [
            f"They {agreement[self.states_differ]} the bench file's. The origin is {origin}.",
            f"From the first, with errors up to {errors[0]:.{db}f} dB and "
            f"{errors[1]:.{degrees}f} deg rms:",
        ]
        gains, phases = self.gains_db - self.gains_db[0], self.phases - self.phases[0]
        for state, code in list(enumerate(panel.state_codes))[1:]:
            name = f"level {code}" if panel.control == "dac" else f"state {state}"
            phase = phases[state] if panel.control == "dac" else phases[state] % 360
            lines.append(f"{name}: {gains[state]:+z.{db}f} dB, {phase:z.{degrees}f} deg")
        return lines

    def _level_line(self, levels: Levels) -> str:
        codes = ", ".join(str(self.elements.panel.state_codes[s]) for s in levels.states)
        return f"{counted(levels.bits, 'bit')}: {codes}; {levels.loss_db:.1f} dB below free phase"

    def _band_sections(self) -> list[Section]:
        if (band := self.band) is None:
            return []
        (low, high), peak = band.usable, band.frequencies[band.typical.argmax()]
        lines = [f"{low / 1e9:.4f} to {high / 1e9:.4f} GHz, within 3 dB of {peak / 1e9:.4f} GHz"]
        if low == band.frequencies[0] or high == band.frequencies[-1]:
            lines.append("It reaches the end of the sweep, so it may be wider.")
        odd = [f"column {c}, row {r}: about {s / 1e6:+.0f} MHz" for (c, r), s in band.odd.items()]
        return [Section("Usable band", lines), Section(f"Odd resonances ({len(odd):,})", odd)]


def _in_db_and_degrees(relative_error: float) -> tuple[float, float]:
    """Half of a complex error's power lies in the amplitude, and half in the phase."""
    each = relative_error / np.sqrt(2)
    return float(DB_PER_NEPER * each), float(np.degrees(each))
