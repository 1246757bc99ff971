"""Parameters of the phone's odometry."""

from pydantic import Field

from slad_ros.core.stage import Settings


class PhoneSettings(Settings):
    """What a user may want to change about steps from a phone."""

    step_length_m: float = Field(
        0.70, ge=0.1, le=1.5, description="Phone: a usual walking step. The filter learns a personal factor on top."
    )
    tread_length_m: float = Field(0.30, ge=0.1, le=1.0, description="Phone: level distance of a step on stairs.")
    riser_height_m: float = Field(0.17, ge=0.05, le=0.3, description="Phone: height of a step on stairs.")
    step_threshold_mps2: float = Field(
        0.7, ge=0.1, le=5.0, description="Phone: least bounce, trough to peak, that is a step. Lower it for a shuffle."
    )
