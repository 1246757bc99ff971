"""Parameters of the foot odometry."""

from pydantic import Field

from slad_ros.core.stage import Settings


class FootSettings(Settings):
    """One setting serves every gait, so these concern only the sensor and the building."""

    gyro_range_radps: float = Field(
        0.0, ge=0.0, le=100.0, description="Rate at which the gyro clips. With 0 it is found from flat-topped peaks."
    )
    min_stair_rise_m: float = Field(
        0.1, ge=0.03, le=1.0, description="Least height gained or lost in a stride that counts as stairs."
    )
    hold_level: bool = Field(
        True, description="Keep the height on strides that are not on stairs. Turn it off to follow ramps and slopes."
    )
