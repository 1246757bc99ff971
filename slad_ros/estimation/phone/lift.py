"""Lift rides. A lift leaves its rider with an upward speed that lasts, which no move of the hand or body does."""

import math
from collections import deque
from dataclasses import dataclass, field
from statistics import median

import numpy as np

from slad_ros.estimation.phone.barometer import Climb
from slad_ros.estimation.phone.motion import HOP, HOP_S, UP, Motion
from slad_ros.estimation.phone.resampler import RATE_HZ
from slad_ros.estimation.phone.steps import Step

# Set on the lifts of the locomotion clips, the slowest of which goes at 0.4 m/s, and against all other recordings.
LEAST_SPEED_MPS = 0.25
SPEED_PER_SHAKE_S = 0.2  # More is asked of a phone that shakes.
MOST_SHAKE_MPS2 = 2.0
WALKER_SPEED_MPS = 0.9  # More than anyone gains by walking onto stairs.
LEAST_RISE_M = 0.5  # Getting up from a chair gives less.
SURE_RISE_M = 1.5  # No arm reaches so far.
MOST_TILT_RAD = math.radians(35)  # Beyond this the phone is being moved, and its bias changes.
STOPPED_SHARE = 0.4  # Of the top speed.
STEADY_MPS = 0.08  # A change of speed in two seconds that is put down to the sensor.
FIRST_BIAS_MPS2, MOST_BIAS_MPS2 = 0.13, 0.6  # At first a lift's start cannot be told from a large bias.
BAROMETER_SPEED_MPS = 0.3
BAROMETER_LAG_S = 8.0  # An iPhone's reading settles this long after the car has.
FIRM_BOUNCE_MPS2 = 2.0  # People shift their feet in a lift, but more softly than they walk.
LONGEST_WALK_STEPS = 8  # No car is longer.
LONGEST_RIDE_S = 90.0
LEAVING_S, LEAVING_STEPS = 8.0, 4  # The doors open and the rider walks out.
RISE_SIGMA_SHARE = 0.15
_START_HOPS = 7  # A car is up to speed within this.
_BIAS_HOPS = 24
_SMOOTH = np.hanning(RATE_HZ + 2)[1:-1] / np.hanning(RATE_HZ + 2).sum()


@dataclass
class _Ride:
    way: int  # 1 is up. Speeds and rises are along it.
    start_s: float
    speed_mps: float
    rise_m: float
    felt: bool  # Else only the barometer shows it.
    top_mps: float = 0.0
    speeds_mps: list[float] = field(default_factory=lambda: [0.0])
    told_m: float = 0.0
    seen: bool = False  # By the barometer.
    steps: int = 0  # Firm ones, since the car started or stopped.
    stop_s: float | None = None


