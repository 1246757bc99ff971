"""The page's HTTP server, on a thread of its own.

Browsers poll, and each connection serves one request. Nothing is ever queued for a browser, so one that is slow or
stuck holds only its own socket, and that only until its deadline.
"""

import asyncio
import logging
import socket
import threading
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from functools import cache
from importlib.resources import files

from aiohttp import web
from pydantic import ValidationError

from slad_ros.errors import SladError
from slad_ros.web.guards import TOKEN_FILE, Guard, is_loopback, kept_token
from slad_ros.web.history_page import history_page
from slad_ros.web.layout import Choices, Gateway
from slad_ros.web.now_page import now_page
from slad_ros.web.teach_page import teach_page
from slad_ros.web.teaching import REQUESTS, PageAnswer, PageRequest

MOST_CONNECTIONS, MOST_BODY_BYTES, MOST_DRAWINGS = 64, 4096, 8
DEADLINE_S, ANSWER_WITHIN_S = 30.0, 20.0
FRESH_S = 0.4  # Browsers that ask for one page within this time share one drawing of it.
PAGES = {"/": now_page, "/history": history_page, "/teach": teach_page}
_ASSETS = {
    "report.css": ("slad_ros.report", "text/css"),
    "report.js": ("slad_ros.report", "text/javascript"),
    "page.css": ("slad_ros.web", "text/css"),
    "page.js": ("slad_ros.web", "text/javascript"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class PageServer:
    """`ask` hands a request to the graph, and must not block."""

    def __init__(self, host: str, port: int, gateway: Gateway, ask: Callable[[PageRequest], Future[PageAnswer]]):
        self._gateway, self._ask = gateway, ask
        self._listener = _listen(host, port)
        bound, port = self._listener.getsockname()[:2]
        try:
            self.token = None if is_loopback(bound) else kept_token(gateway.folder)
        except SladError:
            self._listener.close()
            raise
        self.token_file = gateway.folder / TOKEN_FILE
        shown = socket.gethostname() if bound in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.address = f"http://{shown}:{port}/"
        self._guard = Guard(host, port, self.token)
        self._drawings: dict[tuple[str, Choices], tuple[float, asyncio.Future[str]]] = {}
        self._drawers = ThreadPoolExecutor(2, "page")  # A day of history must not hold the live view up.
        self._loop = asyncio.new_event_loop()
        self._serving = self._loop.create_task(self._serve())
        self._thread = threading.Thread(target=self._run, name="server", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        """Whether the thread still serves."""
        return self._thread.is_alive()

    def close(self) -> None:
        """Drop the connections and free the port."""
        self._loop.call_soon_threadsafe(self._serving.cancel)
        self._thread.join()
        self._drawers.shutdown(cancel_futures=True)
        self._loop.close()
        self._listener.close()

    def _run(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._serving]))
        if not self._serving.cancelled():
            self._serving.result()

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guarded], client_max_size=MOST_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes([web.get(path, self._page) for path in PAGES])
        app.add_routes([web.get(f"/{name}", _asset) for name in _ASSETS])
        app.add_routes([web.get("/api/state", self._state), *(web.post(f"/api/{n}", self._teach) for n in REQUESTS)])
        quiet = logging.Logger("page", logging.CRITICAL)  # Else each malformed request would log a traceback.
        runner = web.AppRunner(app, access_log=None, logger=quiet, auto_decompress=False, shutdown_timeout=0.5)
        await runner.setup()
        connections: list[tuple[socket.socket, asyncio.Transport]] = []
        try:
            while runner.server:
                try:
                    peer, _ = await self._loop.sock_accept(self._listener)
                    transport, _ = await self._loop.connect_accepted_socket(runner.server, peer)
                except OSError:  # The peer has gone, or this process has no descriptor to spare.
                    await asyncio.sleep(0.1)
                    continue
                self._loop.call_later(DEADLINE_S, _drop, peer, transport)
                connections = [*(each for each in connections if each[0].fileno() >= 0), (peer, transport)]
                if len(connections) > MOST_CONNECTIONS:  # The oldest goes, so that idle ones cannot lock a carer out.
                    _drop(*connections.pop(0))
        finally:
            for connection in connections:
                _drop(*connection)
            await runner.cleanup()

    @web.middleware
    async def _guarded(
        self, request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        try:
            self._guard.check(request)
            self._gateway.state.looked_s = time.monotonic()
            response = await handler(request)
        except web.HTTPException as refusal:
            refusal.force_close()
            raise
        except ConnectionError:
            raise
        except Exception:
            logging.exception("the page %s failed", request.path)
            raise
        response.force_close()
        return response

    async def _state(self, _: web.Request) -> web.Response:
        return web.json_response(self._gateway.state.view().plain())

    async def _page(self, request: web.Request) -> web.Response:
        try:
            key = request.path, Choices.model_validate(dict(request.query))
        except ValidationError as error:
            raise web.HTTPBadRequest(text=_in_words(error)) from None
        now_s = time.monotonic()
        self._drawings = {
            k: (s, job) for k, (s, job) in self._drawings.items() if now_s - s < FRESH_S or not job.done()
        }
        if key not in self._drawings:
            if sum(not job.done() for _, job in self._drawings.values()) >= MOST_DRAWINGS:
                raise web.HTTPTooManyRequests(text="The gateway is busy. Try again in a moment.")
            self._drawings[key] = now_s, self._loop.run_in_executor(self._drawers, PAGES[key[0]], self._gateway, key[1])
        page = await asyncio.shield(self._drawings[key][1])
        return web.Response(body=page.encode(errors="replace"), content_type="text/html", charset="utf-8")

    async def _teach(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # Which no form on another site can send.
            raise web.HTTPUnsupportedMediaType(text="Send JSON, as application/json.")
        try:
            asked = REQUESTS[request.path.removeprefix("/api/")].model_validate_json(await request.read())
            answer = await asyncio.wait_for(asyncio.wrap_future(self._ask(asked)), ANSWER_WITHIN_S)
            status = 200 if answer.success else 409
        except ValidationError as error:
            answer, status = PageAnswer(False, _in_words(error)), 400
        except asyncio.TimeoutError:
            answer, status = PageAnswer(False, "The gateway did not answer in time. It may yet do it."), 504
        return web.json_response(asdict(answer), status=status)


def _listen(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        reason = str(getattr(error, "strerror", error)).partition(" (")[0]
        raise SladError(f"cannot serve the page at {host}:{port}: {reason}. Choose another with --web") from None
    listener.setblocking(False)
    return listener


def _drop(peer: socket.socket, transport: asyncio.Transport) -> None:
    if peer.fileno() >= 0:
        transport.abort()


def _in_words(error: ValidationError) -> str:
    first = error.errors()[0]
    return ": ".join([*map(str, first["loc"]), first["msg"]])


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _asset(request: web.Request) -> web.Response:
    name = request.path.removeprefix("/")
    return web.Response(text=_read(name), content_type=_ASSETS[name][1])


@cache
def _read(name: str) -> str:
    return files(_ASSETS[name][0]).joinpath(name).read_text("utf-8")
