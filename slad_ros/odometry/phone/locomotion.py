"""The kind of locomotion: at once for each step, and with some hindsight for each half second."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Locomotion
from slad_ros.odometry.barometer import Climb
from slad_ros.odometry.phone.features import SHORTEST_WINDOW, WINDOW
from slad_ros.odometry.phone.gait_filter import GaitFilter
from slad_ros.odometry.phone.gait_likelihoods import by_climb, by_shape, side_rad
from slad_ros.odometry.phone.lift import Lift
from slad_ros.odometry.phone.motion import HOP_S, UP, MotionBuffer, is_held
from slad_ros.odometry.phone.network import GAITS, ConvolutionalNetwork
from slad_ros.odometry.phone.resampler import RATE_HZ
from slad_ros.odometry.phone.step_detection import Step
from slad_ros.odometry.phone.upward_speed import UpwardSpeed

LAG_S = 2.75  # From a span's start until it is put out. With a slice's 0.2 s, that is within the 3 s promised.
LONGEST_PAUSE_S = 2.0  # A shorter halt is part of the walk.
FEWEST_STEPS = 3  # Fewer are a shift of the feet.
QUIET_MPS2 = 0.5  # A phone that shook less than this before a walk was at rest.
ANCHOR_STEPS = 10
FOOTFALL_S = 0.25  # A walk reaches this far beyond its steps.
UNFOUND_S = 1.2  # A footfall is found some time after it, so a walk whose last step is this recent may be going on.
# These two come from no probability model. They are set under the share of such labels that were right.
STILL_CONFIDENCE = 0.9
LIFT_CONFIDENCE = 0.95


@dataclass
class _WalkingBout:
    gaits: GaitFilter
    start_s: float
    end_s: float
    anchored: bool  # It began from rest, or has gone on long enough for the steps' shape to have had its say.
    steps: int = 0


class Recogniser:
    """Follows one unbroken run of motion."""

    def __init__(self, network: ConvolutionalNetwork | None, motion: MotionBuffer, start_s: float) -> None:
        self._network, self._motion = network, motion
        self._upward = UpwardSpeed()
        self._lift = Lift(self._upward)
        self._bouts: deque[_WalkingBout] = deque(maxlen=3)
        self._climb: Climb | None = None
        self._done_s = start_s
        self._periods_s: deque[float] = deque(maxlen=2)

    @property
    def riding(self) -> bool:
        """Whether the carrier is in a lift, or leaving it."""
        return self._lift.kind(float(self._motion.t_s[-1])) is not None

    def step(self, step: Step, usual_bounce_mps2: float) -> tuple[str, float, float]:
        """Take a step, and return its kind, the confidence, and its direction from straight ahead."""
        self._lift.step(step)
        if self._lift.moving:
            return "on_spot", LIFT_CONFIDENCE, 0.0
        motion, start_s = self._motion, step.t_s - step.period_s
        if not self._bouts or start_s > self._bouts[-1].end_s + LONGEST_PAUSE_S:
            self._bouts.append(self._begin(start_s))
        bout = self._bouts[-1]
        period_s, bout.end_s = step.t_s - bout.end_s, step.t_s
        bout.steps += 1
        bout.anchored |= bout.steps > ANCHOR_STEPS
        self._periods_s.append(step.period_s)

        felt = motion.felt[motion.between(bout.start_s, step.found_s)][-2 * WINDOW :]
        likelihoods = np.ones(len(GAITS))
        if self._network and len(felt) >= 2 * SHORTEST_WINDOW and not step.first:
            anchored, bounce_share = bout.anchored and motion.has_gyro, step.bounce_mps2 / usual_bounce_mps2
            likelihoods *= by_shape(self._network, felt[len(felt) % 2 :], bounce_share, anchored)
        if self._climb and not self._lift.settling(step.t_s):
            likelihoods *= by_climb(self._climb)
        speed_mps = None if step.first else float(motion.climb_mps[motion.between(start_s, step.t_s)].mean())
        bout.gaits.step(step.t_s, period_s, speed_mps, likelihoods, motion.has_gyro and bool(is_held(felt)))
        kind, confidence = bout.gaits.now()
        stride = felt[-round(sum(self._periods_s) * RATE_HZ) :]
        return kind, confidence, side_rad(stride) if kind == "sideways" else 0.0

    def hop(self, climb: Climb | None) -> list[Locomotion]:
        """Take in the hop that has just ended, and return the span that is now due."""
        self._climb = climb
        self._upward.hop(self._motion)
        self._lift.hop(self._motion, climb)
        return self.decide(float(self._motion.t_s[-1]) - LAG_S + HOP_S)

    def decide(self, until_s: float) -> list[Locomotion]:
        """The spans up to this time."""
        spans = []
        while until_s > self._done_s + 1e-3:
            start_s = self._done_s
            self._done_s = start_s + HOP_S if until_s > start_s + HOP_S + 1e-3 else until_s
            kind, confidence = self._kind((start_s + self._done_s) / 2)
            spans.append(Locomotion(start_s, self._done_s, kind, confidence, *self._lift.take_rise_m()))
        return spans

    def _begin(self, start_s: float) -> _WalkingBout:
        motion, rest_mps = self._motion, None
        before_s = start_s - 0.7
        before = motion.between(before_s - 0.5, before_s + 0.5)
        if before.stop - before.start > RATE_HZ // 2 and motion.felt[before, UP].std() < QUIET_MPS2:
            rest_mps = float(motion.climb_mps[before].mean()) + (start_s - before_s) * self._upward.bias_mps2
        gaits = GaitFilter(self._upward.bias_mps2 if self._upward.settled else None, rest_mps)
        return _WalkingBout(gaits, start_s, start_s, rest_mps is not None)

    def _kind(self, t_s: float) -> tuple[str, float]:
        if kind := self._lift.kind(t_s):
            return kind, LIFT_CONFIDENCE
        for bout in self._bouts:
            under_way = t_s <= bout.end_s + FOOTFALL_S or bout.end_s > self._motion.t_s[-1] - UNFOUND_S
            if bout.steps >= FEWEST_STEPS and bout.start_s - FOOTFALL_S <= t_s and under_way:
                return bout.gaits.at(t_s)
        return "still", STILL_CONFIDENCE
