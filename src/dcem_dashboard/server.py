"""The live page's web server, in a thread of its own."""

import asyncio
import hmac
import math
import re
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler

from dcem_core.errors import InputError
from dcem_dashboard.address import Address, is_loopback, url_of
from dcem_dashboard.live import LiveView
from dcem_dashboard.readings.live_plot import LiveReadings

STATIC = Path(__file__).parent / "static"
Obey = Callable[[str, dict[str, Any]], Future[None]]
"""Takes a command's name and fields. The future raises `InputError` if it is refused."""

_FILES = ("live.js", "map.js", "readings.js", "sensors.js", "style.css", "timetable.js")
_ANSWER_WITHIN_S = 5.0
_LAST_LOOK_S = 0.8
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class Server:
    def __init__(
        self, view: LiveView, obey: Obey, address: Address, readings: LiveReadings | None = None
    ) -> None:
        """Raises `OSError` if this computer has no such address."""
        self.view, self._obey = view, obey
        self._readings = readings
        self._reader = ThreadPoolExecutor(1)  # So that no plot holds up the emergency stop.
        self._token = address.new_token()
        self._listener = address.listen()
        self.url = url_of(self._listener, self._token)
        self._polled_s = -math.inf
        self._loop = asyncio.new_event_loop()
        self._closing = asyncio.Event()
        self._thread = threading.Thread(
            target=self._loop.run_until_complete, args=[self._serve()], daemon=True
        )
        self._thread.start()

    def close(self) -> None:
        if time.monotonic() - self._polled_s < 2 * _LAST_LOOK_S:
            time.sleep(_LAST_LOOK_S)  # So that an open page sees how the run ended.
        self._loop.call_soon_threadsafe(self._closing.set)
        self._thread.join(_ANSWER_WITHIN_S)
        self._reader.shutdown(wait=False, cancel_futures=True)

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guard], client_max_size=4096)
        app.router.add_get("/", self._file)
        app.router.add_get("/api/{what:scene|state|tours}", self._tell)
        app.router.add_get("/api/readings", self._tell_readings)
        app.router.add_post("/api/command", self._command)
        app.router.add_get("/{name}", self._file)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.2)
        await runner.setup()
        await web.SockSite(runner, self._listener).start()
        await self._closing.wait()
        await runner.cleanup()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        refusal = self._refusal(request)
        response = await handler(request) if refusal is None else refusal
        response.headers.update(_HEADERS)
        return response

    def _refusal(self, request: web.Request) -> web.Response | None:
        host = request.headers.get("Host", "")
        # Another site's name can be made to point at loopback. With a token, that gains it nothing.
        if not self._token and not is_loopback(_hostname(host)):
            return _error(403, "this page answers to localhost only")
        # Behind a proxy that adds TLS, only the scheme differs.
        if request.headers.get("Origin", f"//{host}").partition("//")[2] != host:
            return _error(403, "requests from other sites are refused")
        if self._token and request.path.startswith("/api/"):
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if not hmac.compare_digest(given, f"Bearer {self._token}".encode()):
                return _error(401, "open the whole address that dcem printed, with its token")
        return None

    async def _file(self, request: web.Request) -> web.StreamResponse:
        name = request.match_info.get("name")
        if name is not None and name not in _FILES:
            return _error(404, "no such page")
        return web.FileResponse(STATIC / (name or "live.html"))

    async def _tell(self, request: web.Request) -> web.Response:
        self._polled_s, what = time.monotonic(), request.match_info["what"]
        if what == "state":
            return web.json_response(self.view.state_json())
        return web.json_response(self.view.scene_json if what == "scene" else self.view.tours)

    async def _tell_readings(self, request: web.Request) -> web.Response:
        sensor, last = request.query.get("sensor", ""), request.query.get("last_s", "")
        if self._readings is None:
            return _error(404, "this run has no readings")
        if not re.fullmatch(r"([1-9][0-9]{0,9})?", last):
            return _error(400, "last_s must be a whole number of seconds, or empty for all")
        plot = self._reader.submit(self._readings.plot_json, sensor, float(last or "inf"))
        try:
            return web.json_response(await asyncio.wrap_future(plot))
        except InputError as error:
            return _error(500, str(error))

    async def _command(self, request: web.Request) -> web.Response:
        # No form, and no other site's script, can send this type without asking first.
        if request.content_type != "application/json":
            return _error(415, "send JSON, as application/json")
        try:
            fields = await request.json()
        except (ValueError, LookupError, RecursionError):
            fields = None
        if not isinstance(fields, dict) or not isinstance(fields.get("command"), str):
            return _error(400, 'send an object like {"command": "pause"}')
        if fields.get("run", self.view.run) != self.view.run:
            return _error(409, "this page shows an earlier run; reload it")
        try:
            done = asyncio.wrap_future(self._obey(fields["command"], fields))
            await asyncio.wait_for(asyncio.shield(done), _ANSWER_WITHIN_S)
        except InputError as error:
            return _error(400, str(error))
        except TimeoutError:
            return _error(504, "the planner does not answer")
        return web.json_response({"done": fields["command"]})


def _hostname(host: str) -> str:
    try:
        return urlsplit(f"//{host}").hostname or ""
    except ValueError:
        return ""


def _error(status: int, message: str) -> web.Response:
    return web.json_response({"error": message}, status=status)
