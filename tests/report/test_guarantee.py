import html
import json
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest

from otadiag import Limits, Verdict
from otadiag.model.guarantee import Guarantee
from otadiag.report.findings import guarantee_lines, limit_sections, verdict_of
from otadiag.report.html import render_html
from otadiag.report.junit import render_junit
from otadiag.report.summary import summarise, to_json
from otadiag.report.terminal import print_run
from tests.report.runs import make_result, make_run, screen

FIGURES = {
    "stuck": 1e-5,
    "bridged": 0.01,
    "faint": 0.01,
    "phase": 0.01,
    "dropouts": 0.01,
    "dropout_rate": 0.25,
    "level": True,
    "untested": [],
}
WHOLE = Guarantee(**FIGURES | {"untested": ()})


def reports(result):
    run, console = make_run(result), screen(terminal=False)
    print_run(console, run)
    junit = ElementTree.fromstring(render_junit(run)).findtext(".//system-out")
    pages = map(html.unescape, (render_html(run), result._repr_html_()))
    return console.file.getvalue(), junit, *pages


def test_every_report_says_what_a_pass_guarantees():
    limits = Limits(min_response=0.3, max_phase_error=45)
    for report in reports(make_result(guarantee=WHOLE, level_db=-0.42, limits=limits)):
        assert (
            "A stuck element is cleared with a chance of 1 in 100,000 at most. The chance is 1 in "
            "100 for one that is bridged to any other, has under 30% of its response, is over 45 "
            "degrees out of phase, or misses one pattern in 4."
        ) in report
        assert "responds at -0.4 dB" in report
        assert "Not tested" not in report


def test_what_was_not_tested_is_said_and_not_promised():
    partial = replace(WHOLE, phase=None, dropouts=None, level=False, untested=("this", "that"))
    for report in reports(make_result(guarantee=partial)):
        assert "bridged to any other, or has under 20% of its response." in report
        assert all(f"Not tested: {what}." in report for what in partial.untested)
        assert not any(claim in report for claim in ("out of phase", "misses one", "responds at"))


def test_a_result_that_proves_nothing_promises_nothing():
    assert not any("chance of" in report for report in reports(make_result()))
    assert summarise(make_run(make_result()))["guarantee"] is None


def test_the_json_has_the_figures():
    result = make_result(guarantee=WHOLE, level_db=-0.42)
    for summary in (json.loads(to_json(summarise(make_run(result)))), result.to_dict()):
        assert (summary["guarantee"], summary["level_db"]) == (FIGURES, -0.42)


@pytest.mark.parametrize(
    ("chance", "words"),
    [(1e-12, "1 in 1,000,000,000,000"), (0.0630957, "1 in 15"), (0.1, "1 in 10"), (0.151, "16%")],
)
def test_a_chance_is_never_rounded_down(chance, words):
    sentence = guarantee_lines(make_result(guarantee=replace(WHOLE, stuck=chance)))[0]
    assert f"a chance of {words} at most" in sentence


@pytest.mark.parametrize(
    ("limits", "headline"),
    [
        (Limits(), "INCONCLUSIVE: whole panel at -12.0 dB"),
        (Limits(max_gain_loss=1), "FAIL: inconclusive, whole panel at -12.0 dB, over the limits"),
    ],
)
def test_the_headline_says_that_the_whole_panel_is_down(limits, headline):
    result = make_result(verdict=Verdict.INCONCLUSIVE, level_db=-12, gain_loss_db=12, limits=limits)
    assert str(verdict_of(result)) == headline


def test_a_unit_that_only_its_level_keeps_from_passing_is_told_so():
    unjudged = np.full((16, 16), np.nan)  # as the core leaves them when the whole panel is down
    limits = Limits(max_defective=2)
    result = make_result([(1, 1)], level_db=-12, probability=unjudged, limits=limits)
    assert str(verdict_of(result)) == "DEFECTIVE: 1 of 256 elements, whole panel at -12.0 dB"
    assert "whole panel is over 6 dB down" in limit_sections(result)[0].lines[-1]
