"""A recording as its format gave it, before cleaning. Every format's reader returns this."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from slad_ros.core.records import Floats, Radio
from slad_ros.io.tables.table import Texts


@dataclass
class Stream:
    """Stamped values, in any order and with NaN where one is missing. The arrays are changed in place."""

    source: str  # The file or topic, for messages.
    t: Floats
    values: Floats
    time_unit_s: float | None = None  # None where the format does not say.
    unit_known: bool = False  # Whether the format named the values' unit, so that they are in ours by now.
    local: bool = False  # The stamps are dates that name no time zone, read as if they were UTC.


@dataclass
class RawAdverts:
    """Adverts by column. The stream's values are RSSI."""

    radio: Radio
    stream: Stream
    ids: Texts
    moving: Floats | None = None
    accel_mps2: Floats | None = None
    age_s: Floats | None = None
    battery_percent: Floats | None = None
    battery_v: Floats | None = None
    range_m: Floats | None = None
    range_sigma_m: Floats | None = None
    wearers: Sequence[str] = ()  # Whose readings the source had: its tags, or the last part of a bag's namespace.
    payloads: dict[str, Texts] = field(default_factory=dict)  # Hex that Sensor Logger saved, by its name for each.


@dataclass
class Raw:
    """Streams from one table share one array of stamps. A tag has no accelerometer."""

    accel: Stream | None = None
    gyro: Stream | None = None
    mag: Stream | None = None
    pressure: Stream | None = None
    wrist: Stream | None = None
    heard: list[RawAdverts] = field(default_factory=list)
    calibrated: bool = False  # By our own driver, before it was recorded.
    checkpoints: list[str] | None = None  # Of a bag of our own batches, as text.

    @property
    def streams(self) -> list[Stream]:
        """Every stream. The first sets the clock."""
        radios = sorted(self.heard, key=lambda heard: heard.radio != "receiver")
        streams = (self.accel, self.gyro, self.mag, self.pressure, self.wrist, *(heard.stream for heard in radios))
        return [stream for stream in streams if stream is not None]
