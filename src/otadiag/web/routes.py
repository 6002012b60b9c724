"""What the server answers. Only `POST /command` changes anything, and no URL names a file."""

import asyncio
import json
import threading
import time
from collections.abc import AsyncIterator
from importlib.resources import files
from secrets import token_hex

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse
from starlette.routing import Route

from otadiag.errors import UsageError
from otadiag.model.sizes import MAX_DATA_FILE_BYTES
from otadiag.model.text import printable
from otadiag.report.lot import render_lot_html
from otadiag.station.batch.checks import read_checks
from otadiag.station.batch.lot import summarise_lot
from otadiag.storage.files import read_limited
from otadiag.storage.values import MALFORMED
from otadiag.web.desk import Desk
from otadiag.web.receipts import Receipts
from otadiag.web.regions import Regions, render

FRAME_SECONDS = 0.2
FRAMES_TO_A_HEARTBEAT = 10
RECONNECT_MILLISECONDS = 1000
MAX_COMMAND_BYTES = 4096
SCRIPTS = "/station.js", "/scanner.js"
NO_CONTENT, BAD_REQUEST, NOT_FOUND = 204, 400, 404


class Site:
    """`closing` ends the event streams."""

    def __init__(self, desk: Desk, closing: threading.Event) -> None:
        self._desk, self._closing, self._regions = desk, closing, Regions(desk)
        self._folder = desk.line.folder
        self._title = self._folder.path.resolve().name
        self._receipts, self._start = Receipts(), token_hex(8)

    def app(self) -> Starlette:
        routes = [
            Route("/", self._page),
            *(Route(script, self._script) for script in SCRIPTS),
            Route("/events", self._events),
            Route("/command", self._command, methods=["POST"]),
            Route("/lot", self._lot_report),
            Route("/tests/{number:int}", self._unit_report),
        ]
        return Starlette(routes=routes)

    async def _page(self, request: Request) -> Response:
        line = self._desk.line
        facts = {"meta": line.procedure.meta, "simulated": line.station.simulated}
        stamps = {"start": self._start, "now": time.monotonic()}
        return HTMLResponse(render("station.html", title=self._title, **facts, **stamps))

    def _script(self, request: Request) -> Response:
        script = files("otadiag.web").joinpath(request.url.path.lstrip("/")).read_bytes()
        return Response(script, media_type="text/javascript")

    async def _events(self, request: Request) -> Response:
        return StreamingResponse(self._changes(), media_type="text/event-stream")

    async def _changes(self) -> AsyncIterator[str]:
        """The state is polled, not queued, so a stalled tab only holds up its own next frame."""
        yield f"retry: {RECONNECT_MILLISECONDS}\n\n"
        sent: dict[str, str] = {}
        quiet, told = 0, None
        while not self._closing.is_set():
            now, statement = self._regions.now(), self._receipts.statement()
            changed = {name: html for name, html in now.items() if sent.get(name) != html}
            sent, quiet = now, quiet + 1
            if changed or statement["taken"] != told or quiet >= FRAMES_TO_A_HEARTBEAT:
                quiet, told = 0, statement["taken"]
                frame = {"start": self._start, "parts": changed, **statement}
                yield f"data: {json.dumps(frame)}\n\n"
            await asyncio.sleep(FRAME_SECONDS)

    async def _command(self, request: Request) -> Response:
        # Another site's form can't send this type, even from a browser that gives no Origin.
        if request.headers.get("content-type") != "application/json":
            raise HTTPException(BAD_REQUEST, "Send application/json.")
        body = b""
        async for chunk in request.stream():
            body += chunk
            if len(body) > MAX_COMMAND_BYTES:
                raise HTTPException(BAD_REQUEST, "That is too long for a serial number.")
        try:
            fields = json.loads(body)
            text, answering = fields["text"].strip(), str(fields.get("answering", ""))
            key = str(fields.get("key", token_hex(8)))
            sent = float(fields.get("sent", time.monotonic()))
        except MALFORMED as error:
            raise HTTPException(BAD_REQUEST, 'Send {"text": "SERIAL"}.') from error
        is_stop = text.lower() == "stop"  # which is never too late
        if self._receipts.admit(key, time.monotonic() if is_stop else sent) or is_stop:
            self._desk.take(text, answering)
        return Response(status_code=NO_CONTENT)

    def _lot_report(self, request: Request) -> Response:
        tests = [(self._folder, entry) for entry in list(self._folder.entries)]
        lot = summarise_lot(tests, read_checks([self._folder.path]))
        lot["simulated"] |= self._desk.line.station.simulated  # also before the first test
        return HTMLResponse(render_lot_html(lot, self._title, lambda test: f"tests/{test['test']}"))

    def _unit_report(self, request: Request) -> Response:
        try:
            entry = self._folder.find(request.path_params["number"])
            path = self._folder.file(entry, ".html")
            if path.resolve().parent != self._folder.units.resolve():
                raise UsageError("That report is a link to a file outside the batch's folder.")
            if not path.exists():  # such as that of a test that was cut off
                return HTMLResponse(self._desk.line.recall(entry).html())
            page = read_limited(path, "report", MAX_DATA_FILE_BYTES)
        except UsageError as error:
            raise HTTPException(NOT_FOUND, printable(error)) from error
        return HTMLResponse(page)
