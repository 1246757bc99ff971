"""What a user asks of a graph."""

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
