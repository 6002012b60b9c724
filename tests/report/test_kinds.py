import json
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from otadiag import FaultKind, Limits
from otadiag.report.html import render_html
from otadiag.report.junit import render_junit
from otadiag.report.kinds import WORDINGS
from otadiag.report.marks import COLOURS, SYMBOLS, Mark
from otadiag.report.summary import summarise, to_json
from otadiag.report.terminal import print_run
from tests.report.runs import column, make_result, make_run, runs_without_verdict, screen


def printed(run):
    console = screen(terminal=False)
    print_run(console, run)
    return console.file.getvalue()


@pytest.mark.parametrize("kind", FaultKind)
def test_every_report_gives_the_kind_and_what_to_check(kind):
    run = make_run(make_result([(2, 1)], faults={(2, 1): kind}))
    wording, mark = WORDINGS[kind], Mark[kind.name]
    text, page = printed(run), render_html(run).replace("&#39;", "'")
    failure = ElementTree.fromstring(render_junit(run)).findtext(".//failure")
    for report in (text, page, failure):
        assert [other for other in WORDINGS.values() if f"{other.title} (1)" in report] == [wording]
        assert wording.check in report
    assert f" 1 . {SYMBOLS[mark]} . ." in text
    assert f'fill="{COLOURS[mark]}" d="M10 0H20' in page
    summary = json.loads(to_json(summarise(run)))
    assert summary["faults"] == [{"element": [2, 1], "kind": kind.value}]
    assert (summary["format"], summary["hints"]) == (3, [f"{wording.name}: {wording.check}"])


def test_the_figure_has_a_symbol_for_each_kind():
    faults = {(column, 1): kind for column, kind in enumerate(FaultKind, start=1)}
    lines = make_result(list(faults), faults=faults).plot().axes[0].lines
    drawn = sorted(line.get_xydata().tolist() for line in lines if len(line.get_xdata()))
    assert drawn == [[list(element)] for element in faults]


def test_no_two_marks_look_alike():
    assert len(set(SYMBOLS.values())) == len(set(COLOURS.values())) == len(Mark)


def test_a_reversed_column_points_to_its_line_and_says_what_to_look_for():
    elements = column(3, 1, 16)
    result = make_result(elements, faults=dict.fromkeys(elements, FaultKind.REVERSED))
    shared, check = summarise(make_run(result))["hints"]
    assert shared.endswith("all on one data line")
    assert check.endswith("an inverted control line")


def test_the_limits_in_force_are_reported():
    run = make_run(make_result())
    limits = Limits(min_response=0.35, max_phase_error=45)
    run = replace(run, started=replace(run.started, limits=limits))
    assert Limits(**summarise(run)["limits"]) == limits
    assert '<property name="max_phase_error" value="45.0"' in render_junit(run)
    assert all(f"<dd>{value}</dd>" in render_html(run) for value in ("35%", "45°"))
    unopened = summarise(runs_without_verdict()["never opened"])
    assert (unopened["limits"], unopened["faults"]) == (None, [])
