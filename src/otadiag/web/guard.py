"""The page keys a transmitter, so only its own tabs may reach it."""

import ipaddress
import socket
from contextlib import suppress
from hmac import compare_digest
from urllib.parse import urlsplit

from starlette.datastructures import MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

FORBIDDEN, SEE_OTHER = 403, 303
_HEADERS = {
    "content-security-policy": "default-src 'none'; script-src 'self'; connect-src 'self'; "
    "style-src 'unsafe-inline'; img-src data:; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cache-control": "no-store",
}


def is_loopback(address: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(address).is_loopback
    return False


class Guard:
    """`host` is the name or address that the server was told to listen on."""

    def __init__(self, app: ASGIApp, host: str, token: str | None) -> None:
        self._app, self._token = app, token
        self._names = {"localhost", host.lower()}
        if token:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own}.local"}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        await (self._turn_away(Request(scope)) or self._app)(scope, receive, with_headers)

    def _turn_away(self, request: Request) -> Response | None:
        host = request.headers.get("host", "")
        reached, port = request.scope["server"]
        # Another site's name can be made to resolve to this address.
        if _name_in(host) not in {*self._names, reached}:
            return _refusal("This station does not go by that name. Open the URL that it printed.")
        if request.headers.get("origin", f"http://{host}") != f"http://{host}":
            return _refusal("This station takes no request from another site.")
        if self._token is None:
            return None
        cookie = f"otadiag-{port}"  # a host's ports share their cookies
        if self._is_token(request.query_params.get("token", "")):
            admitted = RedirectResponse("/", SEE_OTHER)
            admitted.set_cookie(cookie, self._token, httponly=True)
            return admitted
        if self._is_token(request.cookies.get(cookie, "")):
            return None
        return _refusal("This station needs its token. Open the whole URL that it printed.")

    def _is_token(self, given: str) -> bool:
        return compare_digest(given.encode(errors="replace"), str(self._token).encode())


def _name_in(host: str) -> str | None:
    with suppress(ValueError):
        return urlsplit(f"//{host}").hostname
    return None


def _refusal(why: str) -> Response:
    return PlainTextResponse(why, FORBIDDEN)
