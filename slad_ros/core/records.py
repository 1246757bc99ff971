"""What the stages pass to each other. Each record has a message in msg/ with the same fields.

Times are the data's own, in seconds, and may be as large as Unix time. `None` means unknown; NaN is never used.
Never change a record. Those that come by the million are not frozen, since that makes each three times as slow to make.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.pose import Body, Map, Odometry, Pose

Floats = NDArray[np.float64]
Radio = Literal["ble", "wifi", "receiver"]


@dataclass(unsafe_hash=True, slots=True)
class Tick:
    """Every input stamped before `t_s` has been pushed. Ticks go on while a sensor is silent."""

    t_s: float


@dataclass(unsafe_hash=True, slots=True)
class ImuBatch:
    """One or more finite samples in rising time order, in the sensor's own axes. Vectors are (n, 3)."""

    t_s: Floats
    accel_mps2: Floats
    gyro_radps: Floats | None = None
    mag_ut: Floats | None = None


@dataclass(frozen=True, slots=True)
class WristBatch:
    """A second accelerometer, on the wrist of someone tracked by phone. It shows doors being opened."""

    t_s: Floats
    accel_mps2: Floats


@dataclass(frozen=True, slots=True)
class SensorFault:
    """Stands in for one slice of samples that cannot be believed. The fault is over when samples come again."""

    start_s: float  # When the fault began, which is a few seconds before it was found.
    end_s: float  # The last faulty sample so far.
    cause: str  # health/causes.py lists them.


@dataclass(frozen=True, slots=True)
class Pressure:
    """Air pressure at the person."""

    t_s: float
    pressure_pa: float


@dataclass(unsafe_hash=True, slots=True)
class Advert:
    """A beacon or access point heard by the person, or (`radio="receiver"`) the worn tag heard by that receiver."""

    t_s: float
    id: str
    rssi_dbm: float = 0.0  # Zero means unknown.
    radio: Radio = "ble"
    moving: bool | None = None
    accel_mps2: tuple[float, float, float] | None = None
    age_s: float = 0.0  # Phones repeat cached Wi-Fi readings.
    battery_percent: float | None = None
    battery_v: float | None = None
    range_m: float | None = None  # If the radio measures it. `radio/ranging.py` says how a message carries these two.
    range_sigma_m: float | None = None


@dataclass(frozen=True, slots=True)
class ReceiverStatus:
    """A fixed receiver has said that it is online or offline, or the link to it has come or gone. Live only."""

    t_s: float
    id: str
    online: bool


@dataclass(unsafe_hash=True, slots=True)
class BeaconRange:
    """An advert after filtering. There is one for each advert that is kept."""

    t_s: float
    id: str
    rssi_dbm: float  # As heard.
    filtered_rssi_dbm: float
    range_m: float
    range_sigma_m: float
    radio: Radio | Literal["ranging"] = "ble"
    moving: bool = False  # Held across adverts that do not say.
    said_moving: bool | None = None  # What this advert itself said.
    accel_mps2: tuple[float, float, float] | None = None
    age_s: float = 0.0

    @property
    def measured(self) -> bool:
        """Whether the radio measured the range itself. Otherwise the range is a guess from the strength."""
        return self.radio == "ranging"


@dataclass(frozen=True, slots=True)
class Stride:
    """A stride of the foot or a step of the phone, in the odometry frame, which starts at the origin."""

    start_s: float
    end_s: float  # The footfall: the foot has come to rest.
    length_m: float  # Level distance from the last stride's end to this one's.
    heading_rad: float  # Direction of that travel.
    rise_m: float
    x_m: float
    y_m: float
    z_m: float
    yaw_rad: float  # Where the person faces at the end.
    kind: str  # walk, jog, run, stairs_up, stairs_down, other; for a phone also ramp_up, ramp_down, sideways, on_spot
    length_sigma_m: float
    lateral_sigma_m: float
    rise_sigma_m: float
    heading_sigma_rad: float  # Heading error gained since the last stride, which stays. Large after lost data.
    speed_mps: float = 0.0
    toe_off_s: float | None = None
    heel_strike_s: float | None = None
    mid_stance_s: float | None = None  # Of the stance that the stride starts from.
    clipped: bool = False
    samples_lost: bool = False
    north_rad: float | None = None  # Magnetic north in the odometry frame, as best known by now.
    north_sigma_rad: float | None = None
    field_ut: tuple[float, float, float] | None = None  # Magnetic field during the step, in the odometry frame.
    # These travel in msg/Swing.msg. The angles are of the sole above the floor, and positive with the toes up.
    toe_off_angle_rad: float | None = None
    heel_strike_angle_rad: float | None = None
    clearance_m: float | None = None  # The sensor's greatest height in the swing, above its height in stance.

    @property
    def pose(self) -> Pose[Odometry, Body]:
        """Where the stride ends."""
        return Pose(self.x_m, self.y_m, self.z_m, self.yaw_rad)


@dataclass(frozen=True, slots=True)
class Locomotion:
    """How a phone's carrier moved over a short span. Spans follow each other; `door_opening` may overlap them."""

    start_s: float
    end_s: float
    kind: str
    confidence: float
    rise_m: float = 0.0  # Height gained with no step, as in a lift.
    rise_sigma_m: float = 0.0


@dataclass(unsafe_hash=True, slots=True)
class Activity:
    """What the person did over a short span. Spans follow each other, and time with no data has none."""

    start_s: float
    end_s: float
    activity: str
    confidence: float
    beacon_id: str = ""  # The object in use, if any.
    scores: dict[str, float] = field(default_factory=dict)  # Probability of each activity.

    @property
    def likeliest(self) -> str:
        """The finest label, sure or not: `sitting` where `activity` says only `still`."""
        return max(self.scores, key=self.scores.__getitem__) if self.scores else self.activity


@dataclass(frozen=True, slots=True)
class Estimate:
    """Where the person is, in the map frame: at the start, at each footfall, and at rest if it changes."""

    t_s: float
    x_m: float
    y_m: float
    z_m: float
    floor: int
    yaw_rad: float
    covariance_m2: tuple[float, float, float]  # xx, xy, yy
    yaw_sigma_rad: float
    lost: bool = False
    rooms: dict[str, float] = field(default_factory=dict)  # Probability of each room.
    beacon_distances_m: dict[str, float] = field(default_factory=dict)  # To each beacon with a place on the map.

    @property
    def pose(self) -> Pose[Map, Body]:
        """Where the person is, and the way they face."""
        return Pose(self.x_m, self.y_m, self.z_m, self.yaw_rad, int(self.floor))

    @property
    def sigma_m(self) -> float:
        """Standard deviation along one axis: the 95% region is a circle of 2.45 times this."""
        return float(np.sqrt((self.covariance_m2[0] + self.covariance_m2[2]) / 2))


@dataclass(unsafe_hash=True, slots=True)
class Room:
    """The room that the person was in over a short span."""

    start_s: float
    end_s: float
    room: str
    confidence: float


@dataclass(frozen=True, slots=True)
class Event:
    """Something that a carer may want to know."""

    t_s: float
    kind: str  # msg/Event.msg lists them.
    name: str = ""  # The room or the activity.
    duration_s: float = 0.0


Record = (
    Tick
    | ImuBatch
    | WristBatch
    | SensorFault
    | Pressure
    | Advert
    | ReceiverStatus
    | BeaconRange
    | Stride
    | Locomotion
    | Activity
    | Estimate
    | Room
    | Event
)
