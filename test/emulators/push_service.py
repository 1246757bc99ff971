"""A real ntfy server on loopback, and a web server that notes each heartbeat."""

import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.request import urlopen

import pytest

from emulators import wait_until
from emulators.phone import free_port

TOPIC = "secret-topic-x7k2"


class Ntfy:
    """Its messages outlast a stop. With `locked`, it refuses everyone."""

    def __init__(self, folder, locked=False):
        program = shutil.which("ntfy", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        if not program:
            pytest.skip("the tests of alerts need the ntfy server")
        self.port, self._process = free_port(), None
        self.url = f"ntfy://127.0.0.1:{self.port}/{TOPIC}"
        config = folder / f"ntfy{self.port}.yml"
        keys = {"listen-http": f"127.0.0.1:{self.port}", "cache-file": str(config.with_suffix(".db"))}
        keys["visitor-request-limit-exempt-hosts"] = "127.0.0.1"
        keys |= {"auth-file": str(config.with_suffix(".users")), "auth-default-access": "deny-all"} if locked else {}
        config.write_text(json.dumps(keys))
        self._command = [program, "serve", "--config", config]

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        self._process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)
        wait_until(self._answers)

    def stop(self):
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def messages(self):
        with urlopen(f"http://127.0.0.1:{self.port}/{TOPIC}/json?poll=1", timeout=30) as response:
            return [json.loads(line) for line in response]

    def titles(self):
        return [message["title"] for message in self.messages()]

    def _answers(self):
        assert self._process.poll() is None, "ntfy did not start"
        with suppress(OSError), urlopen(f"http://127.0.0.1:{self.port}/v1/health", timeout=5):
            return True
        return False


@contextmanager
def heartbeat_service(status=200):
    """Yield its URL, and the list of paths that were called."""
    calls = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            calls.append(self.path)
            self.send_response(status)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/ping/secret-check-id", calls
        finally:
            server.shutdown()
