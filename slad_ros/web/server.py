"""The HTTP server of our pages, on a thread of its own.

Browsers poll, and each connection serves one request. Nothing is ever queued for a browser, so one that is slow or
stuck holds only its own socket, and that only until its deadline.
"""

import asyncio
import logging
import socket
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from pathlib import Path

from aiohttp import web

from slad_ros.errors import SladError
from slad_ros.graph.options import parse_address
from slad_ros.io.stored.state_folder import default_state_folder
from slad_ros.web.guards import NO_TOKEN, TOKEN_FILE, WRONG_TOKEN, Guard, is_loopback, is_visit, kept_token
from slad_ros.web.layout import refusal_page
from slad_ros.web.requests import PageAnswer, html_response

MOST_CONNECTIONS, MOST_BODY_BYTES = 64, 4096
DEADLINE_S = 30.0
_ASSETS = {
    **dict.fromkeys(("report.css", "report.js"), "slad_ros.report"),
    **dict.fromkeys(("page.css", "common.js", "page.js", "setup.js"), "slad_ros.web.assets"),
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; "
    "connect-src 'self'; img-src data:; form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class GuardedServer:
    """Serves the routes to whoever the guard lets in. `folder` holds the token."""

    def __init__(self, host: str, port: int, folder: Path, routes: Iterable[web.RouteDef]) -> None:
        self._routes = [*routes, *(web.get(root + name, _asset) for name in _ASSETS for root in ("/", "/{resident}/"))]
        self._listener = _listen(host, port)
        bound, port = self._listener.getsockname()[:2]
        try:
            self.token = kept_token(folder)
        except SladError:
            self._listener.close()
            raise
        self._token_file, self._on_loopback = folder / TOKEN_FILE, is_loopback(bound)
        shown = socket.gethostname() if bound in ("0.0.0.0", "::") else f"[{host}]" if ":" in host else host
        self.address = f"http://{shown}:{port}/"
        self._guard = Guard(port, self.token, on_loopback=self._on_loopback)
        self._loop = asyncio.new_event_loop()
        self._serving = self._loop.create_task(self._serve())
        self._thread = threading.Thread(target=self._run, name="server", daemon=True)
        self._thread.start()

    @property
    def is_alive(self) -> bool:
        """Whether the thread still serves."""
        return self._thread.is_alive()

    def announce(self) -> None:
        """Print the address. The token is shown only on a terminal, since a log is no place for it."""
        token = self.token if sys.stdout.isatty() else f" and the token in {self._token_file}"
        print(f"The page is at {self.address}{'' if self._on_loopback else f'?token={token}'}", flush=True)

    def close(self) -> None:
        """Drop the connections and free the port."""
        self._loop.call_soon_threadsafe(self._serving.cancel)
        self._thread.join()
        self._loop.close()
        self._listener.close()

    def _run(self) -> None:
        self._loop.run_until_complete(asyncio.wait([self._serving]))
        if not self._serving.cancelled():
            self._serving.result()

    async def _serve(self) -> None:
        app = web.Application(middlewares=[self._guarded], client_max_size=MOST_BODY_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.add_routes(self._routes)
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
            response = await handler(request)
        except web.HTTPRedirection as moved:
            moved.force_close()
            raise
        except web.HTTPException as refusal:
            response = _refusal(request, refusal)
        except SladError as error:
            response = _refusal(request, web.HTTPConflict(text=str(error)))
        except ConnectionError:
            raise
        except Exception:
            logging.exception("the page %s failed", request.path)
            raise
        response.force_close()
        return response


def serve_until_interrupted(address: str, name: str, routes: Iterable[web.RouteDef]) -> None:
    """Serve the page of a command that has no gateway. Its token is kept beside the residents' state folders."""
    server = GuardedServer(*parse_address(address), default_state_folder(f".{name}"), routes)
    try:
        server.announce()
        while server.is_alive:  # Ctrl-C during `join` would mark the thread as ended while it runs.
            time.sleep(0.5)
        raise RuntimeError("the page's server has stopped")
    except KeyboardInterrupt:
        server.close()


def _refusal(request: web.Request, refusal: web.HTTPException) -> web.Response:
    """A page that a person can read on a phone, or JSON for a program."""
    words = refusal.text or refusal.reason
    if is_visit(request):
        response = html_response(refusal_page(words, asks_token=words in (NO_TOKEN, WRONG_TOKEN)))
    else:
        response = web.json_response(asdict(PageAnswer(False, words)))
    response.set_status(refusal.status)
    response.headers.update({name: value for name, value in refusal.headers.items() if name != "Content-Type"})
    return response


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


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


async def _asset(request: web.Request) -> web.Response:
    name = request.url.name
    return web.Response(text=_read(name), content_type="text/css" if name.endswith(".css") else "text/javascript")


@cache
def _read(name: str) -> str:
    return files(_ASSETS[name]).joinpath(name).read_text("utf-8")
