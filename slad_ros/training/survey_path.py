"""Where a surveyor was at each moment: the odometry, bent to pass through the waypoints."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats, Stride
from slad_ros.core.truth import Checkpoint

LONGEST_LEG_S = 60.0  # Between waypoints further apart than this, the odometry alone is not trusted.
ODOMETRY_ERROR = 0.07  # Of a leg's length.
TURN_SPAN_S = 30.0  # The odometry's frame is taken as steady over this time.


@dataclass(frozen=True)
class SurveyPath:
    """Positions are complex numbers, x + iy."""

    t_s: Floats
    position_m: NDArray[np.complex128]
    waypoint_t_s: Floats
    waypoint_floor: NDArray[np.int64]
    turn: NDArray[np.complex128]  # For each leg, it turns the odometry frame into the map's; longer is surer.
    misclosure_m2: Floats  # For each leg walked, the square of its disagreement with the odometry, less the usual.

    def places(self, t_s: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """Rows of x, y and floor, and which of them can be trusted."""
        leg = self.leg(t_s)
        known = (t_s >= self.waypoint_t_s[0]) & (t_s <= self.waypoint_t_s[-1])
        known &= (np.diff(self.waypoint_t_s)[leg] <= LONGEST_LEG_S) & (np.diff(self.waypoint_floor)[leg] == 0)
        position_m = np.interp(t_s, self.t_s, self.position_m)
        return np.column_stack([position_m.real, position_m.imag, self.waypoint_floor[leg]]), known

    def leg(self, t_s: Floats) -> NDArray[np.intp]:
        """The leg that each time falls in."""
        return _leg(self.waypoint_t_s, t_s)


def survey_path(waypoints: list[Checkpoint], strides: list[Stride]) -> SurveyPath:
    """Needs two waypoints or more, in time order. With no strides it joins them by straight lines."""
    waypoint_t_s = np.array([point.t_s for point in waypoints])
    waypoint_m = np.array([complex(point.x_m, point.y_m) for point in waypoints])
    floor = np.array([point.floor or 0 for point in waypoints])

    stride_t_s = np.array([t_s for stride in strides for t_s in (stride.start_s, stride.end_s)] or [0.0])
    ends_m = [0j, *(complex(stride.x_m, stride.y_m) for stride in strides)]
    t_s = np.union1d(waypoint_t_s, np.clip(stride_t_s, waypoint_t_s[0], waypoint_t_s[-1]))
    odometry_m = np.interp(t_s, np.maximum.accumulate(stride_t_s), np.repeat(ends_m, 2)[1:-1] if strides else [0j])
    at = np.searchsorted(t_s, waypoint_t_s)

    agreement = np.diff(waypoint_m) * np.diff(odometry_m[at]).conj()
    middle_s = (waypoint_t_s[1:] + waypoint_t_s[:-1]) / 2
    total = np.concatenate([[0], np.cumsum(agreement)])
    turn = (
        total[np.searchsorted(middle_s, middle_s + TURN_SPAN_S)]
        - total[np.searchsorted(middle_s, middle_s - TURN_SPAN_S)]
    )

    moves_m = np.diff(odometry_m) * np.exp(1j * np.angle(turn))[_leg(waypoint_t_s, t_s[:-1])]
    turned_m = np.concatenate([[0], np.cumsum(moves_m)])
    # What is left over at each waypoint is shared out by distance walked, or by time where there was none.
    progress = np.concatenate([[0], np.cumsum(np.abs(moves_m) + 0.01 * np.diff(t_s))])
    position_m = turned_m + np.interp(progress, progress[at], waypoint_m - turned_m[at])
    legs_m = np.diff(turned_m[at])
    misclosure_m2 = abs(np.diff(waypoint_m) - legs_m) ** 2 - abs(ODOMETRY_ERROR * legs_m) ** 2
    return SurveyPath(t_s, position_m, waypoint_t_s, floor, turn, misclosure_m2[legs_m != 0])


def _leg(waypoint_t_s: Floats, t_s: Floats) -> NDArray[np.intp]:
    return np.clip(np.searchsorted(waypoint_t_s, t_s, side="right") - 1, 0, len(waypoint_t_s) - 2)
