"""The colours that the report and RViz share. Most are Okabe and Ito's, which colour-blind readers can tell apart."""

import zlib

BEACON_KINDS = {"stationary": "#009e73", "active": "#e69f00", "mobile": "#d978b0"}
ROOM_COLOUR, AWAY_COLOUR, SLEEP_COLOUR = "#4f8a8b", "#a9cf8f", "#4b56a8"
_ACTIVITIES = {
    "walking": "#0072b2",
    "running": "#d55e00",
    "still": "#8b97a6",
    "standing": "#8b97a6",
    "not_worn": "#cfc7bb",
    "sitting": "#b59a6a",
    "lying": "#7b68b5",
    "stairs": "#009e73",
    "stairs_up": "#009e73",
    "stairs_down": "#5fb760",
    "lift_up": "#7b68b5",
    "lift_down": "#b356b3",
    "ramp_up": "#3aa6a6",
    "ramp_down": "#a3962b",
    "sideways": "#56b4e9",
    "on_spot": "#e69f00",
    "door_opening": "#8c6239",
    "using_jug": "#d978b0",
    "using_sink": "#56b4e9",
    "using_toilet": "#e69f00",
    "sweeping": "#d55e00",
}
_OTHERS = ("#7b68b5", "#b5494f", "#3aa6a6", "#a3962b", "#8c6239", "#5d7fd6", "#b356b3", "#d08a4e")


def activity_colour(name: str) -> str:
    """The same colour for a name in every run.

    >>> activity_colour("walking"), activity_colour("knitting") == activity_colour("knitting")
    ('#0072b2', True)
    """
    return _ACTIVITIES.get(name) or _OTHERS[zlib.crc32(name.encode(errors="replace")) % len(_OTHERS)]
