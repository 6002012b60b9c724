import base64
import html
import io
import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from otadiag.model.panel import elements_of
from otadiag.model.presets import ideal_panel
from otadiag.model.text import serial_text
from otadiag.report.evidence import RAMP, UNKNOWN
from otadiag.report.html import render_html
from otadiag.report.marks import COLOURS, Mark
from otadiag.report.pictures import heat_image
from otadiag.sim.scene import lab_scene
from otadiag.storage.record import read_record
from otadiag_drivers.emulators.chamber import serve_chamber
from tests.cli.running import otadiag
from tests.config.files import ROOT
from tests.report.runs import (
    AWKWARD_SERIALS,
    column,
    full_result,
    make_result,
    make_run,
    runs_without_verdict,
)

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not on PATH")


def words(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.partition("<body>")[2]))


def rgb(colour):
    return tuple(bytes.fromhex(colour[1:]))


def test_the_page_shows_all_that_the_run_holds(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    text = words(render_html(make_run(full_result())))
    for expected in (
        *("DEFECTIVE", "SIMULATED", "Solder side", "Probability of being defective", "98.7%"),
        *("all on one shift register", "column 12, row 3: bit 1", "column 2, row 15"),
        *("columns 14 to 15, row 9", "The antennas have moved.", "They did not answer"),
        *("0− and 0+", "No <ack>.", "<i>PNA</i>", "-10 dBm", "5.53 GHz", "none was used"),
    ):
        assert expected in text


def test_the_page_needs_nothing_outside_itself():
    page = render_html(make_run(full_result()))
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )
    assert not re.search(r"<script|<link|url\(|@import", page)


@pytest.mark.parametrize("name", runs_without_verdict())
def test_a_run_without_a_verdict_says_why_and_has_no_map(name):
    text = words(render_html(runs_without_verdict()[name]))
    assert "NO VERDICT" in text
    assert ("cut off" if "cut off" in name else "It <broke>.") in text
    assert "Solder side" not in text


def test_serials_stay_text():
    for serial in AWKWARD_SERIALS:
        page = render_html(make_run(make_result(dut=serial), slots=0)).encode().decode()
        shown = re.search(r'id="serial">([^<]*)</dd>', page)[1]
        assert html.unescape(shown) == serial_text(serial)


def test_a_large_panel_with_many_slots_and_faults_gives_a_small_page():
    stuck = np.random.default_rng(0).random((100, 100)) < 0.5
    run = make_run(make_result(elements_of(stuck), ideal_panel(100, 100)), slots=10_000)
    assert len(render_html(run).encode()) < 600_000


def test_a_heat_map_is_a_png_of_its_values():
    uri = heat_image(np.array([[0, 1], [np.nan, 0]]))
    image = Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2]))).convert("RGB")
    corners = [image.getpixel(at) for at in ((0, 0), (image.width - 1, 0), (0, image.height - 1))]
    assert corners == [rgb(RAMP[0]), rgb(RAMP[-1]), rgb(UNKNOWN)]


def chromium(tmp_path, run, *flags):
    page = tmp_path / "report.html"
    page.write_text(render_html(run), encoding="utf-8")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [
        *(CHROMIUM, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update", "--disable-sync"),
        *(f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * as_root),
    ]
    subprocess.run([*command, *flags, page.as_uri()], check=True, capture_output=True, timeout=120)


@needs_chromium
def test_chromium_draws_the_fault_from_the_front_and_mirrored(tmp_path):
    shot = tmp_path / "shot.png"
    run = make_run(make_result(column(2, 1, 8)))
    chromium(tmp_path, run, f"--screenshot={shot}", "--window-size=1000,900", "--hide-scrollbars")
    pixels = np.asarray(Image.open(shot).convert("RGB"))
    is_clear, is_stuck = ((pixels == rgb(COLOURS[m])).all(axis=2) for m in (Mark.CLEAR, Mark.STUCK))

    def span(mask):
        found = np.flatnonzero(mask)
        return found[0], found[-1] + 1

    top, bottom = span(is_clear.sum(axis=1) > 300)  # the legend's swatch is narrower
    for half, expected_column in ((slice(0, 500), 2), (slice(500, None), 15)):
        left, right = span(is_clear[top:bottom, half].any(axis=0))
        rows, columns = np.nonzero(is_stuck[top:bottom, half])
        assert set(16 * (columns - left) // (right - left) + 1) == {expected_column}
        assert round(16 * rows.max() / (bottom - top)) == 8


@needs_chromium
def test_chromium_prints_a_run_with_all_its_instruments_on_two_pages(tmp_path):
    pdf = tmp_path / "report.pdf"
    calibration = ROOT / "calibration/simulated.npz"
    otadiag("diagnose", "--sim", "--calibration", calibration, "--record", "run.jsonl")
    with serve_chamber(lab_scene(), "none", "keysight-pna") as chamber:
        addresses = "--irs", chamber.board.address, "--vna", chamber.vna.address
        otadiag("diagnose", *addresses, "--max-slots", 1, "--record", "wired.jsonl")
    run, wired = read_record("run.jsonl"), read_record("wired.jsonl")
    started = replace(run.started, instruments=wired.started.instruments)
    chromium(tmp_path, replace(run, started=started), f"--print-to-pdf={pdf}")
    assert len(re.findall(rb"/Type\s*/Page\b", pdf.read_bytes())) == 2
