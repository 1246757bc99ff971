"""Merges the JSON batches of the Sensor Logger app, which come late and out of order, into ordered readings.

The schema is that of PUSHING.md and UNITS.md in tszheichoi/awesome-sensor-logger. They give Wi-Fi's fields for
recordings only, so its pushed form is assumed. A watch's motion serves door opening, and not `worn: wrist`.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from slad_ros.core.records import Advert, Floats, ImuBatch, Pressure, WristBatch
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import logger_frames
from slad_ros.devices.device_keys import ACCEL_UNITS_MPS2, DeviceConfig
from slad_ros.drivers.clock import STEP_S, DeviceClock
from slad_ros.drivers.source import Reading

MAX_HELD = 40_000  # Readings of one sensor: the longest window at over 1 kHz.
MAX_READING = 1e6
MAX_ID_LENGTH = 64
PRESSURES_HPA = (300, 1200)
PAIRING_S = 0.25  # Sensors are sampled at their own times. Readings further apart than this are not paired.
GONE_S = 5.0  # A sensor that is quiet for this long was switched off.

_VECTORS = ("totalacceleration", "accelerometer", "gravity", "gyroscope", "magnetometer")
_RADIOS = ("bluetooth", "wifi")


class PhoneStream:
    """One phone's readings, each held for `push.window_s` so that stragglers can take their place."""

    def __init__(self, config: DeviceConfig, advert_filter: AdvertFilter) -> None:
        self._window_s = config.push.window_s
        self._platform = config.push.platform
        self._advert_filter = advert_filter if config.scanner.source == "push" else None
        self._clock = DeviceClock()
        self._held: dict[str, dict[Any, Any]] = {name: {} for name in (*_VECTORS, "barometer", "wrist", *_RADIOS)}
        self._released_s = -math.inf  # By the phone's clock, as are the keys of `_held`.

    @property
    def has_accelerometer(self) -> bool:
        """Whether the phone sends enough for acceleration with gravity."""
        return bool(self._held["totalacceleration"] or (self._held["accelerometer"] and self._held["gravity"]))

    def add(self, payload: list[Any], arrival_s: float) -> Counter[str]:
        """Take a batch, and count its readings as kept, late or rubbish."""
        counts: Counter[str] = Counter()
        readings = []
        for entry in payload:
            try:
                if reading := self._parse(entry):
                    readings.append(reading)
            except (KeyError, TypeError, ValueError, AttributeError, OverflowError):
                counts["rubbish_readings"] += 1
        if readings:
            self._set_clock(np.array([t_s for _, t_s, _ in readings]), arrival_s)
        for name, t_s, value in readings:
            if t_s <= self._released_s:
                counts["late_readings"] += 1
            elif t_s + self._clock.offset_s > arrival_s + STEP_S or len(self._held[name]) >= MAX_HELD:
                counts["rubbish_readings"] += 1
            else:
                counts["readings"] += 1
                self._held[name][(t_s, value[0]) if name in _RADIOS else t_s] = value
        return counts

    def release(self, now_s: float) -> list[Reading]:
        """The readings whose window has closed, stamped by the clock of `now_s`."""
        if not self._clock.is_set:
            return []
        after_s, until_s = self._released_s, now_s - self._window_s - self._clock.offset_s
        if until_s <= after_s:
            return []
        self._released_s = until_s
        readings: list[Reading] = [*self._imu(after_s, until_s)]
        offset_s = self._clock.offset_s
        readings += [Pressure(t_s + offset_s, pa) for t_s, pa in _take(self._held["barometer"], until_s)]
        if wrist := _take(self._held["wrist"], until_s):
            t_s, accel = map(np.array, zip(*wrist, strict=True))
            readings.append(WristBatch(self._clock.to_host_s(t_s), accel * self._sign()))
        for (t_s, _), (address, rssi_dbm, frames) in _take(self._held["bluetooth"], (until_s,)):
            if self._advert_filter and (advert := self._advert_filter.hear(t_s + offset_s, address, rssi_dbm, frames)):
                readings.append(advert)
        for (t_s, _), (bssid, rssi_dbm) in _take(self._held["wifi"], (until_s,)):
            if self._advert_filter:
                readings.append(Advert(t_s + offset_s, bssid, rssi_dbm, radio="wifi"))
        return readings

    def _set_clock(self, t_s: Floats, arrival_s: float) -> None:
        before_s = self._clock.offset_s if self._clock.is_set else math.inf
        middle_s = np.quantile(t_s, 0.5, method="lower")  # The median, so that one outlying stamp cannot set the clock.
        self._clock.observe(float(t_s[t_s <= middle_s + self._window_s].max()), arrival_s=arrival_s)
        if self._clock.offset_s - before_s > self._window_s:  # The phone's clock was set back.
            self._released_s = -math.inf
            for held in self._held.values():
                held.clear()

    def _parse(self, entry: dict[str, Any]) -> tuple[str, float, Any] | None:
        name = entry["name"].lower()
        if name.startswith("bluetooth-"):  # The app adds the device's address.
            name = "bluetooth"
        if name not in (*_VECTORS, *_RADIOS, "barometer", "wrist motion"):
            return None
        t_s, values = _number(entry["time"], limit=1e19) / 1e9, entry["values"]
        if self._platform == "auto" and (name == "totalacceleration" or "accuracy" in entry):
            self._platform = "android"
        if name in _VECTORS:
            return name, t_s, [_number(values[axis]) for axis in "xyz"]
        if name == "barometer":
            if not PRESSURES_HPA[0] < _number(values["pressure"]) < PRESSURES_HPA[1]:
                raise ValueError("not a pressure in hectopascals")
            return name, t_s, 100 * _number(values["pressure"])
        if name == "wrist motion":
            gravity, own = ([_number(values[part + axis]) for axis in "XYZ"] for part in ("gravity", "acceleration"))
            scale = ACCEL_UNITS_MPS2["g"] if math.hypot(*gravity) < 3 else 1.0  # The unit depends on an app setting.
            return "wrist", t_s, np.add(gravity, own) * scale
        if name == "wifi":
            return name, t_s, (values["bssid"].lower()[:MAX_ID_LENGTH], _number(values["level"], limit=127))
        if values["rssi"] is None:
            return None
        return name, t_s, (values["id"].lower()[:MAX_ID_LENGTH], _number(values["rssi"]), logger_frames(values))

    def _sign(self) -> float:
        """An iPhone gives -g for a phone that lies face up."""
        return 1.0 if self._platform == "android" else -1.0

    def _imu(self, after_s: float, until_s: float) -> list[ImuBatch]:
        """Samples at the accelerometer's times, with the other sensors interpolated."""
        for name in _VECTORS:
            _forget(self._held[name], after_s)
        total, own = self._held["totalacceleration"], self._held["accelerometer"]
        t_s = np.array(sorted(t_s for t_s in total or own if after_s < t_s <= until_s))
        if not len(t_s) or not self.has_accelerometer:
            return []
        accel = np.array([(total or own)[t] for t in t_s])
        if not total:
            accel = accel + _interpolate(self._held["gravity"], t_s, PAIRING_S)
        gyro = _interpolate(self._held["gyroscope"], t_s, PAIRING_S) if self._held["gyroscope"] else None
        mag = _interpolate(self._held["magnetometer"], t_s, math.inf) if self._held["magnetometer"] else None
        whole = np.isfinite(accel[:, 0]) & (True if gyro is None else np.isfinite(gyro[:, 0]))
        if not whole.any():
            return []
        gyro, mag = (None if vectors is None else vectors[whole] for vectors in (gyro, mag))
        return [ImuBatch(self._clock.to_host_s(t_s[whole]), accel[whole] * self._sign(), gyro, mag)]


def _number(value: Any, limit: float = MAX_READING) -> float:
    number = float(value)
    if not abs(number) < limit:
        raise ValueError("not a finite reading")
    return number


def _take(held: dict[Any, Any], until: Any) -> list[tuple[Any, Any]]:
    return [(key, held.pop(key)) for key in sorted(held) if key <= until]


def _forget(held: dict[float, Any], released_s: float) -> None:
    """Keep the last released reading to interpolate from, unless the sensor has gone."""
    past = sorted(t_s for t_s in held if t_s <= released_s)
    for t_s in past if past and past[-1] < released_s - GONE_S else past[:-1]:
        del held[t_s]


def _interpolate(held: dict[float, Any], t_s: Floats, reach_s: float) -> Floats:
    """NaN where no reading is within reach."""
    known_s = np.array(sorted(held))
    vectors = np.array([held[t] for t in known_s])
    result = np.column_stack([np.interp(t_s, known_s, column) for column in vectors.T])
    later = np.searchsorted(known_s, t_s).clip(max=len(known_s) - 1)
    distance_s = np.minimum(abs(known_s[later] - t_s), abs(known_s[(later - 1).clip(min=0)] - t_s))
    result[distance_s > reach_s] = np.nan
    return result
