"""One notification service, through Apprise. Its URL is a secret, and no part of it is ever shown or logged."""

import hashlib
import logging
import re
import socket
import threading
from collections import defaultdict
from urllib.parse import urlsplit

import apprise
from apprise.plugins.ntfy import NotifyNtfy

from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError

LEAST_PUBLIC_TOPIC = 12  # Characters. A shorter word may be a host's name, and anyone could guess it as a topic.
_NO_IMAGES = apprise.AppriseAsset(app_id="slad", app_desc="slad_ros", app_url="", image_url_mask="", image_url_logo="")
# What Apprise logs of a failure, and what is said of it in its place.
_REASONS = {
    r"error=40[13]": "it refused the login, the token or the topic",
    r"error=404": "it does not know the address or the topic",
    r"error=429": "it has had too many messages",
    r"error=5\d\d": "it has a fault of its own",
    r"error=4\d\d": "it refused the message",
    r"(?i)certificate|SSL": "its certificate or its TLS could not be accepted",
    r"(?i)timed out|timeout": "it did not answer in time",
    r"(?i)resolve|name or service": "its host name is not known",
    r"(?i)connection": "it cannot be reached",
}


class _PrivateLog(logging.Filter):
    """Apprise logs topics and tokens. So its log goes only here, where each thread reads why its own sending failed."""

    def __init__(self) -> None:
        super().__init__()
        self._lines: dict[int | None, list[str]] = defaultdict(list)
        logging.getLogger("apprise").addFilter(self)
        logging.getLogger("apprise").setLevel(logging.DEBUG)
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # It logs the path of each request.

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno >= logging.WARNING or "Exception" in record.getMessage()[:30]:
            self._lines[record.thread].append(record.getMessage())
        return False

    def take(self) -> str:
        return "\n".join(self._lines.pop(threading.get_ident(), ()))


_LOG = _PrivateLog()


class Service:
    """Raises SladError for a URL that cannot be used."""

    def __init__(self, secret: Secret, number: int) -> None:
        key = f"alerts.notify, URL {number}"
        url = secret.text(key).strip()
        if re.search(r"\s", url):
            raise SladError(f"{key}: it holds a space. Give one URL to an entry, and write a space in it as %20.")
        try:
            plugin = apprise.Apprise.instantiate(url, asset=_NO_IMAGES)
            mistake = _ntfy_mistake(url, plugin) if isinstance(plugin, NotifyNtfy) else ""
        except Exception:  # Each plug-in parses for itself, and what it raises may quote the URL.
            plugin, mistake = None, ""
        _LOG.take()
        if plugin is None or mistake:
            unknown = "Apprise cannot use it. It should be like ntfy://HOST:PORT/TOPIC or pover://USER@TOKEN"
            raise SladError(f"{key}: {mistake or unknown}. See docs/alerts.md.")
        self.name = f"{plugin.service_name} (URL {number})"
        self.key = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:8]  # Too short to confirm a guess.
        self._plugin = plugin
        self._sets_priority = "priority=" not in url

    def send(self, title: str, text: str, *, is_urgent: bool = False) -> str:
        """Send one message, and return why that failed, or "" if it went. It may take many seconds."""
        if isinstance(self._plugin, NotifyNtfy) and self._sets_priority:  # By default a phone gives one short buzz.
            self._plugin.priority = "max" if is_urgent else "default"
        kind = apprise.NotifyType.FAILURE if is_urgent else apprise.NotifyType.INFO
        try:
            went = self._plugin.notify(text, title, kind, body_format=apprise.NotifyFormat.TEXT)
        except Exception:  # As above.
            went = False
        logged = _LOG.take()
        return "" if went else next((why for sign, why in _REASONS.items() if re.search(sign, logged)), "it failed")


def open_services(urls: tuple[Secret, ...]) -> list[Service]:
    """A site's services. A URL that is given twice counts once."""
    services = [Service(url, number) for number, url in enumerate(urls, 1)]
    return [*{service.key: service for service in services}.values()]


def _ntfy_mistake(url: str, plugin: NotifyNtfy) -> str:
    """Where Apprise finds no topic in the path, it takes the host for a topic on the public service."""
    if not plugin.topics:
        return "it names no topic. End it with /TOPIC, of letters, digits, - and _"
    parts = urlsplit(url)
    if plugin.mode != "cloud" or urlsplit(plugin.cloud_notify_url).hostname == parts.hostname:
        return ""
    word = parts.netloc.lower()
    is_host = not re.fullmatch(r"[\w-]+", word) or parts.path.strip("/") or word == socket.gethostname().lower()
    if is_host or len(word) < LEAST_PUBLIC_TOPIC or "to=" in parts.query:
        return (
            "it looks like your own server, but would go to the public ntfy service. For your own, write "
            f"ntfy://HOST:PORT/TOPIC. For the public one, write ntfys://TOPIC with {LEAST_PUBLIC_TOPIC} or more letters"
        )
    return ""
