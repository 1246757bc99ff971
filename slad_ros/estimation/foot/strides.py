"""From the filter's state at a footfall to a `Stride`."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from slad_ros.estimation.foot import gait
from slad_ros.estimation.foot.heading import Heading
from slad_ros.estimation.foot.kalman import POSITION, YAW
from slad_ros.estimation.foot.memory import TIME, Memory
from slad_ros.estimation.foot.settings import FootSettings
from slad_ros.estimation.records import Floats, Stride

SHORTEST_M = 0.05  # Smaller moves add up until they are worth a stride.
# What the filter does not model: errors of scale and alignment.
SCALE_SIGMA = 0.015
HEADING_SIGMA_RAD = 0.004  # In a metre.
TURN_SCALE_SIGMA = 0.005
RISE_SIGMA_M = 0.015
# How far someone at home gets, and turns, in each second unseen.
UNSEEN_MPS, FARTHEST_UNSEEN_M, UNSEEN_RADPS = 0.7, 10.0, 0.5
FORWARD_MEMORY = 0.9  # About ten strides.


@dataclass
class StrideMaker:
    """Chains the strides, and learns which of the sensor's axes points forward."""

    position_m: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    forward: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])
    yaw_rad: float = 0.0
    end_s: float | None = None
    heading: Heading = field(default_factory=Heading)

    def make(self, memory: Memory, table: Floats, settings: FootSettings) -> Stride | None:
        """Close the swing that has just landed. A foot that came down where it was makes no stride."""
        x_m, y_m, rise_m = memory["state"][POSITION : POSITION + 3].tolist()
        step, unseen_s = complex(x_m, y_m), float(memory["unseen_s"])
        memory["swinging"], memory["landed_for_s"] = False, 0.0
        if abs(step) < SHORTEST_M and not unseen_s:
            memory["state"][POSITION + 2] *= not settings.hold_level
            return None

        rows = table[1 : memory["cursor"]]
        end_s, lifted_s = float(rows[-1, TIME]), float(memory["lifted_s"])
        last_s = min(float(rows[0, TIME]) if self.end_s is None else self.end_s, lifted_s)
        start_s = last_s if lifted_s - last_s < gait.LONGEST_STANCE_S else lifted_s - gait.LONGEST_STANCE_S / 4
        duration_s = max(end_s - start_s, 0.1)
        variances = memory["covariance"].diagonal().tolist()
        rise_sigma_m = math.hypot(math.sqrt(variances[POSITION + 2]), RISE_SIGMA_M * max(abs(step), 0.5))
        least_rise_m = max(settings.min_stair_rise_m, 2 * rise_sigma_m)
        kind = "other" if unseen_s else gait.stride_kind(abs(step), rise_m, duration_s, least_rise_m)
        if unseen_s or (settings.hold_level and not kind.startswith("stairs")):
            rise_m = 0.0

        facing = self._facing(memory["rotation"], step, kind)
        events = gait.Events()
        if not unseen_s:
            events = gait.find_events(rows[rows[:, TIME].searchsorted(start_s) :], lifted_s, facing)
        up_s = memory["up_s"]
        placed = self.heading.place(step, end_s - last_s, float(memory["bias_turn_rad"]), up_s, memory["bias_radps"])
        yaw_rad = math.remainder(cmath.phase(facing) + self.heading.offset_rad, math.tau)
        heading_variance = (
            variances[YAW]
            + float(up_s @ memory["bias_covariance"] @ up_s)
            + HEADING_SIGMA_RAD**2 * abs(step)
            + (TURN_SCALE_SIGMA * math.remainder(yaw_rad - self.yaw_rad, math.tau)) ** 2
            + (UNSEEN_RADPS * unseen_s) ** 2
        )
        unseen_m = min(UNSEEN_MPS * unseen_s, FARTHEST_UNSEEN_M)
        sigma_m = math.sqrt(
            (variances[POSITION] + variances[POSITION + 1]) / 2 + (SCALE_SIGMA * abs(step)) ** 2 + unseen_m**2
        )
        self.position_m = np.add(self.position_m, (placed.real, placed.imag, rise_m)).tolist()
        self.yaw_rad, self.end_s = yaw_rad, end_s
        stride = Stride(
            start_s=start_s,
            end_s=end_s,
            length_m=abs(placed),
            heading_rad=cmath.phase(placed),
            rise_m=rise_m,
            x_m=self.position_m[0],
            y_m=self.position_m[1],
            z_m=self.position_m[2],
            yaw_rad=yaw_rad,
            kind=kind,
            length_sigma_m=sigma_m,
            lateral_sigma_m=sigma_m,
            rise_sigma_m=math.hypot(rise_sigma_m, unseen_m / 4),
            heading_sigma_rad=min(math.sqrt(heading_variance), math.pi),
            speed_mps=abs(placed) / duration_s,
            toe_off_s=events.toe_off_s,
            heel_strike_s=events.heel_strike_s,
            mid_stance_s=events.mid_stance_s,
            clipped=bool(memory["clipped"]),
            samples_lost=bool(memory["bridged"]),
        )
        _begin_stride(memory)
        return stride

    def _facing(self, rotation: Floats, step: complex, kind: str) -> complex:
        """The level direction of the foot, as a unit number. People mostly walk the way that their feet point."""
        if kind != "other" or not any(self.forward):
            along = step.real * rotation[0] + step.imag * rotation[1]
            self.forward = (FORWARD_MEMORY * np.array(self.forward) + along).tolist()
        x, y, _ = rotation @ self.forward
        return cmath.exp(1j * math.atan2(y, x))


def _begin_stride(memory: Memory) -> None:
    """Measure position and heading from here on, so that their variances are the next stride's own."""
    own = [POSITION, POSITION + 1, POSITION + 2, YAW]
    memory["state"][own] = memory["covariance"][own] = memory["covariance"][:, own] = 0.0
    memory["up_s"] = memory["bias_turn_rad"] = memory["unseen_s"] = 0.0
    memory["clipped"] = memory["bridged"] = False
