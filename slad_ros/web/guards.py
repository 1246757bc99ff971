"""Who may see the page.

Any web site that the carer visits can send requests to this machine, and can point a name of its own at it. So a
request must name this machine as its Host and come from our own page. Off loopback it must also carry the token.
"""

import hmac
import ipaddress
import secrets
import socket
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from aiohttp import web

from slad_ros.devices.device_keys import MIN_TOKEN_LENGTH
from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically

TOKEN_FILE = "web_token"
_REMEMBERED_S = 365 * 86400


def kept_token(folder: Path) -> str:
    """The token in the state folder, which is made the first time."""
    path = folder / TOKEN_FILE
    if not path.exists():
        write_atomically(path, secrets.token_urlsafe(18) + "\n")
    try:
        token = path.read_bytes().decode("utf-8-sig", "replace").strip()
    except OSError as error:
        raise SladError(f"cannot read {path}: {error.strerror}") from None
    if len(token) < MIN_TOKEN_LENGTH or not (token.isascii() and token.replace("-", "").replace("_", "").isalnum()):
        raise SladError(f"{path} needs {MIN_TOKEN_LENGTH} or more letters and digits: delete it to get a new token")
    return token


def is_loopback(host: str) -> bool:
    """Whether only this machine can be meant.

    >>> is_loopback("localhost"), is_loopback("::1"), is_loopback("127.0.0.1.example.org")
    (True, True, False)
    """
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


class Guard:
    """`check` raises the response that a refused request gets."""

    def __init__(self, host: str, port: int, token: str | None) -> None:
        own = socket.gethostname().lower()
        self._names = {host.lower(), *((own, f"{own.partition('.')[0]}.local") if token else ())}
        self._token, self._cookie = token, f"slad_token_{port}"  # A host's ports all share their cookies.

    def check(self, request: web.Request) -> None:
        """Refuse a foreign Host, a foreign Origin, and a missing token."""
        host = request.headers.get("Host", "")
        if not self._is_ours(host, request):
            raise web.HTTPForbidden(text="This gateway does not go by that name. Use its address.")
        # A link from elsewhere may open the page, but no other site may fetch, frame or post to it.
        is_visit = request.method == "GET" and request.headers.get("Sec-Fetch-Dest") == "document"
        is_foreign = request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site") and not is_visit
        if is_foreign or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        if not self._token:
            return
        offered = (
            request.query.get("token", ""),
            request.cookies.get(self._cookie, ""),
            request.headers.get("Authorization", "").removeprefix("Bearer "),
        )
        in_address, *others = (hmac.compare_digest(t.encode(errors="replace"), self._token.encode()) for t in offered)
        if not (in_address or any(others)):
            text = f"Add ?token= and the token to the address. It is in {TOKEN_FILE} in the gateway's state folder."
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
        if in_address and request.path == "/" and "text/html" in request.headers.get("Accept", ""):
            moved = web.HTTPSeeOther("/")  # So that the token does not stay on the screen.
            moved.set_cookie(self._cookie, self._token, max_age=_REMEMBERED_S, httponly=True, samesite="Lax")
            raise moved

    def _is_ours(self, host: str, request: web.Request) -> bool:
        try:
            parts = urlsplit(f"//{host}")
            name, _ = parts.hostname or "", parts.port  # Any port will do, as through a tunnel, but it must be one.
        except ValueError:
            return False
        reached_at = (request.get_extra_info("sockname") or [None])[0]
        return parts.netloc == host and "@" not in host and (is_loopback(name) or name in (*self._names, reached_at))
