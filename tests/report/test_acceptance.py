import json
from dataclasses import replace
from math import inf, nan
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import otadiag
from otadiag import Limits, Verdict
from otadiag.events import Slot
from otadiag.model.acceptance import Check, largest_cluster
from otadiag.model.panel import elements_of
from otadiag.model.presets import OPEN_SOURCE_RIS
from otadiag.report.findings import check_line, verdict_of
from otadiag.report.summary import to_json
from otadiag.report.terminal import print_run
from tests.cli import running
from tests.report.runs import column, make_result, make_run, screen

TWO = column(3, 1, 2)
LOOSE = Limits(max_defective=4)


def bench_with(limits, faults="[{column: 1, rows: 1-2}]"):
    path = running.small_bench(faults)
    path.write_text(f"{path.read_text()}limits: {limits}\n")
    return path


@given(st.sets(st.tuples(st.integers(1, 6), st.integers(1, 6)), min_size=1))
def test_clusters_join_side_to_side(elements):
    labels, _ = ndimage.label(OPEN_SOURCE_RIS.mask(elements))
    assert largest_cluster(elements) == np.bincount(labels.ravel())[1:].max()


@pytest.mark.parametrize(
    ("found", "limits", "accepted", "code", "headline"),
    [
        ({}, Limits(), True, 0, "HEALTHY"),
        ({"defective": TWO}, Limits(), False, 1, "DEFECTIVE"),
        ({"defective": TWO}, Limits(max_defective=2), True, 0, "PASS"),
        ({"defective": TWO, "suspects": [(9, 9)]}, Limits(max_defective=2), False, 1, "FAIL"),
        ({"defective": TWO, "suspects": [(4, 3)]}, replace(LOOSE, max_adjacent=2), True, 0, "PASS"),
        (
            {"defective": TWO, "suspects": [(3, 3)]},
            replace(LOOSE, max_adjacent=2),
            False,
            1,
            "FAIL",
        ),
        ({"defective": TWO}, replace(LOOSE, max_gain_loss=0.07), True, 0, "PASS"),
        ({"defective": TWO}, replace(LOOSE, max_gain_loss=0.06), False, 1, "FAIL"),
        ({"defective": TWO, "gain_loss_db": 2}, replace(LOOSE, max_gain_loss=1), False, 1, "FAIL"),
        ({"defective": TWO, "confirmed": False}, LOOSE, None, 1, "DEFECTIVE"),
        ({"defective": TWO, "probability": np.full((16, 16), nan)}, LOOSE, None, 1, "DEFECTIVE"),
        ({"verdict": Verdict.INCONCLUSIVE}, LOOSE, None, 4, "INCONCLUSIVE"),
    ],
)
def test_acceptance(found, limits, accepted, code, headline):
    result = make_result(**found, limits=limits)
    assert (result.accepted, result.exit_code, verdict_of(result).word) == (
        accepted,
        code,
        headline,
    )
    console = screen()
    print_run(console, make_run(result))
    assert f"{headline}: " in console.file.getvalue()


@pytest.mark.parametrize("loss", [None, nan, inf])
def test_the_loss_of_a_dead_panel_is_finite(loss):
    result = make_result(elements_of(np.ones((16, 16), bool)), gain_loss_db=loss)
    assert json.loads(to_json(result.to_dict()))["gain_loss_db"] == 99


def test_rounding_never_hides_that_a_loss_is_over_its_limit():
    assert "0.501000 dB, limit 0.5 dB: OVER" in check_line(Check("max_gain_loss", 0.501, 0.5))


@pytest.mark.parametrize(
    "wrong",
    [
        *("max_defective: -1", "max_defective: 2%", "max_adjacent: 1.5", "max_gain_loss: -1 dB"),
        *("risk: 0", "risk: 50%", "risk: 5", "risk: low"),
    ],
)
def test_a_wrong_limit_is_named(wrong):
    bench_with(f"{{{wrong}}}")
    finished = running.otadiag("diagnose")
    assert finished.code == 2
    assert wrong.partition(":")[0] in finished.err


