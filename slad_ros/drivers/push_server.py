"""A small HTTP server for JSON posts, which limits who may post, how much and how often."""

import contextlib
import hmac
import json
import socket
import socketserver
import threading
import time
from collections.abc import Callable
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any
from urllib.parse import parse_qs

from slad_ros.devices.device_keys import MIN_TOKEN_LENGTH, PushConfig
from slad_ros.errors import SladError

MAX_CONNECTIONS = 32
MAX_CONNECTIONS_A_PEER = 8
REQUEST_S = 5.0  # For a whole request, however slowly it trickles.
BURST_S = 2.0


class Refusal(Exception):
    """A request that is turned down. The text goes to the client, and into the status."""

    def __init__(self, code: int, text: str) -> None:
        super().__init__(text)
        self.code = code


class PushServer(socketserver.ThreadingTCPServer):
    """Hands each JSON body to `accept`, which may raise a `Refusal`, and each refusal to `on_refusal`."""

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CONNECTIONS

    def __init__(self, config: PushConfig, accept: Callable[[object], None], on_refusal: Callable[[Refusal], None]):
        self.config = config
        self.token = config.token.text("push.token") if config.token else None
        if self.token is not None and len(self.token) < MIN_TOKEN_LENGTH:
            raise SladError(f"push.token needs {MIN_TOKEN_LENGTH} characters or more.")
        self.accept = accept
        self.on_refusal = on_refusal
        self.address_family = socket.AF_INET6 if ":" in config.host else socket.AF_INET
        self._lock = threading.Lock()
        self._connections: dict[socket.socket, tuple[str, float]] = {}  # The peer and the deadline of each.
        self._booked_until_s = 0.0
        super().__init__((config.host, config.port), _Handler)

    def verify_request(self, request: Any, client_address: Any) -> bool:
        """Admit a connection if there is room, so that threads are bounded and no one peer takes them all."""
        with self._lock:
            peers = [peer for peer, _ in self._connections.values()]
            if len(peers) >= MAX_CONNECTIONS or peers.count(client_address[0]) >= MAX_CONNECTIONS_A_PEER:
                return False
            self._connections[request] = (client_address[0], time.monotonic() + REQUEST_S)
        return True

    def close_request(self, request: Any) -> None:
        """Free the connection's place."""
        with self._lock:
            self._connections.pop(request, None)
        super().close_request(request)

    def cut_slow_connections(self) -> None:
        """Wake the threads that wait on a client past its deadline."""
        with self._lock:
            for connection, (_, deadline_s) in self._connections.items():
                if time.monotonic() > deadline_s:
                    with contextlib.suppress(OSError):
                        connection.shutdown(socket.SHUT_RDWR)

    def take_turn(self) -> bool:
        """Whether one more request is within the rate limit."""
        now_s, period_s = time.monotonic(), 1 / self.config.max_requests_per_s
        with self._lock:
            if self._booked_until_s > now_s + BURST_S:
                return False
            self._booked_until_s = max(self._booked_until_s, now_s) + period_s
        return True


class _Handler(BaseHTTPRequestHandler):
    server: PushServer
    timeout = REQUEST_S

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # Phones walk out of range in mid-request.
            super().handle()

    def do_POST(self) -> None:
        try:
            self._check_sender()
            self.server.accept(self._read_json())
        except Refusal as refusal:
            self.server.on_refusal(refusal)
            self._reply(refusal.code, str(refusal))
            self._discard_body()
        else:
            self._reply(HTTPStatus.OK, "ok")

    def log_message(self, format: str, *args: object) -> None:
        """Log nothing: the request line may hold the token."""

    def _check_sender(self) -> None:
        if "Origin" in self.headers:  # Any web page could otherwise post to loopback through a browser.
            raise Refusal(HTTPStatus.FORBIDDEN, "Web pages may not post here.")
        if token := self.server.token:
            offered = parse_qs(self.path.partition("?")[2]).get("token", [])[:1]
            offered.append(self.headers.get("Authorization", "").removeprefix("Bearer "))
            if not any(hmac.compare_digest(text.encode(), token.encode()) for text in offered):
                raise Refusal(HTTPStatus.UNAUTHORIZED, "Wrong token. End the push URL with ?token= and push.token.")
        if not self.server.take_turn():  # After the token, so that strangers cannot use up the rate limit.
            raise Refusal(HTTPStatus.TOO_MANY_REQUESTS, "Too many requests. Raise push.max_requests_per_s.")

    def _read_json(self) -> object:
        length = self.headers.get("Content-Length", "")
        if not (length.isascii() and length.isdigit()):
            raise Refusal(HTTPStatus.LENGTH_REQUIRED, "The request needs a Content-Length.")
        if float(length) > self.server.config.max_body_bytes:
            raise Refusal(413, "The batch is too large. Shorten the batch period, or raise push.max_body_bytes.")
        try:
            return json.loads(self.rfile.read(int(float(length))))
        except (ValueError, RecursionError):
            raise Refusal(HTTPStatus.BAD_REQUEST, "The body is not JSON.") from None

    def _reply(self, code: int, text: str) -> None:
        body = text.encode()
        self.send_response(code)
        self.send_header("Content-Type", "text/plain; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _discard_body(self) -> None:
        """Closing on unread bytes resets the connection, and the client would never see why it was refused."""
        self.connection.shutdown(socket.SHUT_WR)
        while self.connection.recv(65536):
            pass
