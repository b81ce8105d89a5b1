"""Who may use the console. Its buttons move real hardware, and any web page can reach loopback."""

import hmac
import secrets

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

_HEADERS = {
    # Plotly styles its own elements inline. Scripts have no such exception.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
        "connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_REASONS = {
    "host": "the console answers only to 127.0.0.1 and localhost, on its own port",
    "origin": "the request came from another site",
    "token": "the token is missing or wrong; open the address that the console printed",
}


class Gate:
    def __init__(self, port: int) -> None:
        self.token = secrets.token_urlsafe(24)
        self.url = f"http://127.0.0.1:{port}/?token={self.token}"
        self.refused = dict.fromkeys(_REASONS, 0)
        suffix = "" if port == 80 else f":{port}"  # browsers leave out the default port
        self._hosts = f"127.0.0.1{suffix}", f"localhost{suffix}"

    def _failed_check(self, request: web.Request) -> str | None:
        host = request.headers.get("Host")
        if host not in self._hosts:
            return "host"
        # A browser names no origin on a plain GET, and a script names none at all.
        if request.headers.get("Origin") not in (None, f"http://{host}"):
            return "origin"
        offered = request.query.get("token", "").encode(errors="replace")
        return None if hmac.compare_digest(offered, self.token.encode()) else "token"

    def middleware(self) -> Middleware:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if check := self._failed_check(request):
                self.refused[check] += 1
                return web.Response(status=403, text=f"Refused: {_REASONS[check]}.\n")
            return await handler(request)

        return guard


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
