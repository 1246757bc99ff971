"""The set-ups: what the person wears, and who hears whom. Each part asks what a set-up provides, never its name."""

from dataclasses import dataclass, replace
from typing import Literal

Worn = Literal["foot", "phone", "wrist", "tag"]  # A tag is a plain beacon, with no IMU.


@dataclass(frozen=True)
class Setup:
    """What the sensors of one set-up provide."""

    worn: Worn  # Its name in site files and stored data.
    title: str  # Its name for a reader.
    odometry: Literal["strides", "steps"] | None  # The dead reckoning that the worn sensor allows.
    activities: Literal["gaits", "locomotion", "postures"] | None  # What the body's motion is classified into.
    receivers_hear_tag: bool  # Fixed receivers hear a worn tag. Otherwise the person's own radio hears fixed beacons.
    uses_compass: bool = False  # The sensor is far enough from the floor's steel for its magnetometer to be of use.
    separate_tag: bool = False  # The worn radio is not part of the IMU's device.
    least_rate_hz: float = 0.0  # An IMU that is slower is refused.
    good_rate_hz: float = 0.0  # An IMU that is slower gets a warning.

    @property
    def has_imu(self) -> bool:
        """Whether the body's own motion is sensed."""
        return self.activities is not None

    @property
    def radio_follows_imu(self) -> bool:
        """Whether the worn radio goes where the IMU goes, so that an IMU at rest means a radio at rest."""
        return self.has_imu and not self.separate_tag

    @property
    def has_strides(self) -> bool:
        """Whether `Stride` records come. Without them, radio alone places the person."""
        return self.odometry is not None

    @property
    def rooms_by_strength(self) -> bool:
        """Whether the room is found from the strengths at fixed radios, as there is no track to find it from."""
        return not self.has_strides

    @property
    def shows_sleep(self) -> bool:
        """Whether the sensor stays on the body in bed, and feels it move."""
        return self.activities == "postures"

    @property
    def steps_per_record(self) -> int:
        """How many steps one `Stride` record stands for."""
        return 2 if self.odometry == "strides" else 1


FOOT = Setup("foot", "IMU on a foot", "strides", "gaits", receivers_hear_tag=False, least_rate_hz=25, good_rate_hz=50)
PHONE = Setup(
    "phone",
    "Carried phone",
    "steps",
    "locomotion",
    receivers_hear_tag=False,
    uses_compass=True,
    least_rate_hz=8,
    good_rate_hz=20,
)
WRIST = Setup(
    "wrist", "Accelerometer on a wrist", None, "postures", receivers_hear_tag=True, least_rate_hz=4, good_rate_hz=10
)
WRIST_AND_TAG = replace(WRIST, separate_tag=True)
WATCH = replace(WRIST, title="Watch that hears beacons", receivers_hear_tag=False)
TAG = Setup("tag", "Worn tag", None, None, receivers_hear_tag=True)
SETUPS: dict[Worn, Setup] = {setup.worn: setup for setup in (FOOT, PHONE, WRIST, TAG)}
