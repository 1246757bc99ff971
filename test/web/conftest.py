from concurrent.futures import Future
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from browser import chromium

from slad_ros.web.layout import Gateway
from slad_ros.web.live_state import LiveState
from slad_ros.web.requests import PageAnswer
from slad_ros.web.routes import GatewayRoutes
from slad_ros.web.server import GuardedServer


@pytest.fixture(scope="module")
def browser():
    with chromium() as made:
        yield made


@pytest.fixture
def serve(tmp_path):
    """Start the real server on a free port, with a clock that the test sets. It notes what is asked of the graph."""

    def start(site, port=0):
        clock, asked = SimpleNamespace(s=0.0), []

        def ask(request):
            asked.append(request)
            answer = Future()
            answer.set_result(PageAnswer(True, "Done."))
            return answer

        state = LiveState(site, steady_s=lambda: clock.s)
        server = GuardedServer("127.0.0.1", port, tmp_path, GatewayRoutes(Gateway(state, tmp_path), ask).routes)
        stack.callback(lambda: server.is_alive and server.close())
        port = int(server.address.rstrip("/").rpartition(":")[2])
        return SimpleNamespace(server=server, address=server.address, port=port, state=state, clock=clock, asked=asked)

    with ExitStack() as stack:
        yield start
