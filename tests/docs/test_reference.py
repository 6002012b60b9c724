"""The reference pages name every key that the product writes, and quote what it prints."""

import json
import re
from pathlib import Path

import numpy as np

from otadiag import __version__
from tests.cli.running import otadiag
from tests.docs.pages import ROOT, text_of

SMALL_BENCH = """
frequency: 5.53 GHz
panel: {columns: 6, rows: 6, reflections: [1, -1]}
simulator: {faults: single}
"""


def page(name):
    return text_of(ROOT / "docs" / name)


def missing_from(name, keys):
    return set(keys) - set(re.findall(r"`([^`\n]+)`", page(name)))


def on_a_small_bench(*words):
    Path("otadiag.yaml").write_text(SMALL_BENCH, encoding="utf-8")
    return otadiag(*words)


def test_the_guarantee_is_quoted_as_printed():
    quoted = re.search(r"^    Guarantee\n.*?\n\n", page("reports.md"), re.M | re.S)[0]
    assert " ".join(quoted.split()) in " ".join(on_a_small_bench("diagnose").out.split())


def test_the_json_and_the_record_are_described():
    summary = on_a_small_bench("diagnose", "--json", "--record", "unit.jsonl").json
    assert not missing_from("formats.md", [*summary, *summary["guarantee"]])
    assert f"| `format`, `version` | {summary['format']}," in page("formats.md")

    events = [json.loads(line) for line in text_of(Path("unit.jsonl")).splitlines()]
    assert not missing_from("formats.md", [key for event in events for key in event])
    assert not missing_from("api.md", [event["phase"] for event in events if "phase" in event])
    assert f"A record has format {events[0]['format']}." in page("formats.md")


def test_the_calibration_is_described():
    assert on_a_small_bench("calibrate", "--out", "golden.npz").code == 0
    with np.load("golden.npz") as arrays:
        header = json.loads(arrays["header"].tobytes())
        names = [re.sub(r"\d+$", "K", name) for name in arrays]
    assert not missing_from("formats.md", [*names, *header])
    assert f"A calibration has format {header['format']}," in page("formats.md")


def test_the_changelog_begins_with_this_version():
    assert re.search(r"^## (.*)", text_of(ROOT / "CHANGELOG.md"), re.M)[1] == __version__
