"""A recording as its format gave it, before cleaning. Every format's reader returns this."""

from dataclasses import dataclass, field

from slad_ros.core.records import Floats, Radio


@dataclass
class Stream:
    """Stamped values, in any order and with NaN where one is missing."""

    source: str  # The file or topic, for messages.
    t: Floats
    values: Floats
    time_unit_s: float | None = None  # None where the format does not say.
    unit_known: bool = False  # Whether the format named the values' unit, so that they are in ours by now.


@dataclass
class RawAdverts:
    """Adverts by column. The stream's values are RSSI."""

    radio: Radio
    stream: Stream
    ids: list[str]
    moving: Floats | None = None
    accel_mps2: Floats | None = None
    age_s: Floats | None = None
    battery_percent: Floats | None = None
    battery_v: Floats | None = None


@dataclass
class Raw:
    """Streams from one table share one array of stamps."""

    accel: Stream
    gyro: Stream | None = None
    mag: Stream | None = None
    pressure: Stream | None = None
    wrist: Stream | None = None
    heard: list[RawAdverts] = field(default_factory=list)
    calibrated: bool = False  # By our own driver, before it was recorded.

    @property
    def others(self) -> list[Stream]:
        """Every stream but the accelerometer's."""
        streams = (self.gyro, self.mag, self.pressure, self.wrist, *(heard.stream for heard in self.heard))
        return [stream for stream in streams if stream is not None]
