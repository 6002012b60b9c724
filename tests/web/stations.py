"""A station that a test serves on loopback, with the bench in a thread of its own."""

import http.client
import threading
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from otadiag.station.batch.line import Rules, open_line
from otadiag.station.procedure import Procedure
from otadiag.station.setup import load_setup
from otadiag.web.desk import Desk
from otadiag.web.server import listen, serving, url_of

LOOPBACK = "127.0.0.1"
SAMPLE = Path(__file__).parents[1] / "samples/batch-0.1.0"


def tiny_bench(faults="none", more=""):
    """A simulated 3x2 panel."""
    bench = Path("otadiag.yaml")
    bench.write_text(
        "frequency: 5.53 GHz\npanel: {columns: 3, rows: 2, reflections: [1, -1]}\n"
        f"simulator: {{snr: 30 dB, faults: {faults}}}\n{more}"
    )
    return bench


@dataclass
class Served:
    desk: Desk
    port: int
    url: str

    def ask(self, path, body=None, **headers):
        """The response, with its `text`."""
        with closing(http.client.HTTPConnection(LOOPBACK, self.port, timeout=60)) as connection:
            named = {name.replace("_", "-"): value for name, value in headers.items()}
            connection.request("GET" if body is None else "POST", path, body, named)
            response = connection.getresponse()
            response.text = response.read().decode()
            return response


@contextmanager
def served(token=None, meta=None, port=0, **rules):
    """On the bench file of the working folder."""
    ended = threading.Event()

    def work():
        while not ended.is_set():
            desk.work_once()

    procedure = Procedure(meta=meta or {})
    with (
        listen(LOOPBACK, port) as listener,
        open_line(load_setup(), Path("batch"), procedure, Rules(**rules)) as line,
    ):
        desk, port = Desk(line, lambda error: None), listener.getsockname()[1]
        bench = threading.Thread(target=work)
        bench.start()
        try:
            with serving(desk, listener, LOOPBACK, token):
                yield Served(desk, port, url_of(LOOPBACK, port, token))
        finally:
            desk.take("stop")
            ended.set()
            bench.join()
