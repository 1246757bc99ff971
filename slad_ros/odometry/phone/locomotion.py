"""The kind of locomotion: at once for each step, and with some hindsight for each half second."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from slad_ros.core.records import Locomotion
from slad_ros.odometry.barometer import Climb
from slad_ros.odometry.phone.calibration import AccelCalibration
from slad_ros.odometry.phone.gait_filter import GaitFilter
from slad_ros.odometry.phone.gait_likelihoods import ShapeEvidence, by_climb, in_place, side_rad
from slad_ros.odometry.phone.gait_network import GAITS, GaitChances
from slad_ros.odometry.phone.lift import Lift
from slad_ros.odometry.phone.motion import HOP, HOP_S, STEADY_TILT_RAD, UP, MotionBuffer
from slad_ros.odometry.phone.resampler import RATE_HZ
from slad_ros.odometry.phone.step_detection import Step
from slad_ros.odometry.phone.upward_speed import UpwardSpeed
from slad_ros.odometry.phone.vehicle import Vehicle
from slad_ros.odometry.phone.wheels import Wheels

LAG_S = 2.75  # From a span's start until it is put out. With a slice's 0.2 s, that is within the 3 s promised.
LONGEST_PAUSE_S = 2.0  # A shorter halt is part of the walk.
FEWEST_STEPS = 3  # Fewer are a shift of the feet.
QUIET_MPS2 = 0.5  # A phone that shook less than this before a walk was at rest.
LONGEST_START_S = 3.0  # From rest to the first step, as in getting up from a chair.
REST_SIGMA_MPS, REST_SIGMA_MPS2, TILT_SIGMA_MPS = 0.02, 0.02, 0.1  # At once, in each second since, and in a radian.
ROSE_TILT_RAD = 0.6  # A walk that begins with such a tilt began in a chair.
STRIDE_S = 1.2
MOVED_TILT_RAD = 0.35  # From one stride to the next. The phone is being moved, or its carrier sits or stands up.
FIRM_CHANCE = 0.25  # Of stairs by the upward speed and the barometer alone. With no sign either way, it is about 0.15.
FOOTFALL_S = 0.25  # A walk reaches this far beyond its steps.
UNFOUND_S = 1.2  # A footfall is found some time after it, so a walk whose last step is this recent may be going on.
_LONGEST_CYCLE_S = 7.5
# These come from no probability model. They are set under the share of such labels that were right.
STILL_CONFIDENCE = 0.9
LIFT_CONFIDENCE = 0.95
ROLLING_CONFIDENCE = 0.6  # The carrier may be in a wheelchair.


@dataclass(frozen=True, slots=True)
class StepKind:
    """One of GAITS, and what else is known of a step."""

    gait: str
    confidence: float
    aside_rad: float = 0.0  # Its direction from straight ahead.
    firm: bool = True  # Else only the shape of the steps says that it climbs.


@dataclass
class _WalkingBout:
    gaits: GaitFilter
    climbs: GaitFilter  # Uses the upward speed and the barometer, but not the steps' shape.
    start_s: float
    end_s: float
    shape: ShapeEvidence = field(default_factory=ShapeEvidence)
    footfalls_s: list[float] = field(default_factory=list)  # The last five.
    steps: int = 0
    walked_s: float = -math.inf  # The last step that was no change of posture.


class Recogniser:
    """Follows one unbroken run of motion. In order of precedence: a vehicle, a lift, steps, wheels, and rest."""

    def __init__(
        self, network: GaitChances | None, motion: MotionBuffer, calibration: AccelCalibration, start_s: float
    ) -> None:
        self._network, self._motion = network, motion
        self._upward = UpwardSpeed(calibration)
        self._lift, self._wheels = Lift(self._upward), Wheels()
        self.vehicle = Vehicle()
        self._bouts: deque[_WalkingBout] = deque(maxlen=3)
        self._climb: Climb | None = None
        self._done_s = start_s
        self._rolled_s = (math.inf, math.inf)  # From and to.
        self._periods_s: deque[float] = deque(maxlen=2)

    @property
    def rolling(self) -> bool:
        """Whether the phone is being wheeled."""
        return self._wheels.rolling

    @property
    def riding(self) -> bool:
        """Whether the carrier is in a vehicle or a lift, or leaving the lift."""
        return self.vehicle.riding or self._lift.kind(float(self._motion.t_s[-1])) is not None

    def step(self, step: Step, usual_bounce_mps2: float) -> StepKind:
        """Take a step, and return its kind."""
        self._lift.step(step)
        if self._lift.moving:
            return StepKind("on_spot", LIFT_CONFIDENCE)
        motion, start_s = self._motion, step.t_s - step.period_s
        rows, stride = motion.between(start_s, step.t_s), motion.between(start_s - step.period_s, step.t_s)
        earlier = motion.between(start_s - step.period_s - STRIDE_S, step.t_s - STRIDE_S)
        moved = motion.tilt_between(earlier, stride) > MOVED_TILT_RAD
        if not self._bouts or start_s > self._bouts[-1].end_s + LONGEST_PAUSE_S:
            self._bouts.append(self._begin(start_s, step.t_s))
        bout = self._bouts[-1]
        period_s, bout.end_s = step.t_s - bout.end_s, step.t_s
        bout.steps += 1
        bout.walked_s = bout.walked_s if moved else step.t_s
        self._periods_s.append(step.period_s)
        footfalls_s = bout.footfalls_s = [step.t_s] if step.first else [*bout.footfalls_s[-4:], step.t_s]

        walk = motion.between(max(bout.start_s, step.found_s - _LONGEST_CYCLE_S), step.found_s)
        felt, shape, climb = motion.felt[walk], np.ones(len(GAITS)), np.ones(len(GAITS))
        learnt = self._network(motion.t_s[walk], felt, footfalls_s) if self._network and len(footfalls_s) >= 3 else {}
        if learnt:
            stays = in_place(felt[-3 * RATE_HZ :], step.bounce_mps2 / usual_bounce_mps2)
            shape = bout.shape.likelihoods(learnt, stays, bout.gaits.noise_mps)
        if self._climb and not self._lift.settling(step.t_s):
            climb = by_climb(self._climb)
        swing_radps = motion.swing_radps(stride)
        speed_mps = None if step.first or moved else self._upward.mean_mps(motion, rows)
        bout.gaits.step(step.t_s, period_s, speed_mps, swing_radps, shape * climb)
        bout.climbs.step(step.t_s, period_s, speed_mps, swing_radps, climb)
        gait, confidence = bout.gaits.now()
        aside_rad = side_rad(felt[-round(sum(self._periods_s) * RATE_HZ) :]) if gait == "sideways" else 0.0
        firm = not gait.startswith("stairs") or bout.climbs.chance(gait) > FIRM_CHANCE
        return StepKind(gait, confidence, aside_rad, firm)

    def hop(self, climb: Climb | None) -> list[Locomotion]:
        """Take in the hop that has just ended, and return the span that is now due."""
        motion, now_s, was_rolling = self._motion, float(self._motion.t_s[-1]), self.rolling
        self._climb = climb
        self._upward.hop(motion)
        self.vehicle.hop(motion)
        if self.vehicle.riding:
            self._lift = Lift(self._upward)
        else:
            self._lift.hop(motion, climb)
        self._wheels.hop(motion, self.riding or bool(self._bouts and self._bouts[-1].end_s > now_s - LONGEST_PAUSE_S))
        if self.rolling:
            self._rolled_s = (self._rolled_s[0] if was_rolling else now_s - LAG_S, now_s)
        return self.decide(now_s - LAG_S + HOP_S)

    def decide(self, until_s: float) -> list[Locomotion]:
        """The spans up to this time."""
        spans = []
        while until_s > self._done_s + 1e-3:
            start_s = self._done_s
            self._done_s = start_s + HOP_S if until_s > start_s + HOP_S + 1e-3 else until_s
            kind, confidence = self._kind((start_s + self._done_s) / 2)
            spans.append(Locomotion(start_s, self._done_s, kind, confidence, *self._lift.take_rise_m()))
        return spans

    def _begin(self, start_s: float, first_s: float) -> _WalkingBout:
        motion = self._motion
        before, since = motion.between(first_s - 2.5, first_s - 1.5), motion.between(first_s, math.inf)
        rose = motion.tilt_between(before, since) > ROSE_TILT_RAD
        known = self._upward.sigma_mps2, self._rest_mps(start_s, first_s), motion.has_gyro, rose
        return _WalkingBout(GaitFilter(*known), GaitFilter(*known), first_s + FOOTFALL_S if rose else start_s, start_s)

    def _rest_mps(self, start_s: float, first_s: float) -> tuple[float, float] | None:
        """The upward speed that was measured at the last rest before a walk, and its standard deviation by now."""
        motion = self._motion
        for ago_s in np.arange(0.2, LONGEST_START_S, HOP_S / 2).tolist():
            rows = motion.between(start_s - ago_s - 1, start_s - ago_s)
            if rows.stop - rows.start < HOP or self._lift.settling(start_s):  # A lift's rider stands, yet climbs.
                break
            halves = slice(rows.start, rows.start + HOP // 2), slice(rows.stop - HOP // 2, rows.stop)
            if motion.spread(UP, rows) < QUIET_MPS2 and motion.tilt_between(*halves) < STEADY_TILT_RAD / 3:
                tilt_rad = motion.tilt_between(rows, motion.between(first_s, math.inf))
                drift_mps = (ago_s + 0.5) * math.hypot(REST_SIGMA_MPS2, min(self._upward.sigma_mps2, 1.0))
                sigma_mps = math.hypot(REST_SIGMA_MPS, drift_mps, TILT_SIGMA_MPS * tilt_rad)
                return self._upward.mean_mps(motion, rows), sigma_mps
        return None

    def _kind(self, t_s: float) -> tuple[str, float]:
        if self.vehicle.riding:
            return "vehicle", STILL_CONFIDENCE
        if kind := self._lift.kind(t_s):
            return kind, LIFT_CONFIDENCE
        for bout in self._bouts:
            recent = bout.end_s > self._motion.t_s[-1] - UNFOUND_S and t_s < bout.walked_s + LAG_S
            sat_down = bout.walked_s < bout.end_s <= t_s
            under_way = t_s <= bout.walked_s + FOOTFALL_S or (recent and not sat_down)
            if bout.steps >= FEWEST_STEPS and bout.start_s - FOOTFALL_S <= t_s and under_way:
                return bout.gaits.at(t_s)
        if self._rolled_s[0] <= t_s <= self._rolled_s[1]:
            return "walking", ROLLING_CONFIDENCE
        return "still", STILL_CONFIDENCE
