"""The console's web server. The page polls, so the server keeps nothing for any browser."""

import asyncio
import math
import socket
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web
from plotly.offline import get_plotlyjs
from pydantic_core import to_json

from ground.console.access import Gate, add_headers
from ground.console.craft import describe_craft
from ground.console.orders import parse_order
from ground.console.source import Source
from ground.errors import InputError, RunError
from ground.running.remote import Remote

_ASSETS = Path(__file__).with_name("assets")
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_MAX_BODY_BYTES = 8192


def _json(value: Any, status: int = 200) -> web.Response:
    body = to_json(value, inf_nan_mode="null")
    return web.Response(body=body, status=status, content_type="application/json")


class Console:
    """`remote` takes the commands. A recording has none."""

    def __init__(self, source: Source, remote: Remote | None, gate: Gate) -> None:
        self._source, self._remote, self._gate = source, remote, gate
        paths = (path for path in _ASSETS.iterdir() if path.suffix in _TYPES)
        self._assets = {path.name: path.read_bytes() for path in paths}
        self._assets["plotly.js"] = get_plotlyjs().encode()
        # Not a cookie, which the browser would also send to every other port of this computer.
        page = self._assets["index.html"]
        self._assets["index.html"] = page.replace(b"{token}", gate.token.encode())
        # A stop must not wait behind commands that are getting no answer.
        self._stops, self._commands = ThreadPoolExecutor(2), ThreadPoolExecutor(4)

    def application(self) -> web.Application:
        application = web.Application(
            middlewares=[self._gate.middleware()], client_max_size=_MAX_BODY_BYTES
        )
        application.on_response_prepare.append(add_headers)
        application.add_routes(
            [
                web.get("/", self._asset),
                web.get("/assets/{name}", self._asset),
                web.get("/craft", self._craft),
                web.get("/state", self._state),
                web.get("/plots", self._plots),
                web.post("/command", self._command),
            ]
        )
        return application

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._assets:
            raise web.HTTPNotFound
        kind = _TYPES[Path(name).suffix]
        return web.Response(body=self._assets[name], content_type=kind, charset="utf-8")

    async def _craft(self, _: web.Request) -> web.Response:
        return _json(describe_craft(self._source.scenario) | self._source.describe())

    async def _state(self, request: web.Request) -> web.Response:
        try:
            time_s = float(request.query.get("time", 0))
        except ValueError:
            time_s = math.nan
        if math.isnan(time_s):
            return _json({"error": "time: must be a number of seconds"}, 400)
        return _json(self._source.state(time_s) | {"refused": self._gate.refused})

    async def _plots(self, _: web.Request) -> web.Response:
        return _json(self._source.plots())

    async def _command(self, request: web.Request) -> web.Response:
        try:
            if self._remote is None:
                raise InputError("a recording takes no commands")
            order = parse_order(await request.read())
            pool = self._stops if order.verb == "stop" else self._commands
            time_s = await asyncio.wrap_future(pool.submit(order.give, self._remote))
        except (InputError, RunError) as error:
            return _json({"error": str(error)}, 400 if isinstance(error, InputError) else 504)
        return _json({"time_s": time_s})


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise RunError(f"cannot listen on port {port}: {error.strerror}") from error


async def serve(console: Console, listener: socket.socket, until: Callable[[], Any]) -> None:
    """Answer requests until `until()` is true."""
    runner = web.AppRunner(console.application(), access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        while not until():
            await asyncio.sleep(0.2)
    finally:
        await runner.cleanup()
