"""The page in a real browser, driven as a scanner and an operator would."""

import re
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from otadiag.errors import TransientError
from tests.cli.running import small_chamber
from tests.report.test_html import CHROMIUM, needs_chromium
from tests.scans import SCANS
from tests.web.stations import served, tiny_bench
from tests.web.test_server import JSON

pytestmark = needs_chromium
LAPTOP = {"viewport": {"width": 1366, "height": 650}}  # what a browser leaves of 768
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture(autouse=True)
def in_time(monkeypatch):
    """However busy this computer is."""
    monkeypatch.setattr("otadiag.web.receipts.LATEST_SECONDS", 1000)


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
    page.fill("#entry", text)
    page.keyboard.press("Enter")
    if headline:
        expect(page.locator("h1")).to_have_text(headline)


def test_a_run_over_the_wire_outlives_a_reload_and_a_lost_link(browser, monkeypatch):
    def unanswered(*commands, **options):  # an emulator that is unplugged would cost its time-outs
        raise TransientError("No reply.")

    with small_chamber() as chamber:
        bench = Path("otadiag.yaml")
        text = re.sub(r"(?m)^settling_time:.*\n", "", bench.read_text(encoding="utf-8"))
        bench.write_text(f"{text}\nsettling_time: 500 ms\n", encoding="utf-8")
        with served() as station, tab(browser, station) as page:
            scan(page, "A", "TESTING")
            expect(page.locator("#count")).to_contain_text("Measuring the noise: reading")
            assert page.locator("progress").get_attribute("value") is None  # its end is not known
            scan(page, "B")
            expect(page.locator("#notice")).to_contain_text("B was ignored")
            assert chamber.vna.rf_on
            with monkeypatch.context() as link:
                link.setattr("otadiag_drivers.scpi.visa.Session.ask", unanswered)
                page.keyboard.press("Escape")
                expect(page.locator("#notice")).to_contain_text(
                    "Stop did not reach the transmitter"
                )
            page.reload()
            expect(page.locator("h1")).to_have_text("NO VERDICT")
            expect(page.locator("nav")).to_contain_text(re.compile("SIMULATED.*RF MAY BE ON", re.S))
            assert chamber.vna.rf_on
            page.get_by_role("button", name="Stop").click()
            expect(page.locator("#rf")).to_be_empty()
            assert not chamber.vna.rf_on
            tests = [(entry.serial, entry.exit_code) for entry in station.desk.line.folder.entries]
            assert tests == [("A", 130)]


def test_a_scan_is_read_right_and_the_page_tells_what_became_of_it(browser, monkeypatch):
    monkeypatch.setattr("otadiag.web.routes.FRAMES_TO_A_HEARTBEAT", 2)
    tiny_bench("single", "limits: {max_defective: 0, max_gain_loss: 0.1 dB}")
    names = {"\n": "Enter", "\t": "Tab", "\b": "Backspace"}
    held = []

    def hold_up(route):
        held.append(route.request.post_data)
        route.abort()

    with served() as station, tab(browser, station, **LAPTOP) as page:
        page.route("**/command", hold_up)
        keyboard = page.context.new_cdp_session(page)
        began = time.time()
        for turn, (keys, text, stray) in enumerate(SCANS):
            with page.expect_request("**/command") as request:
                for key, seconds in keys:
                    event = {"type": "keyDown", "timestamp": began + turn * 60 + seconds}
                    event |= {"key": names.get(key, key), "text": key.replace("\n", "\r")}
                    event |= {"windowsVirtualKeyCode": ord(event["text"])} if key in names else {}
                    keyboard.send("Input.dispatchKeyEvent", event)
            assert request.value.post_data_json["text"] == text
            assert re.findall("“(.*)”", page.locator("#stray").text_content()) == [stray] * bool(
                stray
            )
        expect(page.locator("#unsent")).to_contain_text("NO ANSWER YET")

        with monkeypatch.context() as later:
            later.setattr("otadiag.web.receipts.LATEST_SECONDS", 0)
            expect(page.locator("#unsent")).to_contain_text("NOT SENT. RIS-0001")
            station.ask("/command", held[0], **JSON)
        assert station.desk.stage.outcome.word == "READY"
        expect(page.locator("h1")).to_be_hidden()

        # This one arrives, though its reply is lost.
        with page.expect_event("requestfailed"):
            scan(page, "B")
        station.ask("/command", held[-1], **JSON)
        expect(page.get_by_role("heading", name="FAIL")).to_be_visible()
        expect(page.locator("#unsent")).to_be_hidden()
        for words in ("Why", "limit 0: OVER", "limit 0.1 dB: OVER", "check the diode"):
            expect(page.locator("#gist").get_by_text(words)).to_be_in_viewport(ratio=1)
        expect(page.locator("#solder-side")).to_be_in_viewport(ratio=0.9)


def test_on_a_tablet_users_text_stays_text_and_no_verdict_outlives_its_station(browser):
    tiny_bench("single", "limits: {max_defective: 1}")
    serial, token = "<img src=x>{{7*7}}" + "z" * 80, "a-token-for-the-test"
    options = {"meta": {"operator": "<b>Op</b>"}, "serial_pattern": re.compile("<.*")}
    with ExitStack() as first:
        station = first.enter_context(served(token, **options))
        with tab(browser, station, **TABLET) as page:
            assert "token" not in page.url
            scan(page, serial, "PASS")
            expect(page.locator("#unit")).to_have_text(serial)
            expect(page.locator("#station")).to_contain_text("<b>Op</b>")
            expect(page.locator("#history")).to_contain_text(serial)
            assert page.evaluate("document.documentElement.scrollWidth") <= 768
            page.get_by_role("button", name="Void test 1").tap()
            page.get_by_role("button", name="Yes").tap()
            expect(page.locator("h1")).to_have_text("VOID")
            scan(page, "another label", "NOT TESTED")
            page.tap("#wanted")
            page.keyboard.insert_text("7*7\t")
            expect(page.locator("h1")).to_have_text("VOID")
            scan(page, "<RIS-2026-000123", "PASS")

            first.close()
            expect(page.locator("#lost")).to_be_visible()
            expect(page.locator("h1")).to_be_hidden()
            with served(token, {"operator": "the next"}, station.port):
                expect(page.locator("#station")).to_contain_text("the next")
                page.goto(page.url + "lot")
                link = page.get_by_role("link", name="<RIS")
                assert link.bounding_box()["height"] < 30  # one line
                assert page.evaluate("document.documentElement.scrollWidth") <= 768
                page.get_by_role("link", name=serial).tap()
                expect(page.locator("#serial")).to_have_text(serial)
