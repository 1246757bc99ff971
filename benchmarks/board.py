"""`slad board` with 10 and 100 gateways on loopback, beside asking the same gateways in turn with urllib.

    python benchmarks/board.py

Each gateway is the page's real server on a simulated month. A tenth more accept the connection and never answer.
"""

import logging
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from urllib.request import urlopen

import yaml

from slad_ros.core.records import Activity
from slad_ros.web.layout import Gateway
from slad_ros.web.live_state import LiveState
from slad_ros.web.routes import GatewayRoutes
from slad_ros.web.server import GuardedServer

sys.path.append(str(Path(__file__).parents[1] / "test"))
from simulated_weeks import keep, midnight_s, routine, site

FIRST, DAYS = date(2025, 1, 1), 30


def read(url: str) -> str:
    with urlopen(url, timeout=60) as answer:
        return answer.read().decode()


def measure(folder: Path, count: int) -> None:
    """Print the time until every live home shows, the time to draw the page, and the board's memory."""
    now_s = midnight_s(FIRST + timedelta(DAYS)) + 3600
    with ExitStack() as stack:
        urls = []
        for _ in range(count):
            state = LiveState(site(), steady_s=lambda: 0.0)
            state.hear([Activity(now_s - 9, now_s, "still", 1)])
            state.tick(now_s)
            server = GuardedServer("127.0.0.1", 0, folder, GatewayRoutes(Gateway(state, folder), None).routes)
            stack.callback(server.close)
            urls.append(server.address)
        hanging = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count // 10)]
        everyone = [*(f"http://127.0.0.1:{each.getsockname()[1]}" for each in hanging), *urls]
        listed = {f"Flat {number}": {"url": url} for number, url in enumerate(everyone)}
        (folder / "homes.yaml").write_text(yaml.safe_dump({"gateways": listed}))
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        words = [sys.executable, "-m", "slad_ros", "board", str(folder / "homes.yaml"), "--web", str(port)]
        board = subprocess.Popen(words, stdout=subprocess.PIPE, env={"XDG_STATE_HOME": str(folder)})
        stack.callback(board.terminate)
        board.stdout.readline()
        began_s = time.perf_counter()
        for url in urls:
            read(url + "api/summary")
        peer_s, began_s = time.perf_counter() - began_s, time.perf_counter()
        while f">{count} of " not in read(f"http://127.0.0.1:{port}/"):
            time.sleep(0.02)
        shown_s, began_s = time.perf_counter() - began_s, time.perf_counter()
        read(f"http://127.0.0.1:{port}/")
        page_s = time.perf_counter() - began_s
        peak_kb = int(Path(f"/proc/{board.pid}/status").read_text().split("VmHWM:")[1].split()[0])
    print(f"{count} gateways: all shown in {shown_s:.2f} s, {shown_s / peer_s:.1f} times asking the live ones in turn;")
    print(f"  a page in {1000 * page_s:.0f} ms; {peak_kb / 1024:.0f} MB")


if __name__ == "__main__":
    logging.disable()
    with tempfile.TemporaryDirectory() as temporary:
        keep(Path(temporary), (routine(FIRST + timedelta(day)) for day in range(DAYS)))
        for gateways in (10, 100):
            measure(Path(temporary), gateways)
