"""Who may see a page.

Only a browser on this machine, which asks for a loopback address directly, needs no token. Any web site that the user
visits can send requests to this machine, and can point a name of its own at it. So other sites' requests are refused,
and a request for any other name needs the token, as does one that a reverse proxy has passed on.
"""

import hmac
import ipaddress
import secrets
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from aiohttp import web

from slad_ros.devices.device_keys import MIN_TOKEN_LENGTH
from slad_ros.errors import SladError
from slad_ros.io.text.atomic import write_atomically

TOKEN_FILE = "web_token"
NO_TOKEN = f"This page needs its token, which is in the file {TOKEN_FILE} in the state folder."
WRONG_TOKEN = f"That token is wrong, or has been revoked. The new one is in {TOKEN_FILE} in the state folder."
_REMEMBERED_S = 365 * 86400
_PROXY_HEADERS = ("Forwarded", "Via", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto", "X-Real-IP")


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

    def __init__(self, port: int, token: str, *, on_loopback: bool) -> None:
        self._token, self._on_loopback = token, on_loopback
        self._cookie = f"slad_token_{port}"  # A host's ports all share their cookies.

    def check(self, request: web.Request) -> None:
        """Refuse another site's request, and a missing token."""
        if _is_from_another_site(request):
            raise web.HTTPForbidden(text="Requests from other sites are refused.")
        offered = (
            request.query.get("token", ""),
            request.cookies.get(self._cookie, ""),
            request.headers.get("Authorization", "").removeprefix("Bearer "),
        )
        in_address, *others = (hmac.compare_digest(t.encode(errors="replace"), self._token.encode()) for t in offered)
        if in_address and is_visit(request):
            raise self._remembered(request)
        if in_address or any(others):
            return
        if not self._on_loopback or _is_proxied(request):
            text = WRONG_TOKEN if any(offered) else NO_TOKEN
            raise web.HTTPUnauthorized(text=text, headers={"WWW-Authenticate": "Bearer"})
        if not _names_loopback(request.headers.get("Host", "")):
            raise web.HTTPForbidden(text=NO_TOKEN)

    def _remembered(self, request: web.Request) -> web.HTTPSeeOther:
        """The same page with the token in a cookie, so that it does not stay on the screen."""
        query = urlencode([(name, value) for name, value in request.query.items() if name != "token"])
        moved = web.HTTPSeeOther(f"./{request.url.raw_name}{'?' * bool(query)}{query}")
        is_secure = request.headers.get("X-Forwarded-Proto") == "https"
        # With no path, the browser keeps it for this page's folder: gateways behind one proxy do not see each other's.
        moved.set_cookie(
            self._cookie, self._token, path="", max_age=_REMEMBERED_S, httponly=True, samesite="Lax", secure=is_secure
        )
        return moved


def is_visit(request: web.Request) -> bool:
    """Whether a person is opening a page, and not a program or a page's script."""
    return request.method == "GET" and "text/html" in request.headers.get("Accept", "")


def _is_from_another_site(request: web.Request) -> bool:
    """A link from elsewhere may open a page, but no other site may fetch, frame or post to it."""
    headers = request.headers
    if site := headers.get("Sec-Fetch-Site"):
        is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        return site in ("cross-site", "same-site") and not is_link
    hosts = (headers.get("Host"), headers.get("X-Forwarded-Host"))
    return "Origin" in headers and headers["Origin"].partition("://")[2] not in filter(None, hosts)


def _is_proxied(request: web.Request) -> bool:
    """Proxies say so in a header. nginx by default does not, but it speaks HTTP/1.0, which no browser does."""
    return request.version < (1, 1) or any(name in request.headers for name in _PROXY_HEADERS)


def _names_loopback(host: str) -> bool:
    try:
        parts = urlsplit(f"//{host}")
        name, _ = parts.hostname or "", parts.port  # Any port will do, as through a tunnel, but it must be one.
    except ValueError:
        return False
    return parts.netloc == host and "@" not in host and is_loopback(name)
