"""The page in a real browser, driven as a scanner and an operator would."""

import re
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from otadiag.model.calibration import Calibration
from tests.cli.running import small_bench, small_chamber
from tests.report.test_html import CHROMIUM, needs_chromium
from tests.web.stations import served
from tests.web.test_server import until

pytestmark = needs_chromium
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def chamber():
    with small_chamber() as chamber:
        yield chamber


@contextmanager
def tab(browser, station, **device):
    """It fails on a script's error, or a request to anywhere else."""
    wrong = []
    own = station.url.partition("?")[0]
    with browser.new_context(**device) as context:
        page = context.new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: wrong.append(error))
        page.on("request", lambda r: r.url.startswith((own, "data:")) or wrong.append(r.url))
        page.goto(station.url)
        expect(page.locator("h1")).to_be_visible()
        yield page
    assert wrong == []


def scan(page, text, headline=None):
    page.keyboard.type(f"{text}\n")
    if headline:
        expect(page.locator("h1")).to_have_text(headline)


def confirm(page, question, headline):
    expect(page.locator("#question")).to_contain_text(question)
    scan(page, "yes", headline)


def test_a_day_on_the_line_by_keyboard_alone(browser, chamber):
    ((column, row),) = chamber.unit.faults.defective
    with served() as station, tab(browser, station) as page:
        scan(page, "check", "BENCH FIT")
        scan(page, "A", "DEFECTIVE")
        expect(page.locator("#solder-side")).to_be_visible()
        expect(page.locator("#detail")).to_contain_text(f"column {column}, row {row}")

        scan(page, "blink")
        until(lambda: np.argwhere(chamber.unit.states).tolist() == [[row - 1, column - 1]])
        assert not chamber.vna.rf_on
        scan(page, "B", "NOT TESTED")
        expect(page.locator("#question")).to_contain_text("was unit A in test 1")
        assert not chamber.unit.states.any()

        chamber.repair()
        scan(page, "retest 1")
        confirm(page, "Is A mounted?", "HEALTHY")
        expect(page.locator("#detail")).to_contain_text("Repaired since test 1")
        scan(page, "calibrate")
        confirm(page, "as the golden unit", "CALIBRATED")
        assert (
            Calibration.load("otadiag.calibration.npz").instruments["surface"].details["dut"] == "A"
        )

        scan(page, "void 2")
        confirm(page, "Void test 2 of A", "VOID")
        expect(page.locator("#lot")).to_contain_text("0 of 1")
        chamber.swap("none")
        scan(page, "B", "HEALTHY")
        assert "golden unit A" in station.desk.stage.entry.bench["calibration"]

        chamber.board.close()
        scan(page, "C", "NO VERDICT")
        expect(page.locator(".error")).to_contain_text(chamber.board.address)


def test_a_run_outlives_a_reload_ignores_a_scan_and_stops_with_rf_off(browser, chamber):
    bench = Path("otadiag.yaml")
    text = re.sub(r"(?m)^settling_time:.*\n", "", bench.read_text(encoding="utf-8"))
    bench.write_text(f"{text}\nsettling_time: 500 ms\n", encoding="utf-8")
    with served() as station, tab(browser, station) as page:
        scan(page, "A", "TESTING")
        expect(page.locator("#count")).to_contain_text("slot")
        assert page.locator("progress").get_attribute("value") is None  # its end is not known
        page.reload()
        expect(page.locator("#live .panel")).to_be_visible()
        with tab(browser, station) as second:
            scan(second, "B")
            expect(page.locator("#notice")).to_contain_text("B was ignored")
        assert chamber.vna.rf_on
        page.get_by_role("button", name="Stop").click()
        expect(page.locator("h1")).to_have_text("NO VERDICT")
        assert not chamber.vna.rf_on
        scan(page, "C", "TESTING")
        page.keyboard.press("Escape")
        expect(page.locator(".error")).to_have_text("Stopped by the operator.")
        tests = [(entry.serial, entry.exit_code) for entry in station.desk.line.folder.entries]
        assert tests == [("A", 130), ("C", 130)]


def test_on_a_tablet_with_a_token_users_text_stays_text(browser):
    bench, serial = small_bench("single"), "<img src=x>{{7*7}}" + "z" * 80
    bench.write_text(bench.read_text() + "limits: {max_defective: 1}\n")
    options = {"meta": {"operator": "<b>Op</b>"}, "serial_pattern": re.compile("<.*")}
    with (
        served("a-token-for-the-test", **options) as station,
        tab(browser, station, **TABLET) as page,
    ):
        assert "token" not in page.url
        scan(page, serial, "PASS")
        expect(page.locator("#unit")).to_have_text(serial)
        expect(page.locator("#station")).to_contain_text("<b>Op</b>")
        expect(page.locator("#history")).to_contain_text(serial)
        assert page.evaluate("document.documentElement.scrollWidth") <= 768
        scan(page, "another label", "NOT TESTED")
        page.get_by_role("button", name="Show test 1").tap()
        expect(page.locator("header.none")).to_contain_text("from the history")
        with page.expect_popup() as lot:
            page.get_by_role("link", name="Lot report").tap()
        lot.value.get_by_role("link", name=serial).tap()
        expect(lot.value.locator("#serial")).to_have_text(serial)


def test_no_verdict_stays_up_once_the_station_is_gone(browser):
    small_bench()
    with browser.new_page() as page:
        with served() as station:
            page.goto(station.url)
            scan(page, "A", "HEALTHY")
        expect(page.locator("#lost")).to_be_visible()
        expect(page.locator("h1")).to_be_hidden()
