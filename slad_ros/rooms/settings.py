"""Parameters of the joint decoder."""

from typing import Literal

from pydantic import Field

from slad_ros.core.stage import Settings


class RoomSettings(Settings):
    """How labels are decided, and when the carer is told."""

    decoding: Literal["joint", "separate", "raw"] = Field(
        "joint", description="joint: rooms and activities correct each other. separate: they do not. raw: no smoothing."
    )
    max_delay_s: float = Field(
        3.0, description="Longest time from a moment to its label, the classifier's delay included.", ge=3.0, le=60.0
    )
    stillness_s: float = Field(
        3600.0, description="Rest after which long_stillness is announced. Time with no data is not rest.", ge=1, le=1e6
    )
    data_lost_s: float = Field(
        10.0, description="Time with no data from the worn sensor after which data_lost is announced.", ge=1, le=1e6
    )
    not_worn_s: float = Field(
        1800.0, description="Time that the sensor lies perfectly still before not_worn is announced.", ge=60, le=1e6
    )
    away_s: float = Field(
        300.0, description="Silence of the home's fixed radios after which left_home is announced.", ge=30, le=1e6
    )
