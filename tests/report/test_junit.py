from xml.etree import ElementTree

import pytest

from otadiag.model.result import Verdict
from otadiag.model.text import serial_text
from otadiag.report.junit import render_junit
from tests.report.runs import (
    AWKWARD_SERIALS,
    full_result,
    make_result,
    make_run,
    runs_without_verdict,
)


def parsed(run):
    """The test case, once the file is seen to have what Ant's schema requires and no more."""
    suites = ElementTree.fromstring(render_junit(run).encode())
    (suite,) = suites
    assert suites.attrib == {}
    assert suite.attrib.keys() == {
        *("name", "package", "id", "hostname", "timestamp", "time"),
        *("tests", "failures", "errors", "skipped"),
    }
    assert [child.tag for child in suite] == ["properties", "testcase", "system-out", "system-err"]
    case = suite.find("testcase")
    assert suite.get("failures") == str(len(case.findall("failure")))
    assert suite.get("errors") == str(len(case.findall("error")))
    return case


def test_a_healthy_unit_passes():
    assert list(parsed(make_run(make_result()))) == []


def test_a_defective_unit_is_a_failure():
    case = parsed(make_run(full_result()))
    (failure,) = case
    assert (failure.tag, failure.get("type")) == ("failure", "defective")
    assert "column 7, rows 1 to 8: all on one shift register" in failure.text
    assert case.get("classname") == "otadiag.diagnose.simulated"


def test_an_inconclusive_run_is_an_error_with_its_reason():
    (error,) = parsed(make_run(make_result(verdict=Verdict.INCONCLUSIVE, reason="Too noisy.")))
    assert (error.tag, error.attrib) == ("error", {"type": "inconclusive", "message": "Too noisy."})


@pytest.mark.parametrize("name", runs_without_verdict())
def test_a_run_without_a_verdict_is_an_error(name):
    (error,) = parsed(runs_without_verdict()[name])
    assert error.tag == "error"
    assert ("cut off" if "cut off" in name else "It <broke>.") in error.get("message")


def test_serials_stay_text():
    for serial in AWKWARD_SERIALS:
        assert parsed(make_run(make_result(dut=serial))).get("name") == serial_text(serial)