class Lift:
    """Follows one unbroken run of motion."""

    def __init__(self) -> None:
        self._speeds_mps: deque[float] = deque([0.0], maxlen=_BIAS_HOPS + 1)  # Smoothed, one a hop.
        self._firm_s: deque[float] = deque(maxlen=4)
        self._ride: _Ride | None = None
        self._left: tuple[int, float] = (0, -math.inf)  # The last ride's way, and when its rider was out.
        self._stop_s = -math.inf
        self.bias_mps2: float | None = None  # Of the upward acceleration, once well known.

    @property
    def moving(self) -> bool:
        """Whether the car is under way."""
        return self._ride is not None and self._ride.stop_s is None

    def settling(self, t_s: float) -> bool:
        """Whether the barometer may still be showing a ride."""
        return self.moving or t_s < self._stop_s + BAROMETER_LAG_S

    def kind(self, t_s: float) -> str | None:
        """The label of a recent time. A ride lasts from just before the car starts until the rider is out."""
        way = self._ride.way if self._ride else self._left[0] * (t_s < self._left[1])
        return {1: "lift_up", -1: "lift_down"}.get(way)

    def take_rise_m(self) -> tuple[float, float]:
        """The height gained since the last call, and its standard deviation."""
        ride = self._ride
        if ride is None or ride.rise_m < SURE_RISE_M or ride.rise_m <= ride.told_m:
            return 0.0, 0.0
        # The error is one of scale, so the parts' variances must add up to that of the whole.
        sigma_m = RISE_SIGMA_SHARE * math.sqrt(ride.rise_m**2 - ride.told_m**2)
        rise_m, ride.told_m = ride.rise_m - ride.told_m, ride.rise_m
        return ride.way * rise_m, sigma_m

    def step(self, step: Step) -> None:
        """Take a footfall."""
        if step.bounce_mps2 > FIRM_BOUNCE_MPS2:
            self._firm_s.append(step.t_s)
            if self._ride:
                self._ride.steps = 1 if step.first else self._ride.steps + 1

    def hop(self, motion: Motion, climb: Climb | None) -> None:
        """Take in the hop that has just ended."""
        now_s, recent, speeds = float(motion.t_s[-1]), motion.climb_mps[-RATE_HZ:], self._speeds_mps
        if len(recent) < RATE_HZ:
            return
        speeds.append(float(recent @ _SMOOTH))
        gains = np.diff(speeds).tolist()
        most_mps2 = FIRST_BIAS_MPS2 if len(gains) < 2 * _START_HOPS else MOST_BIAS_MPS2
        usual = median(gains) if len(gains) > _START_HOPS else min(gains, key=abs)
        bias_mps2 = min(max(usual / HOP_S, -most_mps2), most_mps2)
        self.bias_mps2 = bias_mps2 if len(gains) >= 2 * _START_HOPS else None
        gains = [gain - bias_mps2 * HOP_S for gain in gains[-_START_HOPS:]]

        ride = self._ride
        if ride and ride.stop_s is None:
            self._follow(ride, now_s, gains, climb)
            return
        if ride and (now_s > self._stop_s + LEAVING_S or ride.steps >= LEAVING_STEPS):
            self._ride, self._left = None, (ride.way, now_s - (ride.steps >= LEAVING_STEPS))
        if now_s > self._stop_s + _START_HOPS * HOP_S + 1:  # Else the stop would pass for a start the other way.
            self._ride = self._felt(motion, gains, climb) or self._seen(now_s, climb) or self._ride

    def _felt(self, motion: Motion, gains: list[float], climb: Climb | None) -> _Ride | None:
        """A ride, if the last seconds hold its start."""
        now_s, speeds = float(motion.t_s[-1]), np.cumsum([0.0, *gains])
        # The speed before the start is that of the oldest hops, unless the data began with the car under way.
        speeds -= np.median(speeds[:3]) if len(gains) == _START_HOPS else 0.0
        way = 1 if speeds[-1] > 0 else -1
        speed_mps, rise_m = way * float(speeds[-1]), way * float(speeds.sum()) * HOP_S
        if speed_mps < LEAST_SPEED_MPS or rise_m + speed_mps * HOP_S / 2 < LEAST_RISE_M:
            return None
        shake_mps2 = float(motion.felt[-_START_HOPS * HOP :, UP].std())
        walking = len(self._firm_s) == self._firm_s.maxlen and self._firm_s[0] > now_s - _START_HOPS * HOP_S
        newest_mps = speed_mps + way * (float(motion.climb_mps[-HOP:].mean()) - self._speeds_mps[-1])
        if (
            min(speed_mps, newest_mps) < max(LEAST_SPEED_MPS + SPEED_PER_SHAKE_S * shake_mps2, WALKER_SPEED_MPS * walking)
            or shake_mps2 > MOST_SHAKE_MPS2
            or motion.tilt_between(motion.between(now_s - 4, now_s - 3), slice(-HOP, None)) > MOST_TILT_RAD
            or (climb and way * climb.speed_mps < -BAROMETER_SPEED_MPS and not self.settling(now_s))
        ):
            return None
        return _Ride(way, now_s, speed_mps, rise_m, felt=True, top_mps=min(speed_mps, newest_mps, 2 * LEAST_SPEED_MPS))

    def _seen(self, now_s: float, climb: Climb | None) -> _Ride | None:
        """A ride whose start was not felt."""
        walked = self._firm_s and self._firm_s[-1] > now_s - BAROMETER_LAG_S
        if not climb or walked or self.settling(now_s):
            return None
        if (speed_mps := abs(climb.speed_mps)) < BAROMETER_SPEED_MPS + 2 * climb.sigma_mps:
            return None
        return _Ride(1 if climb.speed_mps > 0 else -1, now_s, speed_mps, 2 * speed_mps, felt=False, seen=True)

    def _follow(self, ride: _Ride, now_s: float, gains: list[float], climb: Climb | None) -> None:
        shown_mps = ride.way * climb.speed_mps if climb else 0.0
        ride.seen |= shown_mps > BAROMETER_SPEED_MPS / 2
        if not ride.felt:
            ride.speed_mps = shown_mps
        elif abs(sum(gains[-4:])) > STEADY_MPS:
            ride.speed_mps += ride.way * gains[-1]
        ride.speeds_mps = [*ride.speeds_mps[-3:], ride.speed_mps]  # A move of the hand is over sooner than these.
        ride.top_mps = max(ride.top_mps, min(ride.speeds_mps))
        ride.rise_m += max(ride.speed_mps, 0.0) * HOP_S
        riding_s = now_s - ride.start_s
        level = climb is not None and riding_s > BAROMETER_LAG_S and shown_mps < BAROMETER_SPEED_MPS / 3
        walked = ride.steps > LONGEST_WALK_STEPS and ride.speed_mps < WALKER_SPEED_MPS
        stopped = max(ride.speeds_mps[-2:] if ride.rise_m > SURE_RISE_M else [ride.speed_mps]) < STOPPED_SHARE * ride.top_mps
        if (stopped and ride.rise_m > SURE_RISE_M) or (level and ride.seen):
            ride.stop_s, ride.steps, self._stop_s = now_s, 0, now_s
        elif stopped or level or walked or ride.steps > 2 * LONGEST_WALK_STEPS or riding_s > LONGEST_RIDE_S:
            self._ride = None
