"""Adverts summed up by place. Those heard in one place share their errors, so ten say little more than one."""

import math
from dataclasses import dataclass

from slad_ros.slam.filter.trail import Trail

SHORTEST_S = 0.9  # A stride, or two steps.
FIRST_REST_S = 2.5
LONGEST_REST_S = 20.0
INDEPENDENT_M = 2.0  # Over which the errors of strength are shared, in the home recordings.
REST_SHARE = 0.4  # What staying in a place is worth at first. It falls the longer the stay.
SAME_PLACE_M = 0.7
MISSED_ADVERTS = 5.0  # So many must have been due before silence counts in full.
UNHEARD_RATE_SHARE = 0.5  # Of the fastest beacon's rate, for one that was never heard.
DEAF_AFTER_S = 15.0  # With no beacon heard for this long, the receiver may be off.


@dataclass(frozen=True, slots=True)
class RssiObservation:
    """What was heard of every beacon in one place."""

    t_s: float
    rssi_dbm: list[float]  # Mean power, or minus infinity if not heard.
    heard: list[bool]
    listened_s: float  # Zero if silence says nothing.
    share: float  # Of an independent observation.


class RssiAggregator:
    """Beacons go by their number in the site."""

    def __init__(self, count: int, trail: Trail, *, far_apart: bool = False) -> None:
        """If the beacons are `far_apart`, one that was never heard is more likely out of range than dead."""
        self._unheard_share = UNHEARD_RATE_SHARE * far_apart
        self._trail = trail
        self._power = [0.0] * count
        self._adverts = [0] * count
        self._rate_hz = [0.0] * count  # The fastest that each has been heard.
        self._since_s: float | None = None
        self._heard_s = -math.inf
        self._walked_m = trail.walked_m
        self._place_m = trail.here_m
        self._stays = 0

    def hear(self, number: int, rssi_dbm: float) -> None:
        """Take an advert."""
        self._power[number] += 10 ** (rssi_dbm / 10)
        self._adverts[number] += 1

    def close(self, t_s: float, *, footfall: bool) -> RssiObservation | None:
        """Sum up at a footfall, or at a tick during a rest, if enough time has passed."""
        if self._since_s is None or t_s < self._since_s - LONGEST_REST_S:
            self._since_s = t_s
        span_s = t_s - self._since_s
        if span_s < (SHORTEST_S if footfall else min(FIRST_REST_S * (1 + self._stays), LONGEST_REST_S)):
            return None
        trail, adverts, power = self._trail, self._adverts, self._power
        self._power, self._adverts, self._since_s = [0.0] * len(adverts), [0] * len(adverts), t_s
        walked_m, self._walked_m = trail.walked_m - self._walked_m, trail.walked_m
        if abs(trail.here_m - self._place_m) > SAME_PLACE_M:
            self._place_m, self._stays = trail.here_m, 0
            share = min(walked_m / INDEPENDENT_M, 1.0)
        else:
            self._stays += 1
            share = REST_SHARE / self._stays
        heard = [count > 0 for count in adverts]
        if any(heard):
            self._heard_s = t_s
        self._rate_hz = [max(hz, (count - 1) / span_s) for hz, count in zip(self._rate_hz, adverts, strict=True)]
        rssi_dbm = [
            10 * math.log10(total / count) if count else -math.inf for total, count in zip(power, adverts, strict=True)
        ]
        listened_s = span_s if abs(t_s - self._heard_s) < DEAF_AFTER_S else 0.0
        return RssiObservation(t_s - span_s / 2, rssi_dbm, heard, listened_s, share)

    def worth(self, observation: RssiObservation, number: int) -> float:
        """The share of an independent observation that an observation is for one beacon."""
        if observation.heard[number]:
            return observation.share
        rate_hz = self._rate_hz[number] or self._unheard_share * max(self._rate_hz)
        return observation.share * min(rate_hz * observation.listened_s / MISSED_ADVERTS, 1.0)
