"""From the filter's state at a footfall to a `Stride`."""

import cmath
import math
from dataclasses import dataclass, field
from typing import NamedTuple

from slad_ros.core.records import Stride
from slad_ros.odometry.foot import gait_events
from slad_ros.odometry.foot.clipping import cuts_the_swing
from slad_ros.odometry.foot.heading import InitialHeading
from slad_ros.odometry.foot.height import RISE_SIGMA_M, Height, TrackedMove
from slad_ros.odometry.foot.kalman import POSITION, YAW, dot
from slad_ros.odometry.foot.memory import TIME, Memory
from slad_ros.odometry.foot.settings import FootSettings

SHORTEST_M = 0.05  # Smaller moves are added to the next, until the sum is this long.
# What the filter does not model: errors of scale and alignment. Set by motion capture and by the loops walked at home.
STEP_SIGMA_M = 0.01
SCALE_SIGMA = 0.02
CLIPPED_SCALE_SIGMA = 0.1  # With an accelerometer that clips at 2 g.
HEADING_SIGMA_RAD = 0.004  # In a metre.
TURN_SCALE_SIGMA = 0.005
# How far someone at home gets, and turns, in each second unseen.
UNSEEN_MPS, FARTHEST_UNSEEN_M, UNSEEN_RADPS = 0.7, 10.0, 0.7
LONGEST_GUESS_S = 3.0  # A walker keeps their pace through a gap this short.
FORWARD_MEMORY = 0.9  # About ten strides.

Rows = list[list[float]]  # A small matrix, for which a call to numpy would cost more than the arithmetic.


class FootMove(NamedTuple):
    """What the foot did, in the filter's level axes."""

    step: complex
    rise_m: float
    kind: str


