"""Turns a script into strides and pauses."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np
from shapely.geometry import LineString

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.simulator import script
from slad_ros.simulator.home import START, START_PLACE, Fixture, usable_objects
from slad_ros.simulator.layout import PLACES, TREAD_M, place, plan, route

Pose = tuple[float, float, float, float]  # x, y, z and unwrapped yaw

# Length (m) and time (s) of a stride, at an unhurried indoor pace.
_GAITS = {"walking": (1.2, 1.12), "running": (1.9, 0.72), "sweeping": (0.45, 1.3), "ramp": (1.05, 1.18)}
_STAIRS_STRIDE_S = 1.3
_LIFT_S = 8.0
_DOOR_S = 2.5
_TURN_M_PER_RAD = 0.45  # Strides shorten in a bend.


@dataclass(frozen=True, slots=True)
class SimulatedMove:
    """One stride of the foot that wears the sensor (two steps), or a span with none."""

    start_s: float
    end_s: float
    start: Pose
    end: Pose
    kind: str  # A kind of locomotion, or shuffle, door or carried_off.
    stride: bool
    posture: str  # standing, sitting or lying
    in_hand: str  # Id of the beacon that the person is moving.
    carrying: bool  # It goes along with them.
    put_down: dict[str, tuple[float, float, float]]  # Where mobile beacons were left.


def beacon_id(fixtures: dict[str, Fixture], name: str) -> str:
    """The id of the beacon with this name or id, or "" if it is not installed."""
    return next((key for key, item in fixtures.items() if name in (key, item.beacon.name)), "")


class Walker:
    """Acts a script out. Every object can be used, whether or not its beacon is installed."""

    def __init__(self, pace: Callable[[float], float], rng: np.random.Generator, *, opens_doors: bool) -> None:
        self._objects, self._pace, self._rng, self._opens_doors = usable_objects(), pace, rng, opens_doors
        self._t_s = 0.0
        self._pose: Pose = (START.x_m, START.y_m, 0.0, START.heading_rad)
        self._place = START_PLACE
        self._posture = "standing"
        self._in_hand = ""
        self._used_from = {key: item.used_from for key, item in self._objects.items()}
        self._put_down: dict[str, tuple[float, float, float]] = {}

    def moves(self, actions: Iterable[script.Action]) -> Iterator[SimulatedMove]:
        """The moves, end to end in time."""
        for action in actions:
            yield from self._act(action)

    def _act(self, action: script.Action) -> Iterator[SimulatedMove]:
        if not 0 < getattr(action, "duration_s", 1) < math.inf:
            raise SladError(f"{action} must last a finite time above zero.")
        match action:
            case script.Go():
                yield from self._go(action.place, "running" if action.running else "walking", action.by_lift)
            case script.Stand():
                yield self._move(action.duration_s, "still")
            case script.Sit() | script.Lie():
                yield from self._rest("sitting" if isinstance(action, script.Sit) else "lying", action.duration_s)
            case script.Use():
                yield from self._take(action.object)
                yield self._move(action.duration_s, "still")
                self._in_hand = ""
                yield self._move(1.0, "still")
            case script.Carry():
                yield from self._carry(action.object, action.place, "walking")
            case script.Sweep():
                yield from self._carry("broom", action.place, "sweeping")
            case script.Sidestep():
                count = max(1, round(abs(action.distance_m) / 0.5))
                for left_m in [action.distance_m / count] * count + [-action.distance_m / count] * count:
                    x_m, y_m, z_m, yaw = self._pose
                    yield self._stride(
                        1.2, "sideways", (x_m - left_m * math.sin(yaw), y_m + left_m * math.cos(yaw), z_m, yaw)
                    )
            case script.StepOnSpot():
                for _ in range(max(1, round(action.duration_s / 1.1))):
                    yield self._stride(1.1, "on_spot", self._pose)
            case script.CarriedOff():
                goal, self._place = place(action.place), action.place
                yaw = self._pose[3] + self._rng.uniform(1.5, 4.8)
                yield self._move(action.duration_s, "carried_off", (goal.x_m, goal.y_m, goal.z_m, yaw))

    def _move(self, duration_s: float, kind: str, end: Pose | None = None, *, stride: bool = False) -> SimulatedMove:
        end, end_s = end or self._pose, self._t_s + duration_s
        carrying = bool(self._in_hand) and self._objects[self._in_hand].beacon.kind == "mobile"
        hands = (self._in_hand, carrying, self._put_down)
        move = SimulatedMove(self._t_s, end_s, self._pose, end, kind, stride, self._posture, *hands)
        self._t_s, self._pose = end_s, end
        return move

    def _stride(self, duration_s: float, kind: str, end: Pose) -> SimulatedMove:
        duration_s *= self._rng.uniform(0.96, 1.04) / math.sqrt(self._pace(self._t_s))
        return self._move(duration_s, kind, end, stride=True)

    def _rest(self, posture: str, duration_s: float) -> Iterator[SimulatedMove]:
        self._posture, until_s, seat = posture, self._t_s + duration_s, np.array(self._pose)
        while posture == "sitting" and (wait_s := 3 + self._rng.exponential(25)) < until_s - self._t_s - 2:
            yield self._move(wait_s, "still")
            x_m, y_m, z_m, yaw = (seat + self._rng.normal(0, (0.07, 0.07, 0, 0.2))).tolist()
            yield self._move(1.0, "shuffle", (x_m, y_m, z_m, yaw), stride=True)
        yield self._move(until_s - self._t_s, "still")
        self._posture = "standing"

    def _take(self, name: str) -> Iterator[SimulatedMove]:
        key = beacon_id(self._objects, name)
        if not self._used_from.get(key):
            known = ", ".join(item.beacon.name for item in self._objects.values() if item.used_from)
            raise SladError(f"The simulated home has no object called {name!r}. Choose from: {known}.")
        yield from self._go(self._used_from[key], "walking")
        yield self._move(0.8, "still")
        self._in_hand = key

    def _carry(self, name: str, goal: str, gait: str) -> Iterator[SimulatedMove]:
        yield from self._take(name)
        key = self._in_hand
        if self._objects[key].beacon.kind != "mobile":
            raise SladError(f"The {name} is fixed and cannot be carried. Use BeaconMoved to move its beacon.")
        yield self._move(1.0, "still")
        yield from self._go(goal, gait)
        yield self._move(1.0, "still")
        x_m, y_m, z_m, yaw = self._pose
        self._put_down = self._put_down | {key: (x_m + 0.35 * math.cos(yaw), y_m + 0.35 * math.sin(yaw), z_m)}
        self._used_from[key], self._in_hand = goal, ""
        yield self._move(1.0, "still")

    def _go(self, goal: str, gait: str, by_lift: bool = False) -> Iterator[SimulatedMove]:
        names, self._place = route(self._place, goal, by_lift), goal
        for rise_m, links in groupby(pairwise(names), lambda link: PLACES[link[1]].z_m - PLACES[link[0]].z_m):
            ahead = np.array([(PLACES[name].x_m, PLACES[name].y_m) for _, name in links])
            run_m, way = math.dist(self._pose[:2], ahead[-1]), "up" if rise_m > 0 else "down"
            if rise_m == 0:
                ahead += self._rng.uniform(-0.1, 0.1, ahead.shape)
                yield from self._follow(ahead, 0.0, "running" if gait == "running" else "walking", *_GAITS[gait])
            elif run_m < 1:
                x_m, y_m, z_m, yaw = self._pose
                yield self._move(3.0, "still")
                yield self._move(_LIFT_S, f"lift_{way}", (x_m, y_m, z_m + rise_m, yaw))
                yield self._move(2.0, "still")
            elif abs(rise_m) > 0.3 * run_m:
                yield from self._follow(ahead, rise_m, f"stairs_{way}", 2 * TREAD_M, _STAIRS_STRIDE_S)
            else:
                yield from self._follow(ahead, rise_m, f"ramp_{way}", *_GAITS["ramp"])
        if (facing_rad := PLACES[goal].facing_rad) is not None:
            yield from self._turn(facing_rad)

    def _turn(self, towards_rad: float) -> Iterator[SimulatedMove]:
        turn_rad = math.remainder(towards_rad - self._pose[3], math.tau)
        count = math.ceil(abs(turn_rad) / 1.7) if abs(turn_rad) > 0.6 else 0
        for _ in range(count):
            x_m, y_m, z_m, yaw = self._pose
            east_m, north_m = self._rng.uniform(-0.06, 0.06, 2).tolist()
            yield self._stride(0.95, "shuffle", (x_m + east_m, y_m + north_m, z_m, yaw + turn_rad / count))

    def _follow(
        self, ahead: Floats, rise_m: float, kind: str, stride_m: float, stride_s: float
    ) -> Iterator[SimulatedMove]:
        """Stride along a line through these points, with its corners rounded."""
        yield from self._turn(math.atan2(ahead[0, 1] - self._pose[1], ahead[0, 0] - self._pose[0]))
        points, yaws = _rounded(np.vstack([self._pose[:2], ahead]))
        yaws += math.tau * round((self._pose[3] - yaws[0]) / math.tau)
        effort_m = np.append(0, np.cumsum(np.hypot(*np.diff(points.T)) + _TURN_M_PER_RAD * abs(np.diff(yaws))))
        on_stairs = kind.startswith("stairs")
        count = max(1, round(effort_m[-1] / (stride_m if on_stairs else stride_m * math.sqrt(self._pace(self._t_s)))))
        shares = np.cumsum(self._rng.uniform(0.95, 1.05, count))
        marks_m = effort_m[-1] * shares / shares[-1]
        heights_m = self._pose[2] + rise_m * np.arange(1, count + 1) / count
        x_m, y_m, yaw = (np.interp(marks_m, effort_m, values) for values in (*points.T, yaws))
        for end in np.column_stack([x_m, y_m, heights_m, yaw]).tolist():
            if self._opens_doors and rise_m == 0:
                yield from self._open_door(end)
            yield self._stride(stride_s, kind, tuple(end))

    def _open_door(self, end: list[float]) -> Iterator[SimulatedMove]:
        """Stop to open a door if the next stride passes one."""
        line, floor = LineString([self._pose[:2], end[:2]]), int(end[2] > 1)
        for door in plan().select("door", floor=floor):
            if door.shape.intersects(line):
                held, middle = self._in_hand, door.shape.centroid
                on_door = (
                    k for k, v in self._objects.items() if v.beacon.door and (v.x_m, v.y_m) == (middle.x, middle.y)
                )
                self._in_hand = held or next(on_door, "")
                yield self._move(_DOOR_S, "door")
                self._in_hand = held


def _rounded(corners: Floats) -> tuple[Floats, Floats]:
    """Points 5 cm apart on a line through the corners, smoothed over a metre, and the direction at each."""
    along_m = np.append(0, np.cumsum(np.hypot(*np.diff(corners.T))))
    marks_m = np.linspace(0, along_m[-1], max(3, int(along_m[-1] / 0.05)))
    window = np.hanning(25) / np.hanning(25).sum()
    lines = (np.pad(np.interp(marks_m, along_m, axis), 12, "reflect", reflect_type="odd") for axis in corners.T)
    x_m, y_m = (np.convolve(line, window, "valid") for line in lines)
    return np.column_stack([x_m, y_m]), np.unwrap(np.arctan2(np.gradient(y_m), np.gradient(x_m)))
