"""Measure what a station costs, on simulated units: python docs/measure_station.py

It takes several minutes, works in a temporary folder, and needs Linux or macOS.
"""

import json
import resource
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import chdir, contextmanager, nullcontext
from datetime import UTC, datetime, timedelta
from pathlib import Path
from statistics import median

from otadiag.station.attempt import Watch
from otadiag.station.batch.folder import open_folder
from otadiag.station.batch.line import Rules, open_line
from otadiag.station.procedure import Procedure
from otadiag.station.setup import load_setup
from otadiag.web.desk import Desk
from otadiag.web.server import listen, serving

LOOPBACK = "127.0.0.1"
ROUNDS = 7
LOT, SAMPLES, SOAK = 10_000, 40, 1000
BENCH = "frequency: 5.53 GHz\npanel: {}\nsimulator: {{faults: production}}\ncalibration: exact\n"
SMALL_PANEL = "{columns: 8, rows: 8, reflections: [1, -1]}"


def line_of(panel, folder, method="auto"):
    Path("bench.yaml").write_text(BENCH.format(panel))
    setup = load_setup("bench.yaml")
    procedure = Procedure(calibration=setup.calibration(), method=method)
    return open_line(setup, Path(folder), procedure, Rules())


@contextmanager
def page(desk, stalled):
    """A server with one tab, which reads every frame or none."""
    with listen(LOOPBACK, 0) as listener, serving(desk, listener, LOOPBACK, None):
        tab = socket.socket()
        tab.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 if stalled else 2**20)
        tab.connect(listener.getsockname())
        tab.sendall(b"GET /events HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n")
        tab.recv(1)
        if not stalled:
            threading.Thread(target=tab.makefile("rb").read, daemon=True).start()
        yield
    tab.close()


def timed(action, *arguments, **options):
    began = time.perf_counter()
    action(*arguments, **options)
    return time.perf_counter() - began


def cost_of_the_page():
    with line_of("opensourceris", "page", "scan") as line:
        desk, seconds = Desk(line, print), {"no page": [], "a tab": [], "a stalled tab": []}
        for _ in range(ROUNDS):
            for case, times in seconds.items():
                with nullcontext() if case == "no page" else page(desk, "stalled" in case):
                    desk.take("A")
                    times.append(timed(desk.work_once))
    for case, times in seconds.items():
        share = median(times) / median(seconds["no page"]) - 1
        print(f"A 16x16 scan with {case}: {median(times):.3f} s ({share:+.1%})")


def large_lot():
    """Its summaries are copies of a few real tests', with their own names and times."""
    with line_of("opensourceris", "samples") as line:
        entries = [line.test(f"S{number}", Watch()).entry for number in range(SAMPLES)]
        samples = [json.loads(line.folder.file(entry, ".json").read_text()) for entry in entries]
    Path("lot/units").mkdir(parents=True)
    for number in range(1, LOT + 1):
        when = datetime.now(UTC) - timedelta(minutes=LOT - number)
        summary = samples[number % SAMPLES] | {"dut": f"U{number}", "time": when.isoformat()}
        Path(f"lot/units/{number:04}-U{number}.json").write_text(json.dumps(summary))

    def reopen():
        with open_folder(Path("lot")) as folder:
            folder.update_csv()

    reopen()  # writes the CSV
    print(f"{LOT:,} units open in {median(timed(reopen) for _ in range(3)):.2f} s")
    outputs = ["--json", "--html", "lot.html", "--junit", "lot.xml"]
    command = [sys.executable, "-m", "otadiag", "report", "lot", *outputs]
    seconds = timed(subprocess.run, command, stdout=subprocess.DEVNULL)
    print(f"and report in {seconds:.1f} s, as a page of {Path('lot.html').stat().st_size:,} bytes")


def memory():
    unit = 2**20 if sys.platform == "darwin" else 2**10
    with line_of(SMALL_PANEL, "soak") as line:
        desk = Desk(line, print)
        with page(desk, stalled=True):
            for number in range(1, SOAK + 1):
                desk.take(f"U{number}")
                desk.work_once()
                if number in (SOAK // 10, SOAK // 2, SOAK):
                    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
                    print(f"Peak memory after {number:,} units of 8x8: {peak:.1f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        memory()  # first, as the peak never falls
        cost_of_the_page()
        large_lot()