@dataclass
class StrideMaker:
    """Chains the strides, and learns which of the sensor's axes points forward."""

    last: Stride | None = None
    forward: tuple[float, float, float] = (0.0, 0.0, 0.0)
    heading: InitialHeading = field(default_factory=InitialHeading)
    height: Height = field(default_factory=Height)
    shuffles: gait_events.ShuffleRun = field(default_factory=gait_events.ShuffleRun)

    def make(self, memory: Memory, settings: FootSettings) -> Stride | None:
        """Close the swing that has just landed. A foot that came down where it was makes no stride."""
        x_m, y_m, rise_m = memory["state"][POSITION : POSITION + 3].tolist()
        step, unseen_s = complex(x_m, y_m), float(memory["blind_s"] + memory["untracked_s"])
        memory["swinging"], memory["landed_for_s"] = False, 0.0
        if abs(step) < SHORTEST_M and not unseen_s:
            return None

        rows, last = memory["table"][1 : memory["cursor"]], self.last
        end_s, lifted_s = float(rows[-1, TIME]), float(memory["lifted_s"])
        if gait_events.was_carried(rows, lifted_s, abs(step)) and not memory["blind_s"]:
            _forget_move(memory)
            return None
        # A stride from rest begins shortly before the lift. A snapshot keeps the samples from then on.
        from_rest_s = lifted_s - gait_events.LONGEST_STANCE_S / 4
        follows = last is not None and last.end_s <= end_s
        since_s = last.end_s if last and follows else min(float(rows[0, TIME]), lifted_s)
        if not follows:
            start_s = max(since_s, from_rest_s)
        else:
            start_s = since_s if lifted_s - since_s < gait_events.LONGEST_STANCE_S else from_rest_s
        duration_s = max(end_s - start_s, 0.1)
        variances = memory["covariance"].diagonal().tolist()
        rise_sigma_m = math.sqrt(variances[POSITION + 2] + (RISE_SIGMA_M * max(abs(step), 0.5)) ** 2)
        rotation: Rows = memory["rotation"].tolist()
        if unseen_s:
            move, events = self._guess(step, rotation, start_s, end_s), gait_events.Events()
        else:
            climb_m = self.height.climb(
                TrackedMove(abs(step), rise_m, rise_sigma_m, end_s - lifted_s, rotation[2]), settings
            )
            kind = gait_events.stride_kind(abs(step), climb_m, duration_s)
            if self.shuffles.extend(step, lifted_s - since_s) and kind == "other":
                kind = "walk"
            move = FootMove(step, climb_m if settings.hold_level else rise_m, kind)
            self._learn_forward(move, rotation)
            found = gait_events.find_events(rows, start_s, lifted_s, self._facing(rotation))
            events = gait_events.Events(*[None if math.isnan(value) else value for value in found])
            if memory["rolling"] > 0 or climb_m:  # A shank is no foot, and a stair is no floor.
                events = gait_events.Events(events.mid_stance_s, events.toe_off_s, events.heel_strike_s)

        bias_turn_rad, up_s = float(memory["bias_turn_rad"]), memory["up_s"].tolist()
        placed = self.heading.place(move.step, end_s - since_s, bias_turn_rad, up_s, memory["bias_radps"].tolist())
        yaw_rad = math.remainder(cmath.phase(self._facing(rotation)) + self.heading.offset_rad, math.tau)
        turn_rad = math.remainder(yaw_rad - last.yaw_rad, math.tau) if last else 0.0
        unseen_m = min(UNSEEN_MPS * unseen_s, FARTHEST_UNSEEN_M)
        tracked_m = math.sqrt((variances[POSITION] + variances[POSITION + 1]) / 2)
        scale_sigma = CLIPPED_SCALE_SIGMA if memory["clipped"] and cuts_the_swing(memory) else SCALE_SIGMA
        sigma_m = math.hypot(tracked_m, STEP_SIGMA_M, scale_sigma * abs(placed), unseen_m)
        self.last = Stride(
            start_s=start_s,
            end_s=end_s,
            length_m=abs(placed),
            heading_rad=cmath.phase(placed),
            rise_m=move.rise_m,
            x_m=placed.real + (last.x_m if last else 0.0),
            y_m=placed.imag + (last.y_m if last else 0.0),
            z_m=move.rise_m + (last.z_m if last else 0.0),
            yaw_rad=yaw_rad,
            kind=move.kind,
            length_sigma_m=sigma_m,
            lateral_sigma_m=sigma_m,
            rise_sigma_m=math.hypot(rise_sigma_m, unseen_m / 4),
            heading_sigma_rad=_heading_sigma_rad(memory, up_s, abs(placed), turn_rad),
            speed_mps=abs(placed) / duration_s,
            toe_off_s=events.toe_off_s,
            heel_strike_s=events.heel_strike_s,
            mid_stance_s=events.mid_stance_s,
            toe_off_angle_rad=events.toe_off_angle_rad,
            heel_strike_angle_rad=events.heel_strike_angle_rad,
            clearance_m=events.clearance_m,
            clipped=bool(memory["clipped"]),
            samples_lost=bool(memory["bridged"]),
        )
        _begin_stride(memory)
        return self.last

    def _guess(self, tracked: complex, rotation: Rows, start_s: float, end_s: float) -> FootMove:
        """The move across time unseen: more of the last stride if the person was under way, else what was tracked."""
        last = self.last
        if not last or last.kind == "other" or last.end_s != start_s or end_s - start_s > LONGEST_GUESS_S:
            return FootMove(tracked, 0.0, "other")
        if not last.toe_off_s:  # The last stride was itself a guess.
            return FootMove(tracked, 0.0, "other")
        count = max(round((end_s - start_s) / (last.end_s - last.start_s)), 1)
        direction_rad = cmath.phase(self._facing(rotation) + cmath.exp(1j * (last.yaw_rad - self.heading.offset_rad)))
        return FootMove(cmath.rect(count * last.length_m, direction_rad), count * last.rise_m, last.kind)

    def _learn_forward(self, move: FootMove, rotation: Rows) -> None:
        """People mostly walk the way that their feet point."""
        if move.kind != "other" or not any(self.forward):
            axes = zip(self.forward, rotation[0], rotation[1], strict=True)
            x, y, z = [FORWARD_MEMORY * old + (move.step.real * a + move.step.imag * b) for old, a, b in axes]
            self.forward = (x, y, z)

    def _facing(self, rotation: Rows) -> complex:
        """The level direction of the foot, as a unit number."""
        return cmath.rect(1.0, math.atan2(dot(rotation[1], self.forward), dot(rotation[0], self.forward)))


def _heading_sigma_rad(memory: Memory, up_s: list[float], length_m: float, turn_rad: float) -> float:
    variance = (
        memory["covariance"].item(YAW, YAW)
        + dot(up_s, [dot(row, up_s) for row in memory["bias_covariance"].tolist()])
        + HEADING_SIGMA_RAD**2 * length_m
        + (TURN_SCALE_SIGMA * turn_rad) ** 2
        + (UNSEEN_RADPS * float(memory["blind_s"])) ** 2
    )
    return min(math.sqrt(variance), math.pi)


def _forget_move(memory: Memory) -> None:
    """Drop a move that was no step. Its length stays as uncertainty, which the next stride takes on."""
    own = [POSITION, POSITION + 1, POSITION + 2]
    variances = memory["covariance"][own, own] + memory["state"][own] ** 2
    memory["state"][own] = memory["covariance"][own] = memory["covariance"][:, own] = memory["untracked_s"] = 0.0
    memory["covariance"][own, own] = variances


def _begin_stride(memory: Memory) -> None:
    """Measure position and heading from here on, so that their variances are the next stride's own."""
    state, covariance = memory["state"], memory["covariance"]
    for own in (slice(POSITION, POSITION + 3), YAW):
        state[own] = covariance[own] = covariance[:, own] = 0.0
    memory["up_s"] = memory["bias_turn_rad"] = memory["blind_s"] = memory["untracked_s"] = 0.0
    memory["clipped"] = memory["bridged"] = False
