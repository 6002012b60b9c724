import json
import re
import shutil
import signal
import sys
import time
from math import nan
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from otadiag.errors import UsageError
from otadiag.sim.scene import lab_scene
from otadiag.storage.record import read_record
from otadiag.web.server import listen, token_for
from otadiag_drivers.emulators.chamber import serve_chamber
from tests.cli.running import otadiag, start
from tests.web.stations import LOOPBACK, SAMPLE, Served, served, tiny_bench

SCAN, JSON = json.dumps({"text": "A"}), {"content_type": "application/json"}
TOKEN = "a-token-for-the-test"


def until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_only_the_pages_own_well_formed_request_starts_a_test():
    tiny_bench()
    with served() as station:
        for body, headers, status in (
            (SCAN, JSON | {"host": f"elsewhere.example:{station.port}"}, 403),
            (SCAN, JSON | {"host": "["}, 403),
            (SCAN, JSON | {"origin": "http://elsewhere.example"}, 403),
            (SCAN, JSON | {"origin": f"http://{LOOPBACK}:1"}, 403),
            (SCAN, JSON | {"origin": "null"}, 403),
            (SCAN, {"content_type": "text/plain"}, 400),
            *((wrong, JSON, 400) for wrong in ("", "[]", '{"text": 7}', SCAN + " " * 5000)),
            (None, {}, 405),
        ):
            assert station.ask("/command", body, **headers).status == status
        assert (station.desk.busy, station.desk.line.folder.entries) == (False, [])
        assert station.ask("/command", SCAN, origin=station.url[:-1], **JSON).status == 204
        until(lambda: station.desk.stage.outcome.word == "HEALTHY")
        page = station.ask("/", host=f"localhost:{station.port}")
        assert "frame-ancestors 'none'" in page.getheader("content-security-policy")
        assert page.status == 200


def test_with_a_token_nothing_is_served_without_it():
    tiny_bench()
    with served(TOKEN) as station:
        for path in ("/", "/events", "/lot", "/tests/1", "/?token=wrong", "/?token=%C3%A9"):
            assert station.ask(path).status == 403
        assert station.ask("/command", SCAN, **JSON).status == 403
        cookie = station.ask(f"/?token={TOKEN}").getheader("set-cookie").partition(";")[0]
        assert station.ask("/", cookie=cookie).status == 200


def test_any_address_but_loopback_gets_a_token():
    assert token_for("127.0.0.1", None) is token_for("::1", None) is None
    assert len({token_for(address, None) for address in ("0.0.0.0", "192.0.2.1")} - {None}) == 2
    with pytest.raises(UsageError, match="16 to 200"):
        token_for("0.0.0.0", "1234")


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege on Windows")
def test_nothing_outside_the_folder_is_served():
    bench = tiny_bench()
    shutil.copytree(SAMPLE, "batch")
    Path("batch/units/0002-B.html").symlink_to(bench.resolve())
    with served() as station:
        for path in ("/tests/2", "/tests/5", "/tests/../../otadiag.yaml", "/otadiag.yaml"):
            assert station.ask(path).status == 404


def test_a_test_that_was_cut_off_has_no_dead_link():
    tiny_bench()
    units = shutil.copytree(SAMPLE, Path("batch")) / "units"
    (units / "0004-A.json").unlink()
    record = units / "0004-A.jsonl"
    record.write_bytes(record.read_bytes()[:-2000])
    (units / "0001-A.html").write_text("as filed")
    otadiag("report", "batch", "--html", "lot.html")
    links = re.findall('href="([^"]*html)"', Path("lot.html").read_text(encoding="utf-8"))
    assert links == ["batch/units/0001-A.html"]
    with served() as station:
        assert station.ask("/tests/1").text == "as filed"
        assert "The record was cut off" in station.ask("/tests/4").text


def test_a_command_is_taken_once_and_only_in_time_but_a_stop_always(monkeypatch):
    monkeypatch.setattr("otadiag.web.receipts.LATEST_SECONDS", 1000)
    tiny_bench()
    with served() as station:
        taken, now = [], time.monotonic()
        monkeypatch.setattr(station.desk, "take", lambda text, answering="": taken.append(text))
        for text, sent in (
            ("late", now - 1001),
            ("odd", nan),
            ("A", now),
            ("A", now),
            ("stop", -1e9),
        ):
            station.ask("/command", json.dumps({"text": text, "key": text, "sent": sent}), **JSON)
        assert taken == ["A", "stop"]
        assert "SIMULATED" in station.ask("/lot").text


def test_a_port_in_use_is_named():
    with listen(LOOPBACK, 0) as taken:
        finished = otadiag("serve", "--sim", "--no-browser", "--port", taken.getsockname()[1])
    assert (finished.code, "--port" in finished.err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows can't send a process SIGTERM")
def test_the_command_prints_its_url_and_a_signal_ends_it_with_rf_off():
    with serve_chamber(lab_scene(), "single", "keysight-pna") as chamber:
        Path("otadiag.yaml").write_text("frequency: 5.53 GHz\nsettling_time: 500 ms\n")
        devices = "--irs", chamber.board.address, "--vna", chamber.vna.address
        with start("serve", *devices, "--port", "0", "--no-browser") as process:
            try:
                url = urlsplit(process.stdout.readline().decode())
                assert url.hostname == LOOPBACK
                Served(None, url.port, "").ask("/command", SCAN, **JSON)
                until(lambda: chamber.vna.rf_on)
            finally:
                process.send_signal(signal.SIGTERM)
            _, errors = process.communicate(timeout=120)
        assert (process.returncode, chamber.vna.rf_on) == (143, False)
    assert b"Traceback" not in errors
    assert read_record("batch/units/0001-A.jsonl").ended.exit_code == 143
