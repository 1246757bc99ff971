"""Parameters of the joint decoder."""

from pydantic import Field

from slad_ros.estimation.stage import Settings


class RoomSettings(Settings):
    """How long the decoder waits, and when the carer is told."""

    max_delay_s: float = Field(
        3.0, description="Longest time from a moment to its label, the classifier's delay included.", ge=0.0, le=60.0
    )
