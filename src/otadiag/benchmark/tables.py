"""A study's results as Markdown, which also reads well on a terminal, and as CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from itertools import pairwise

import numpy as np

from otadiag.benchmark.study import Study
from otadiag.benchmark.summary import Estimate, Summary, by_point_and_method, summarise
from otadiag.benchmark.trial import PROBABILITY_BINS, Outcome
from otadiag.model.panel import Element
from otadiag.model.text import some_of

FEWEST_FOR_A_RATE = 10  # units; with fewer, a table gives the count

Column = Callable[[Summary], str]
SCENE_SETTINGS = (
    "antennas",
    "snr_db",
    "spread",
    "coupling",
    "taper",
    "drift",
    "jitter",
    "wild_rate",
)
ELEMENTS_SHOWN = 6


def markdown(study: Study, outcomes: Sequence[Outcome], seed: int) -> str:
    summaries = by_point_and_method(outcomes)
    units = {s.method: s.units for s in summaries}
    counts = ", ".join(
        f"{count} for {', '.join(m for m in units if units[m] == count)}"
        for count in dict.fromkeys(units.values())
    )
    heading = f"{study.title}. Simulated, seed {seed}. Units at each point: {counts}."
    match study.kind:
        case "curves":
            body = [_grid(study, summaries, "Exact finds / mean slots", _exact_and_slots)]
        case "cost":
            body = [_grid(study, summaries, title, cell) for title, cell in _COSTS.items()]
        case "settings":
            body = [_listing(study, summaries, _SETTING_COLUMNS)]
        case "large":
            body = [_listing(study, summaries, _LARGE_COLUMNS)]
        case "risk":
            body = [
                _risks(study, summaries, outcomes),
                _wrongs(outcomes, seed),
                _reliability(outcomes),
            ]
    return "\n\n".join([heading, *body]) + "\n"


def describe(outcome: Outcome) -> str:
    """One trial in a few lines."""
    facts = _trial_row(outcome)
    return "\n".join(f"{name}: {value}" for name, value in facts.items() if value != "")


def summary_csv(outcomes: Sequence[Outcome]) -> str:
    def flattened(summary: Summary) -> dict[str, object]:
        row: dict[str, object] = {}
        for name, value in asdict(summary).items():
            parts = value if isinstance(value, dict) else {"value": value}
            row |= {f"{name}_{part}".removesuffix("_value"): parts[part] for part in parts}
        return row

    return _csv([flattened(summary) for summary in by_point_and_method(outcomes)])


def trials_csv(outcomes: Sequence[Outcome]) -> str:
    return _csv([_trial_row(outcome) for outcome in outcomes])


def _trial_row(outcome: Outcome) -> dict[str, object]:
    trial, scene = outcome.trial, outcome.trial.case.scene
    return {
        "case": trial.number,
        "point": trial.point,
        "method": trial.method,
        "panel": f"{scene.panel.columns}x{scene.panel.rows}",
        "states": len(scene.panel.reflections),
        **{name: getattr(scene, name) for name in SCENE_SETTINGS},
        "calibration": trial.case.calibration,
        "calibration_slots": outcome.calibration_slots,
        "calibration_refused": outcome.calibration_refused,
        "planted": len(outcome.truth),
        "verdict": str(outcome.verdict),
        "exact": int(outcome.exact),
        "wrong_kinds": outcome.wrong_kinds,
        "suspects": len(outcome.suspects),
        "falsely_accused": _elements(outcome.falsely_accused),
        "missed": _elements(outcome.missed),
        "slots": outcome.slots,
        "compute_seconds": outcome.seconds,
        "reason": outcome.reason,
    }


def _csv(rows: Sequence[Mapping[str, object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([f"{v:.6g}" if isinstance(v, float) else v for v in r.values()] for r in rows)
    return text.getvalue()


def _elements(elements: Iterable[Element]) -> str:
    names = [f"({column},{row})" for column, row in sorted(elements)]
    return some_of(names, " ", ELEMENTS_SHOWN)


def _risks(study: Study, summaries: Sequence[Summary], outcomes: Sequence[Outcome]) -> str:
    method, decidable = outcomes[0].trial.method, {p.label for p in study.points if p.decidable}
    groups = {
        "All above 0 dB with a sound receiver": [o for o in outcomes if o.trial.point in decidable],
        "All": outcomes,
    }
    totals = [summarise(label, method, group) for label, group in groups.items() if group]
    named = sum(len(o.defective & o.truth) for o in outcomes)
    wrong = sum(o.wrong_kinds for o in outcomes)
    kinds = f"Of {named:,} elements rightly named, {wrong:,} got another kind than was planted."
    tables = _listing(study, summaries, _RISK_COUNTS), _listing(study, totals, _RISK_BOUNDS)
    return "\n\n".join([*tables, kinds])


def _reliability(outcomes: Sequence[Outcome]) -> str:
    """Whether elements given a probability are faulty that often."""
    totals = sum(
        (o.reliability for o in outcomes if o.reliability is not None),
        np.zeros((len(PROBABILITY_BINS) - 1, 3)),
    )
    rows = [
        [f"{low:g} to {high:g}", f"{count:,.0f}", f"{predicted:,.1f}", f"{faulty:,.0f}"]
        for (low, high), (count, predicted, faulty) in zip(
            pairwise(PROBABILITY_BINS), totals, strict=True
        )
    ]
    return _table(["Probability", "Elements", "Faults predicted", "Faults present"], rows)


def _wrongs(outcomes: Sequence[Outcome], seed: int) -> str:
    def what(outcome: Outcome) -> str:
        errors = (("accused", outcome.falsely_accused), ("missed", outcome.missed))
        named = [f"{verb} {_elements(elements)}" for verb, elements in errors if elements]
        return ", ".join(named) or outcome.reason

    lines = [
        f"- {o.trial.point}: {what(o)}. "
        f"`otadiag benchmark {o.trial.study} --seed {seed} --only {o.trial.number}`"
        for o in outcomes
        if o.wrong
    ]
    return "\n".join(["Wrong trials:", "", *lines]) if lines else "No trial was wrong."


def _grid(study: Study, summaries: Sequence[Summary], title: str, cell: Column) -> str:
    """Methods down, and points across."""
    labels = [point.label for point in study.points]
    rows = [[m, *(cell(s) for s in summaries if s.method == m)] for m in study.methods]
    return f"{title}:\n\n" + _table([study.varies, *labels], rows)


def _listing(study: Study, summaries: Sequence[Summary], columns: Mapping[str, Column]) -> str:
    """A row for each point and method."""
    if len(study.methods) > 1:
        columns = {"Method": lambda s: s.method, **columns}
    rows = [[s.point, *(cell(s) for cell in columns.values())] for s in summaries]
    return _table([study.varies, *columns], rows)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(3, *map(len, column)) for column in zip(header, *rows, strict=True)]
    rule = ["-" * widths[0], *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: Sequence[str]) -> str:
        padded = [cells[0].ljust(widths[0]), *map(str.rjust, cells[1:], widths[1:])]
        return f"| {' | '.join(padded)} |"

    return "\n".join(map(line, [header, rule, *rows]))


def _number(value: float) -> str:
    """About three digits, and no exponent."""
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 1 else f"{value:.2g}"


def _percent(share: float) -> str:
    """Never rounded to all or to none."""
    digits = 0 if share in (0, 1) else 2 if min(share, 1 - share) < 0.01 else 1
    return f"{share:.{digits}%}".replace(".0%", "%")


def _with_interval(rate: Estimate) -> str:
    return f"{_percent(rate.value)} ({_percent(rate.low)} to {_percent(rate.high)})"


def _exact_count(summary: Summary) -> str:
    return f"{_count(summary.exact, summary.units)} of {summary.units}"


def _exact_and_slots(summary: Summary) -> str:
    exact = (
        _percent(summary.exact.value)
        if summary.units >= FEWEST_FOR_A_RATE
        else _exact_count(summary)
    )
    return f"{exact} / {_number(summary.slots.value)}"


def _count(rate: Estimate, units: int) -> str:
    return str(round(rate.value * units))


def _count_and_bound(rate: Estimate, units: int) -> str:
    return f"{_count(rate, units)} (under {_percent(rate.high)})"


_COSTS: dict[str, Column] = {
    "Exact finds / mean slots": _exact_and_slots,
    "Compute, ms a slot": lambda s: _number(s.compute_ms_per_slot),
    "Peak memory, MB": lambda s: _number(s.peak_megabytes or 0),
    "A whole diagnosis at 20 ms a slot, seconds": lambda s: _number(s.diagnosis_seconds),
}
_SETTING_COLUMNS: dict[str, Column] = {
    "Exact": lambda s: _with_interval(s.exact),
    "Mean slots": lambda s: f"{_number(s.slots.value)} ± {s.slots.high - s.slots.value:.1f}",
    "Compute, ms a slot": lambda s: _number(s.compute_ms_per_slot),
    "Calibration slots, once": lambda s: f"{s.calibration_slots:.0f}",
}
_LARGE_COLUMNS: dict[str, Column] = {
    "Exact": _exact_count,
    "Mean slots": lambda s: _number(s.slots.value),
    "Compute, ms a slot": lambda s: _number(s.compute_ms_per_slot),
    "Longest pause, s": lambda s: _number(s.longest_pause),
    "Peak memory, MB": lambda s: _number(s.peak_megabytes or 0),
}
_RISK_COUNTS: dict[str, Column] = {
    "False accusation": lambda s: _count(s.false_accusation, s.units),
    "Missed fault": lambda s: _count(s.missed_fault, s.units),
    "Inconclusive": lambda s: _count(s.inconclusive, s.units),
    "Exact": lambda s: _count(s.exact, s.units),
    "Mean slots": lambda s: f"{s.slots.value:.0f}",
}
_RISK_BOUNDS: dict[str, Column] = {
    "Units": lambda s: str(s.units),
    "False accusation": lambda s: _count_and_bound(s.false_accusation, s.units),
    "Missed fault": lambda s: _count_and_bound(s.missed_fault, s.units),
    "Inconclusive": lambda s: _with_interval(s.inconclusive),
    "Exact": lambda s: _percent(s.exact.value),
    "Calibrations refused": lambda s: str(s.calibrations_refused),
}