@pytest.mark.parametrize(
    ("limits", "flags", "risk"),
    [("risk: 0.1%", [], 1e-3), ("risk: 1e-7", ["--risk", "1e-2"], 0.01)],
)
def test_the_risk_is_the_flags_or_else_the_bench_files(limits, flags, risk):
    bench_with(f"{{{limits}}}", "none")
    summary = running.otadiag("diagnose", "--json", *flags).json
    assert (summary["guarantee"]["stuck"], summary["limits"]["pass_fail"]) == (risk, False)


@pytest.mark.parametrize("risk", ["0", "0.5", "-1", "nan", "low"])
@pytest.mark.parametrize("command", ["diagnose", "batch", "plan --out job"])
def test_a_wrong_risk_is_refused_before_anything_is_tested(command, risk):
    running.small_bench()
    finished = running.otadiag(*command.split(), "--risk", risk, stdin=b"A\n")
    assert (finished.code, "risk" in finished.err) == (2, True)
    assert not [*Path().rglob("*.jsonl"), *Path().rglob("*.csv")]


def test_a_unit_with_a_low_bias_fails_its_gain_loss_and_the_yield():
    bench_with("{max_gain_loss: 1 dB}", "none")
    assert running.otadiag("calibrate").code == 0
    bench_with("{max_gain_loss: 1 dB}", "none, bias: 25%")
    finished = running.otadiag("batch", stdin=b"A\n")
    assert (finished.code, "\nFAIL: " in finished.out) == (1, True)
    assert "Failed (1)\n  A\n" in finished.out


def test_a_limit_of_none_defective_also_leads_with_pass():
    bench_with("{max_defective: 0}", "none")
    assert "\nPASS: healthy" in running.otadiag("diagnose").out


def test_every_report_of_a_record_has_the_limits_and_the_trace(tmp_path):
    bench_with("{max_defective: 2, max_gain_loss: 3 dB}", "none")
    assert running.otadiag("calibrate", "--dut", "GOLD-1").code == 0
    with otadiag.open_bench(bench_with("{max_defective: 2, max_gain_loss: 3 dB}")) as bench:
        result = otadiag.diagnose(bench, bench.calibration, record="r", meta={"operator": "<Op>"})
    assert (result.verdict, result.accepted) == ("defective", True)
    assert otadiag.read_record("r").result == result

    summary = running.otadiag("replay", "r", "--json", "--html", "h", "--junit", "j").json
    assert (summary["exit_code"], summary["meta"]) == (0, {"operator": "<Op>"})
    assert result.to_dict().items() <= summary.items()
    assert summary["calibration"]["dut"] == "GOLD-1"
    assert summary["instruments"]["receiver"]["model"] == "otadiag simulator"
    page, junit = ((tmp_path / name).read_text(encoding="utf-8") for name in "hj")
    for report in (page, junit, running.otadiag("replay", "r").out, result._repr_html_()):
        assert "PASS" in report
        assert "Defective or suspect elements: 2, limit 2: met" in report
        assert f"Gain loss: {result.gain_loss_db:.2f} dB, limit 3 dB: met" in report
    assert all(text in report for text in ("&lt;Op&gt;", "GOLD-1") for report in (page, junit))
    assert ElementTree.fromstring(junit).find(".//failure") is None


def test_an_exception_from_on_event_is_the_callers_and_is_recorded_as_a_stop():
    def listen(event):
        if isinstance(event, Slot):
            raise KeyError("mine")

    with otadiag.open_bench(running.small_bench()) as bench, pytest.raises(KeyError):
        otadiag.diagnose(bench, record="r", on_event=listen)
    ended = otadiag.read_record("r").ended
    assert (ended.exit_code, ended.error) == (
        130,
        "Stopped by on_event, which raised KeyError: 'mine'",
    )
