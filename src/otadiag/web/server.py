"""The server runs in a thread of its own, which leaves the bench and Ctrl-C to the main one."""

import logging
import re
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn

from otadiag.errors import UsageError
from otadiag.web.desk import Desk
from otadiag.web.guard import Guard, is_loopback
from otadiag.web.routes import Site

TOKEN_BYTES = 16
GRACE_SECONDS = 1  # for a stalled tab, once the station ends
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,200}")


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, UnicodeError) as error:
        raise UsageError(
            f"Can't listen on {host} port {port}: {getattr(error, 'strerror', None) or error}. "
            "Give --host an address of this computer, or --port another port; 0 picks a free one."
        ) from error


def token_for(address: str, given: str | None) -> str | None:
    """Beyond this computer there is always one."""
    if given is None:
        return None if is_loopback(address) else secrets.token_urlsafe(TOKEN_BYTES)
    if not _TOKEN.fullmatch(given):
        raise UsageError("Give a token of 16 to 200 letters, digits, hyphens and underscores.")
    return given


def url_of(address: str, port: int, token: str | None) -> str:
    if address in ("0.0.0.0", "::"):
        address = socket.gethostname()
    host = f"[{address}]" if ":" in address else address
    return f"http://{host}:{port}/" + (f"?token={token}" if token else "")


@contextmanager
def serving(desk: Desk, listener: socket.socket, host: str, token: str | None) -> Iterator[None]:
    closing = threading.Event()
    config = uvicorn.Config(
        Guard(Site(desk, closing).app(), host, token),
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    server = uvicorn.Server(config)
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    log = logging.getLogger("uvicorn.error")

    def unless_closing(record: logging.LogRecord) -> bool:
        return not closing.is_set()  # cutting a stalled tab off is no error

    log.addFilter(unless_closing)
    thread.start()
    try:
        yield
    finally:
        closing.set()
        server.should_exit = True
        thread.join()
        log.removeFilter(unless_closing)
