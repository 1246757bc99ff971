"""How close each listed radio has seemed over the last seconds: a fingerprint of the place, for taught activities."""

import math

from slad_ros.activity.proximity import FARTHEST_M
from slad_ros.core.records import BeaconRange
from slad_ros.core.site import Site

PLACE_FADES_S = 5.0


class Closeness:
    """A running mean for each radio, from 0 to 1, which fades while that radio is unheard."""

    def __init__(self, site: Site) -> None:
        self._listed = {*site.beacons, *site.receivers}
        self._means: dict[str, tuple[float, float]] = {}  # Each with its time.

    def hear(self, record: BeaconRange) -> None:
        """Take a range."""
        key, t_s = record.id, record.t_s
        if key in self._listed:
            then_s, mean = self._means.get(key, (t_s - 1, 0.0))
            fresh = 1 / (1 + record.range_m / FARTHEST_M)
            kept = math.exp(-abs(t_s - then_s) / PLACE_FADES_S)
            self._means[key] = t_s, kept * mean + (1 - kept) * fresh

    def at(self, t_s: float) -> dict[str, float]:
        """The closeness of each radio that was heard about this time."""
        return {
            key: mean * math.exp(-abs(t_s - then_s) / PLACE_FADES_S)
            for key, (then_s, mean) in self._means.items()
            if abs(t_s - then_s) < 4 * PLACE_FADES_S
        }
