"""Lift rides. A lift leaves its rider with an upward speed that lasts, which no move of the hand or body does."""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from slad_ros.odometry.barometer import Climb
from slad_ros.odometry.phone.motion import HOP, HOP_S, UP, MotionBuffer, is_held
from slad_ros.odometry.phone.step_detection import Step
from slad_ros.odometry.phone.upward_speed import UpwardSpeed

# Set on the lifts of the locomotion clips, the slowest of which goes at 0.4 m/s, and against all other recordings.
LEAST_SPEED_MPS = 0.25
SPEED_PER_SHAKE_S = 0.2  # A phone that shakes must gain this much more speed for each m/s^2.
MOST_SHAKE_MPS2 = {True: 2.0, False: 1.0}  # By whether it has a gyro.
WALKER_SPEED_MPS = 0.9  # More than anyone gains by walking onto stairs.
LEAST_RISE_M = 0.5  # Getting up from a chair gives less.
SURE_RISE_M = 1.5  # Further than an arm can raise the phone.
# Tilted further, the phone is being moved and its bias changes. By whether it has a gyro and is held to be read: on
# a belt or in a pocket, a tilt means that its carrier sat down or stood up.
MOST_TILT_RAD = {True: math.radians(35), False: math.radians(12)}
MOST_SIDEWAYS_MPS2 = 1.0  # A larger mean level acceleration shows that the tilt, and so the speed, is wrong.
LEVELLED_SHARE = 0.6  # Of the greatest acceleration.
STOPPED_SHARE = 0.4  # Of the top speed.
STEADY_MPS = 0.08  # A change of speed in two seconds that is put down to the sensor.
BAROMETER_SPEED_MPS = 0.3
# While a barometer shows no climb, a start needs this much more speed, and less bounce than the softest walk.
UNCONFIRMED_MPS, UNCONFIRMED_MPS2 = 0.1, 0.5
SETTLING_S = 8.0  # After a stop, for the doors to open and an iPhone's barometer to catch up.
FIRM_BOUNCE_MPS2 = 2.0  # People shift their feet in a lift, but more softly than they walk.
LONGEST_WALK_STEPS = 8  # More steps than this do not fit in a lift.
LONGEST_RIDE_S, MOST_SPEED_MPS = 90.0, 5.0  # Of all but the express lifts of towers.
LEAVING_STEPS = 4  # Out of the car.
FELT_SIGMA_SHARE, SHOWN_SIGMA_SHARE = 0.14, 0.03  # Of a rise by the accelerometer (the clips), and by the barometer.
LEAST_REPORTED_M = 0.15  # Less is the barometer's noise.
_START_HOPS = 7  # A car is up to speed within this.
_BRAKING_HOPS = 10
_BEFORE_HOPS = 5  # With these, getting up from a chair is too short to pass for the speed before a ride.
_SUMMED_HOPS = 20  # After this the bias would tell, so only changes of speed are followed.


@dataclass
class _Ride:
    way: int  # 1 is up. Speeds and rises are along it.
    speeds_mps: list[float]  # One a hop since it was found.
    rise_m: float
    felt: bool  # Else only the barometer shows it.
    seen: bool  # By the barometer.
    from_m: float | None  # The barometer's height before it.
    shown_m: float | None = None  # The rise by the barometer.
    top_mps: float = 0.0
    summing: bool = True  # Its speed is still all that was gained since before it started.
    reported_m: float = 0.0
    steps: int = 0  # Firm ones, since the car started or stopped.
    cruised: bool = False  # It has levelled off at speed, which a bias does not.
    stopped: bool = False

    @property
    def sure(self) -> bool:
        return self.cruised and self.rise_m > SURE_RISE_M


