"""A run in words, the same for the terminal, the page and CI. All text here is printable."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, floor
from typing import Literal

from otadiag.errors import ExitCode
from otadiag.events import Run
from otadiag.model.acceptance import Check
from otadiag.model.limits import LEAST_LEVEL_DB
from otadiag.model.panel import Element, Panel
from otadiag.model.result import Result, Verdict
from otadiag.model.text import counted, duration, paragraph, percent, printable, serial_text
from otadiag.report.hints import places, repair_hints
from otadiag.report.kinds import WORDINGS, by_kind
from otadiag.report.summary import exit_code_of, slots_and_seconds

Tone = Literal["good", "bad", "doubt", "none"]

MOST_CONTROLS = 10

_TONES: dict[Verdict, Tone] = {
    Verdict.HEALTHY: "good",
    Verdict.DEFECTIVE: "bad",
    Verdict.INCONCLUSIVE: "doubt",
}
_CHECKED = {
    "max_defective": "Defective or suspect elements",
    "max_adjacent": "Largest cluster",
    "max_gain_loss": "Gain loss",
}
_WHY_NO_VERDICT = {
    ExitCode.USAGE: "the command or a file is wrong",
    ExitCode.BENCH: "the bench failed, and no element is reported",
    ExitCode.INCONCLUSIVE: "the record was cut off",
    ExitCode.INTERRUPTED: "the run was stopped",
    ExitCode.TERMINATED: "the run was stopped",
}


@dataclass(frozen=True)
class Outcome:
    word: str
    tone: Tone
    detail: str

    def __str__(self) -> str:
        return f"{self.word}: {self.detail}"


@dataclass(frozen=True)
class Section:
    title: str
    lines: Sequence[str]


def outcome_of(run: Run) -> Outcome:
    if run.result:
        return verdict_of(run.result)
    code = exit_code_of(run)
    calibrating = run.started.command == "calibrate"
    if calibrating and code == ExitCode.HEALTHY:
        return Outcome("CALIBRATED", "good", "the calibration was made")
    if calibrating:
        return Outcome("NOT CALIBRATED", "none", "any earlier calibration is unchanged")
    if code == ExitCode.HEALTHY:
        return Outcome("NO VERDICT", "none", "the run was not a diagnosis, and ended normally")
    return Outcome("NO VERDICT", "none", _WHY_NO_VERDICT.get(code, "otadiag itself failed"))


def verdict_of(result: Result) -> Outcome:
    elements = counted(int(result.panel.populated.sum()), "element")
    parts = {
        Verdict.HEALTHY: [f"no fault in {elements}"],
        Verdict.DEFECTIVE: [f"{len(result.defective):,} of {elements}"],
        Verdict.INCONCLUSIVE: ["neither passed nor failed"],
    }[result.verdict]
    if _is_far_down(result):
        level = f"whole panel at {result.level_db:.1f} dB"
        parts = [*parts, level] if result.defective else [level]
    if result.suspects:
        parts.append(counted(len(result.suspects), "suspect"))
    if result.weak:
        parts.append(f"{len(result.weak):,} weak")
    if not result.confirmed and result.verdict != Verdict.INCONCLUSIVE:
        parts.append("unconfirmed")
    detail = ", ".join(parts)
    if not result.limits.pass_fail or result.accepted is None:
        return Outcome(result.verdict.upper(), _TONES[result.verdict], detail)
    detail = f"{result.verdict}, {detail}"
    if result.accepted:
        return Outcome("PASS", "good", f"{detail}, within the limits")
    return Outcome("FAIL", "bad", f"{detail}, over the limits")


def _is_far_down(result: Result) -> bool:
    return result.level_db is not None and result.level_db < LEAST_LEVEL_DB


def check_line(check: Check) -> str:
    measured, limit = f"{check.measured:g}", f"{check.limit:g}"
    if check.name == "max_gain_loss":
        # Rounding must not make a loss look as if it were on the other side of its limit.
        short = (round(check.measured, 2) <= check.limit) == check.met
        measured, limit = f"{check.measured:.{2 if short else 6}f} dB", f"{limit} dB"
    name = _CHECKED.get(check.name, printable(check.name))
    return f"{name}: {measured}, limit {limit}: {'met' if check.met else 'OVER'}"


def limit_sections(result: Result) -> list[Section]:
    """Each acceptance limit beside its measured value, and what the faults cost."""
    sections = []
    if result.limits.pass_fail and result.checks:
        lines = [check_line(check) for check in result.checks]
        if result.accepted is None:
            why = "some elements are unconfirmed or were not judged"
            if _is_far_down(result):
                why = f"the whole panel is over {-LEAST_LEVEL_DB:g} dB down"
            lines.append(f"Not accepted, as {why}.")
        sections.append(Section("Limits", lines))
    if result.defective and result.limits.max_gain_loss is None:
        loss = f"A focused beam is {result.gain_loss_db:.2f} dB below a known-good unit's."
        sections.append(Section("Gain loss", [loss]))
    return sections


def meta_sections(run: Run) -> list[Section]:
    lines = [printable(f"{key}: {value}") for key, value in run.started.meta.items()]
    return [Section("Traceability", lines)] if lines else []


def cost_of(run: Run) -> str:
    slots, seconds = slots_and_seconds(run)
    return f"{counted(slots, 'slot')} in {duration(seconds)}"


def byline(run: Run) -> str:
    """Which unit, and what it took."""
    started, cost = run.started, cost_of(run)
    method = run.result.method if run.result else started.method
    parts = [
        started.dut and f"Unit {serial_text(started.dut)}",
        f"{printable(method)}, {cost}" if method else cost,
        run.retries and counted(len(run.retries), "retry", "retries"),
        started.simulated and "SIMULATED",
    ]
    return " | ".join(part for part in parts if part)


def element_sections(result: Result) -> list[Section]:
    """What to repair or to watch. Empty sections are left out."""
    sections = [
        *(
            Section(f"{WORDINGS[kind].title} ({len(elements):,})", _places(result, elements))
            for kind, elements in by_kind(result.faults).items()
        ),
        Section("Controls, counted from 0", _controls(result)),
        Section("Repair hints", [printable(hint) for hint in repair_hints(result)]),
        Section(f"Suspect, not confirmed ({len(result.suspects):,})", places(result.suspects)),
        Section(f"Weak, but working ({len(result.weak):,})", places(result.weak)),
    ]
    return [section for section in sections if section.lines] + limit_sections(result)


def _places(result: Result, elements: list[Element]) -> list[str]:
    """With the bits that each has lost, if any."""
    by_bits: dict[tuple[int, ...], list[Element]] = {}
    for element in elements:
        by_bits.setdefault(result.lost_bits.get(element, ()), []).append(element)
    return [
        f"{place}: {_bit_names(result.panel, bits)}" if bits else place
        for bits, alike in sorted(by_bits.items())
        for place in places(alike)
    ]


def _controls(result: Result) -> list[str]:
    """They are right whatever the order."""
    if result.order and result.order.fits is False:
        lines = [f"{control} has no effect" for control in result.controls.values()]
    else:
        listed = (at for at in result.defective + result.suspects if at in result.controls)
        lines = [f"{places([at])[0]}: {result.controls[at]}" for at in listed]
    if len(lines) > MOST_CONTROLS:
        lines[MOST_CONTROLS - 1 :] = [f"and {len(lines) - MOST_CONTROLS + 1:,} more, in the JSON"]
    return [printable("; ".join(lines))] if lines else []


def _bit_names(panel: Panel, bits: tuple[int, ...]) -> str:
    if panel.polarisations:
        return printable(", ".join(map(panel.bit_name, bits)))
    return f"bit{'s' * (len(bits) > 1)} {', '.join(map(str, bits))}"


def reason_sections(result: Result) -> list[Section]:
    why = [paragraph(result.reason)]
    if result.confidence is not None:
        why.append(f"The search's confidence in its own answer: {percent(result.confidence)}.")
    notes = [paragraph(note) for note in result.notes]
    sections = Section("Why", why), Section("Guarantee", guarantee_lines(result))
    order = Section("Order", order_lines(result))
    return [section for section in (*sections, order, Section("Notes", notes)) if section.lines]


def order_lines(result: Result) -> list[str]:
    """One that is wrong is the reason itself."""
    if result.order is None or result.order.fits is False:
        return []
    checked = "was checked" if result.order.fits else "was not checked"
    return [f"The element order {checked}. {paragraph(result.order.finding)}"]


def guarantee_lines(result: Result) -> list[str]:
    if (guarantee := result.guarantee) is None:
        return []
    limits = result.limits
    faults = {
        "is bridged to any other": guarantee.bridged,
        f"has under {percent(limits.min_response)} of its response": guarantee.faint,
        f"is over {limits.max_phase_error:g} degrees out of phase": guarantee.phase,
        f"misses one pattern in {1 / guarantee.dropout_rate:.0f}": guarantee.dropouts,
    }
    *first, last = (fault for fault, chance in faults.items() if chance)
    lesser = max(chance for chance in faults.values() if chance)
    lines = [
        f"A stuck element is cleared with a chance of {_odds(guarantee.stuck)} at most. The chance "
        f"is {_odds(lesser)} for one that {', '.join(first)}, or {last}."
    ]
    if result.level_db is not None:
        lines.append(f"The whole panel responds at {result.level_db:+z.1f} dB of its calibration.")
    return lines + [f"Not tested: {paragraph(what)}." for what in guarantee.untested]


def _odds(chance: float) -> str:
    """Never rounded to less than it is."""
    return f"1 in {floor(1 / chance + 1e-3):,}" if chance <= 0.1 else f"{ceil(100 * chance)}%"
