"""A dead gateway cannot call for help. So a working one calls a URL each minute, for another machine to miss."""

import http.client
import math
import threading
import time
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import urlopen

from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError

PERIOD_S, RETRY_S, TIMEOUT_S = 60.0, 15.0, 10.0


class Heartbeat:
    """It has no timer of its own, so that it stops if its owner hangs. Raises SladError for a URL of no use."""

    def __init__(self, secret: Secret) -> None:
        self.fault = ""  # Why the last call failed.
        self._url = secret.text("alerts.heartbeat").strip()
        self._called_s = -math.inf
        self._thread: threading.Thread | None = None
        try:
            parts = urlsplit(self._url)
            is_plain = self._url.isascii() and self._url.isprintable() and " " not in self._url and not parts.username
            is_sound = is_plain and parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_sound = False
        if not is_sound:
            raise SladError("alerts.heartbeat: it should be like https://HOST/PATH, with no spaces and no login.")

    def beat(self) -> None:
        """Call the URL in the background, if that is due."""
        is_due = time.monotonic() - self._called_s >= (RETRY_S if self.fault else PERIOD_S)
        if is_due and not (self._thread and self._thread.is_alive()):
            self._called_s = time.monotonic()
            self._thread = threading.Thread(target=self.call, name="heartbeat", daemon=True)
            self._thread.start()

    def call(self) -> None:
        """Call the URL now. What goes wrong is put in our own words, as the library's may quote the URL."""
        try:
            with urlopen(self._url, timeout=TIMEOUT_S):
                self.fault = ""
        except HTTPError as error:
            self.fault = f"The heartbeat was refused with HTTP status {error.code}"
        except (OSError, ValueError, http.client.HTTPException):
            self.fault = "The heartbeat's URL cannot be reached"
