"""Adverts summed up by place. Those heard in one place share their shadowing, so ten say little more than one."""

import math
from collections import deque
from dataclasses import dataclass, replace
from statistics import median

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Points
from slad_ros.core.records import BeaconRange, Floats, Stride
from slad_ros.slam.filter.trail import TimedPath, Trail

SHORTEST_S = 0.9  # A stride, or two steps.
FIRST_REST_S, LONGEST_REST_S = 2.5, 10.0
SHADOWING_M = 2.0  # The distance over which errors of strength are correlated, in the home recordings.
FIRST_REST_SHARE = 0.4  # Of an independent observation. It falls the longer the stay.
SAME_PLACE_M = 0.7
MISSED_ADVERTS = 5.0  # So many must have been due before silence counts in full.
DEAF_AFTER_S = 15.0  # With no beacon heard for this long, the receiver may be off.
# A range is the median of those in the foot's last stance, when the body passes over the foot, or else of the latest.
SETTLING_S = 0.15  # A stance begins about this long before the footfall is counted.
LATEST_S, MOST_RANGES = 0.35, 100


@dataclass(frozen=True, slots=True)
class Observation:
    """What was heard in one place. Each array has an entry for each of the site's beacons."""

    t_s: float
    span_s: float
    share: float  # Of an independent observation.
    at_rest: bool
    heard: NDArray[np.bool_]
    value: Floats  # The mean power in dBm, or a measured range in metres. Silence is minus infinity.
    range_sigma_m: Floats  # Zero for a strength.
    weight: Floats  # From 0 to 1. It is less for a silence that may be chance.
    at_m: Points  # Where it was heard, on the odometry's axes.
    facing: complex  # On those axes too. In the middle of a turn it is shorter than one.

    def lagged(self, path: TimedPath, lag_s: float) -> "Observation":
        """The same, if the adverts were really heard so much later than they are stamped."""
        t_s = np.array([self.t_s, self.t_s + lag_s])
        stamped_m, heard_m = path.at_m(t_s).tolist()
        return replace(self, at_m=self.at_m + (heard_m - stamped_m), facing=complex(path.facing(t_s)[1]))


class Aggregator:
    """Makes observations from adverts. Beacons go by their number in the site."""

    def __init__(self, count: int, trail: Trail, *, far_apart: bool) -> None:
        """If the beacons are `far_apart`, one that was never heard is more likely out of range than dead."""
        self._trail, self._far_apart = trail, far_apart
        self._sums = [[0.0, 0.0, 0.0] for _ in range(count)]  # Of adverts, powers and times.
        self._ranges: dict[int, deque[BeaconRange]] = {}
        self._rate_hz = np.zeros(count)  # The fastest that each has been heard.
        self._unheard_s = np.zeros(count)
        self._since_s: float | None = None
        self._heard_s = -math.inf
        self._walked_m, self._place_m, self._stays = trail.walked_m, trail.here_m, 0

    def hear(self, number: int, advert: BeaconRange, *, ranged: bool) -> None:
        """Take an advert."""
        if ranged:
            self._ranges.setdefault(number, deque(maxlen=MOST_RANGES)).append(advert)
            return
        sums = self._sums[number]
        sums[0] += 1
        sums[1] += 10 ** (advert.rssi_dbm / 10)
        sums[2] += advert.t_s

    def moved(self) -> None:
        """The person may be somewhere new, though no stride has shown it."""
        self._stays = 0

    def close(self, t_s: float, stride: Stride | None) -> Observation | None:
        """Sum up at the end of a stride, or at a tick during a rest, if enough time has passed."""
        if self._since_s is None or t_s < self._since_s - LONGEST_REST_S:
            self._since_s = t_s
        span_s = t_s - self._since_s
        if span_s < (SHORTEST_S if stride else min(FIRST_REST_S * (1 + self._stays), LONGEST_REST_S)):
            return None
        adverts, power_mw, total_s = np.array(self._sums).T
        self._sums, self._since_s = [[0.0, 0.0, 0.0] for _ in self._sums], t_s
        heard, middle_s = adverts > 0, t_s - span_s / 2
        value, at_s, range_sigma_m = np.full(len(heard), -np.inf), np.full(len(heard), middle_s), np.zeros(len(heard))
        value[heard], at_s[heard] = 10 * np.log10(power_mw[heard] / adverts[heard]), total_s[heard] / adverts[heard]
        for number, ranges in self._ranges.items():
            if ranges[-1].t_s > t_s - span_s:
                value[number], at_s[number] = _range_and_time(ranges, stride)
                heard[number], range_sigma_m[number] = True, ranges[-1].range_sigma_m
        if heard.any():
            self._heard_s = t_s
        self._rate_hz = np.maximum(self._rate_hz, (adverts - 1) / span_s)
        rate_hz = np.where(self._rate_hz > 0, self._rate_hz, self._far_apart * self._rate_hz.max())
        self._unheard_s = np.where(heard, 0.0, self._unheard_s + span_s)
        listening = abs(t_s - self._heard_s) < DEAF_AFTER_S
        weight = np.where(heard, 1.0, listening * np.minimum(rate_hz * self._unheard_s / MISSED_ADVERTS, 1.0))
        path, share = self._trail.path, self._share()
        at_m, facing = path.at_m(at_s), complex(path.facing(np.array([middle_s]))[0])
        return Observation(middle_s, span_s, share, self._stays > 0, heard, value, range_sigma_m, weight, at_m, facing)

    def _share(self) -> float:
        trail = self._trail
        walked_m, self._walked_m = trail.walked_m - self._walked_m, trail.walked_m
        if abs(trail.here_m - self._place_m) > SAME_PLACE_M:
            self._place_m, self._stays = trail.here_m, 0
            return min(walked_m / SHADOWING_M, 1.0)
        self._stays += 1
        return FIRST_REST_SHARE / self._stays


def _range_and_time(ranges: deque[BeaconRange], stride: Stride | None) -> tuple[float, float]:
    if stride and stride.toe_off_s:
        stance_m = [it.range_m for it in ranges if stride.start_s - SETTLING_S < it.t_s < stride.toe_off_s]
        if stance_m:
            return median(stance_m), stride.start_s
    latest = [it for it in ranges if abs(ranges[-1].t_s - it.t_s) < LATEST_S]
    return median(it.range_m for it in latest), median(it.t_s for it in latest)
