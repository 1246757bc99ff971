"""The list of gateways that `slad board` reads."""

import ipaddress
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

from pydantic import Field

from slad_ros.core.validation import mistake, validated
from slad_ros.devices.secret import Secret
from slad_ros.errors import SladError
from slad_ros.io.site.site_keys import Name
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.safe_text import read_yaml
from slad_ros.io.text.schema import FixedKeys

VERSION = 1
MOST_GATEWAYS = 1000
_HOME_DOMAINS = (".local", ".lan", ".internal", ".home.arpa")


class _GatewayKeys(FixedKeys):
    url: str
    token: Secret | None = None


class _GatewaysKeys(FixedKeys):
    version: int = Field(VERSION, ge=1, le=VERSION)
    gateways: dict[Name, _GatewayKeys] = Field(min_length=1, max_length=MOST_GATEWAYS)


@dataclass(frozen=True)
class GatewayAddress:
    """One resident's page. The URL ends in a slash."""

    name: str
    url: str
    token: str = field(default="", repr=False)


def read_gateways(path: Path) -> list[GatewayAddress]:
    """The gateways, with their tokens read."""
    found = []
    for name, keys in validated(_GatewaysKeys, read_yaml(path, as_text=True, max_bytes=MB), path).gateways.items():
        if fault := _url_fault(keys.url):
            raise mistake(path, ["gateways", name, "url"], fault)
        secret = keys.token
        if secret and secret.file:
            secret = Secret.model_validate({"file": str(path.parent / Path(secret.file).expanduser())})
        token = secret.text(f"{path}: gateways.{name}.token").strip() if secret else ""
        if not (token.isascii() and token.isprintable()):
            raise SladError(f"{path}: gateways.{name}.token: this is no token. Copy it from the gateway's web_token.")
        found.append(GatewayAddress(name, keys.url.rstrip("/") + "/", token))
    return found


def _url_fault(url: str) -> str | None:
    try:
        parts = urlsplit(url)
        host, _ = parts.hostname, parts.port
    except ValueError:
        host = None
    if not host or parts.scheme not in ("http", "https"):
        return "write the address of the gateway's page, such as http://10.0.0.3:8080"
    if parts.query or parts.fragment or parts.username:
        return "give the address alone, and the token as `token`"
    if parts.scheme == "http" and not _is_private(host):
        return "its token would cross the internet in clear. Use https, or the gateway's address on a VPN"
    return None


def _is_private(host: str) -> bool:
    try:
        return not ipaddress.ip_address(host).is_global
    except ValueError:
        return "." not in host or host.endswith(_HOME_DOMAINS)