class Lift:
    """Follows one unbroken run of motion. Moreira et al. 2021 classify windows; here the speed itself is followed.

    A ride starts when the speed, v = integral of the upward acceleration, has grown in a few seconds by more than the
    phone's shaking explains. It is sure once v has levelled off and the rise, the integral of v, is beyond any arm's
    reach. Its height counts once v has fallen back as quickly. A barometer gives the rise instead, and finds a ride
    whose start was not felt.
    """

    def __init__(self, upward: UpwardSpeed) -> None:
        self._upward = upward
        self._firm_s: deque[float] = deque(maxlen=4)
        self._ride: _Ride | None = None
        self._left: tuple[int, float] = (0, -math.inf)  # The last ride's way, and when its rider was out.
        self._stop_s = -math.inf

    @property
    def moving(self) -> bool:
        """Whether the car is under way."""
        return self._ride is not None and not self._ride.stopped

    def settling(self, t_s: float) -> bool:
        """Whether the barometer may still be showing a ride."""
        return self.moving or t_s < self._stop_s + SETTLING_S

    def kind(self, t_s: float) -> str | None:
        """The label of a recent time. A ride lasts from just before the car starts until the rider is out."""
        way = self._ride.way if self._ride else self._left[0] * (t_s < self._left[1])
        return {1: "lift_up", -1: "lift_down"}.get(way)

    def take_rise_m(self) -> tuple[float, float]:
        """The height gained since the last call, and its standard deviation."""
        ride = self._ride
        if (
            ride is None or not ride.sure or not (ride.stopped or ride.seen)
        ):  # Drift can imitate a start, but not a stop.
            return 0.0, 0.0
        total_m, share = (ride.rise_m, FELT_SIGMA_SHARE) if ride.shown_m is None else (ride.shown_m, SHOWN_SIGMA_SHARE)
        if total_m < ride.reported_m + LEAST_REPORTED_M:
            return 0.0, 0.0
        # The error is one of scale, so the parts' variances must add up to that of the whole.
        sigma_m = share * math.sqrt(total_m**2 - ride.reported_m**2)
        rise_m, ride.reported_m = total_m - ride.reported_m, total_m
        return ride.way * rise_m, sigma_m

    def step(self, step: Step) -> None:
        """Take a footfall."""
        if step.bounce_mps2 > FIRM_BOUNCE_MPS2:
            self._firm_s.append(step.t_s)
            if self._ride:
                self._ride.steps = 1 if step.first else self._ride.steps + 1

    def hop(self, motion: MotionBuffer, climb: Climb | None) -> None:
        """Take in the hop that has just ended."""
        now_s, ride = float(motion.t_s[-1]), self._ride
        if ride:
            ride.shown_m = ride.way * (climb.to_m - ride.from_m) if climb and ride.from_m is not None else None
        if ride and not ride.stopped:
            self._follow(ride, motion, climb)
            return
        if ride and (not self.settling(now_s) or ride.steps >= LEAVING_STEPS):
            self._ride, self._left = None, (ride.way, now_s - (ride.steps >= LEAVING_STEPS))
        if not self.settling(now_s):  # Else the stop would pass for a start the other way.
            self._ride = self._felt(motion, climb) or self._seen(now_s, climb)

    def _felt(self, motion: MotionBuffer, climb: Climb | None) -> _Ride | None:
        """A ride, if the last seconds hold its start."""
        now_s, speeds_mps = float(motion.t_s[-1]), self._gained(_START_HOPS)
        way = 1 if speeds_mps[-1] > 0 else -1
        speed_mps, rise_m = way * speeds_mps[-1], way * sum(speeds_mps) * HOP_S
        if speed_mps < LEAST_SPEED_MPS or rise_m + speed_mps * HOP_S / 2 < LEAST_RISE_M:
            return None
        gains_mps = [way * (after - before) for before, after in pairwise(speeds_mps)]
        if not self._upward.settled and gains_mps and min(gains_mps) > LEVELLED_SHARE * max(gains_mps):
            return None  # A lift's acceleration begins and ends, and a bias does not.
        up_mps2 = motion.felt[-(_START_HOPS + _BEFORE_HOPS) * HOP :, UP]
        shake_mps2 = float(up_mps2.std())
        walking = len(self._firm_s) == self._firm_s.maxlen and self._firm_s[0] > now_s - _START_HOPS * HOP_S
        least_mps = max(LEAST_SPEED_MPS + SPEED_PER_SHAKE_S * shake_mps2, WALKER_SPEED_MPS * walking)
        if climb and way * climb.speed_mps < BAROMETER_SPEED_MPS / 2:
            least_mps += UNCONFIRMED_MPS if up_mps2[-2 * HOP :].std() < UNCONFIRMED_MPS2 else math.inf
        if (
            speed_mps + min(way * self._upward.newest_mps(motion), 0.0) < least_mps
            or up_mps2[-_START_HOPS * HOP :].std() > MOST_SHAKE_MPS2[motion.has_gyro]
            or _handled(motion)
        ):
            return None
        return _Ride(
            way, [speed_mps], rise_m, felt=True, seen=False, from_m=climb.from_m if climb else None, top_mps=least_mps
        )

    def _seen(self, now_s: float, climb: Climb | None) -> _Ride | None:
        """A ride whose start was not felt."""
        walked = self._firm_s and self._firm_s[-1] > now_s - SETTLING_S
        if not climb or walked:
            return None
        if (speed_mps := abs(climb.speed_mps)) < BAROMETER_SPEED_MPS + 2 * climb.sigma_mps:
            return None
        way = 1 if climb.speed_mps > 0 else -1
        return _Ride(way, [speed_mps], 2 * speed_mps, felt=False, seen=True, from_m=climb.from_m)

    def _gained(self, hops: int) -> list[float]:
        """The last speeds, above the usual one around so many hops ago, or above the first if the data began since."""
        speeds_mps = self._upward.since(hops + _BEFORE_HOPS)
        before_mps = median(speeds_mps[: 2 - hops]) if len(speeds_mps) > hops else 0.0
        return [speed_mps - before_mps for speed_mps in speeds_mps[-hops:]]

    def _follow(self, ride: _Ride, motion: MotionBuffer, climb: Climb | None) -> None:
        hops, shown_mps = len(ride.speeds_mps), ride.way * climb.speed_mps if climb else 0.0
        ride.seen |= shown_mps > BAROMETER_SPEED_MPS / 2
        handled = ride.felt and _handled(motion)
        ride.summing &= hops < _SUMMED_HOPS and not handled
        if not ride.felt:
            speed_mps = shown_mps
        elif handled:
            speed_mps = ride.speeds_mps[-1]
        elif ride.summing:
            speed_mps = ride.way * self._gained(_START_HOPS + hops)[-1]
        else:
            *_, earlier_mps, gained_mps = self._upward.since(4)
            speed_mps = ride.speeds_mps[-1] + ride.way * (gained_mps - earlier_mps) * (abs(gained_mps) > STEADY_MPS)
        before_mps = ride.speeds_mps[-1]
        ride.cruised |= hops > 2 and max(LEAST_SPEED_MPS, 0.7 * before_mps) < speed_mps < before_mps + STEADY_MPS
        ride.speeds_mps.append(speed_mps)
        ride.top_mps = max(ride.top_mps, min(ride.speeds_mps[-4:]))  # A move of the hand is over sooner.
        ride.rise_m += max(speed_mps, 0.0) * HOP_S
        level = climb is not None and hops * HOP_S > SETTLING_S and shown_mps < BAROMETER_SPEED_MPS / 3
        walked = ride.steps > LONGEST_WALK_STEPS * (1 + (speed_mps > WALKER_SPEED_MPS))
        walked |= climb is not None and not ride.seen and ride.steps >= LEAVING_STEPS
        stopped = max(ride.speeds_mps[-1 - ride.sure :]) < STOPPED_SHARE * ride.top_mps
        braked = ride.speeds_mps[-_BRAKING_HOPS:][0] - speed_mps > STOPPED_SHARE * ride.top_mps
        lost = speed_mps > MOST_SPEED_MPS or hops * HOP_S > LONGEST_RIDE_S
        if handled and not ride.seen and not (ride.sure and motion.has_gyro):
            self._ride = None
        elif (stopped and ride.sure and braked) or (level and ride.seen):
            ride.stopped, ride.steps, self._stop_s = True, 0, float(motion.t_s[-1])
        elif stopped or level or walked or lost:
            self._ride = None


def _handled(motion: MotionBuffer) -> bool:
    """Whether the phone has just been moved to another place or grip."""
    held = motion.has_gyro and bool(is_held(motion.felt))
    hops = _START_HOPS + (1 if held else 1 + _BEFORE_HOPS)
    start_s = max(motion.t_s[-1] - hops * HOP_S, motion.t_s[0])
    sideways_mps2 = math.hypot(*motion.felt[-hops * HOP :, :UP].mean(axis=0))
    tilt_rad = motion.tilt_between(motion.between(start_s, start_s + 1), slice(-HOP, None))
    return tilt_rad > MOST_TILT_RAD[held] or sideways_mps2 > MOST_SIDEWAYS_MPS2
