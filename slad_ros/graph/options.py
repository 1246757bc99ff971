"""What a user asks of a graph."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from slad_ros.errors import SladError


@dataclass(frozen=True)
class GraphOptions:
    """What a user asks of a graph. With a recording it is a replay; with none it is live."""

    site: Path | None = None
    namespace: str = ""
    map: Path | None = None
    model: Path | None = None
    start: str | None = None
    seed: int | None = None
    bag: Path | None = None
    use_sim_time: bool | None = None
    state_folder: Path | None = None
    only: Sequence[str] = ()  # Node names, "drivers" or "estimators".
    recording: Path | None = None
    rate: float | None = None
    out: Path | None = None
    report: bool = True
    simulated: bool = False
    web: str | None = None  # [HOST:]PORT of the carer's page.
    params_file: Path | None = None
    fresh: bool = False  # Do not carry on from saved state.
    new_radios: bool = False  # The state is this resident's, though the site shares no radio with it.


def parse_rate(text: str) -> float:
    """A replay's speed, 0 being as fast as can be.

    >>> parse_rate("max"), parse_rate("2")
    (0.0, 2.0)
    """
    if text.lower() == "max":
        return 0.0
    try:
        if 0 < float(text) <= 1000:
            return float(text)
    except ValueError:
        pass
    raise SladError(f"the rate {text!r} should be `max`, or a number above 0 and at most 1000")


def parse_address(text: str) -> tuple[str, int]:
    """The page's host and port. With no host it is for this machine alone.

    >>> parse_address("8080"), parse_address("0.0.0.0:80"), parse_address("[::1]:8080")
    (('127.0.0.1', 8080), ('0.0.0.0', 80), ('::1', 8080))
    """
    found = re.fullmatch(r"(?:(?:([\w.-]+)|\[([0-9a-fA-F:.]+)\]):)?(\d{1,5})", text, re.ASCII)
    if not (found and 0 < int(found[3]) < 2**16):
        raise SladError(f"the page's address {text!r} should be a port from 1 to 65535, or HOST:PORT, as in 8080")
    return found[1] or found[2] or "127.0.0.1", int(found[3])
