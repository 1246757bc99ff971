"""The survey of the SLAM_HAR_IL house by Cerón, López, Kluge and Eskofier, which their .mat files do not hold.

Nearly everyone walked the same round. A checkpoint is the place of an object at the time that its beacon moved.
"""

from collections.abc import Mapping, Sequence

from slad_ros.core.records import Floats
from slad_ros.core.truth import Checkpoint

BEACONS_M = {
    "b01": (10.03, 4.0),
    "b02": (13.0, 7.56),
    "b03": (20.12, 11.1),
    "b04": (17.3, 9.8),
    "b06": (15.0, 8.3),
    "b07": (15.0, 3.5),
    "b08": (13.8, 3.5),
    "b09": (3.3, 5.0),
}
_START_M, _END_M, _ENTRANCE_FLOOR = (3.2, 7.0), (3.0, 7.5), 1
# By name: the beacon, whether its first or its last motion counts, and the place.
_OBJECTS = {
    "jug_kitchen": ("b05", 0, (21.0, 9.5)),
    "tap": ("b08", 0, BEACONS_M["b08"]),
    "jug_garden": ("b05", -1, (19.64, 4.3)),
    "toilet": ("b07", 0, BEACONS_M["b07"]),
    "broom": ("b10", 0, (16.3, 6.3)),
}


def checkpoints(
    moved_s: Mapping[str, Floats], end_s: float, stairs_s: Sequence[float] | None = None
) -> list[Checkpoint]:
    """The round, given when each beacon said that it moved, and when the labelled flights of stairs began.

    A round that was not finished has none: its last sample is not at the door, nor its jug's last move in the garden.
    """
    if not all(len(moved_s.get(beacon, ())) for beacon, _, _ in _OBJECTS.values()):
        return []
    at_s = {name: float(moved_s[beacon][which]) for name, (beacon, which, _) in _OBJECTS.items()}
    goes_back_up = stairs_s is None or max(stairs_s, default=0) > max(at_s.values())
    if not (at_s["jug_kitchen"] < at_s["tap"] < at_s["jug_garden"] and goes_back_up):
        return []
    points = [Checkpoint(0.0, *_START_M, _ENTRANCE_FLOOR, "start"), Checkpoint(end_s, *_END_M, _ENTRANCE_FLOOR, "end")]
    points += [Checkpoint(at_s[name], *place_m, 0, name) for name, (_, _, place_m) in _OBJECTS.items()]
    return sorted(points, key=lambda point: point.t_s)
