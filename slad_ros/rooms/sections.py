"""The model's sections for rooms."""

from typing import Annotated

from pydantic import Field

from slad_ros.activity.sections import Section
from slad_ros.activity.wrist_radio import RadioNetworkSection

_Table = dict[str, dict[str, Annotated[float, Field(ge=0, le=1e12)]]]


class ReceiverSection(RadioNetworkSection):
    """The network from what the receivers hear to rooms."""

    name = "receiver_rooms"
    # By how much each receiver was at most louder than all the others, but for brief moments.
    leads_db: dict[str, Annotated[float, Field(ge=-200, le=200)]] = Field(default_factory=dict)


class HabitSection(Section):
    """What the labelled recordings show of how the home is used."""

    name = "room_habits"
    room_changes: _Table = Field(default_factory=dict)  # How often each room was followed by each other.
