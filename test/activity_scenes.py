"""Short scenes for the activity stage, written as the records that it is given."""

import math

import numpy as np

from slad_ros.core.recording import slice_end_s
from slad_ros.core.records import Advert, ImuBatch, Stride, Tick
from slad_ros.core.site import Beacon, Site
from slad_ros.radio.rssi_filter import RssiFilter
from slad_ros.radio.settings import RssiSettings

SITE = Site(
    beacons={
        "kettle": Beacon("kettle", "active", "making_tea"),
        "broom": Beacon("broom", "mobile", "sweeping"),
        "keys": Beacon("keys", "mobile"),
        "sofa": Beacon("sofa"),
        "desk": Beacon("desk"),
    }
)
PLACES_M = {"kettle": 10.0, "broom": 20.0, "keys": 10.0, "sofa": 0.0, "desk": 20.0}


class Scene:
    """Someone on a line, along which the beacons stand. Each method adds what they do next."""

    def __init__(self, site=SITE, start_s=0.0):
        self.records, self.t_s, self._x_m, self._z_m = [], start_s, 0.0, 0.0
        self._places_m, self._filter = dict(PLACES_M), RssiFilter(RssiSettings(), site)
        self._rng = np.random.default_rng(0)

    def rest(self, duration_s, *, moving=(), turn_radps=0.02):
        for _ in range(round(duration_s * 5)):
            self._slice(turn_radps, moving)
        return self

    def walk(self, strides, length_m=1.0, *, rise_m=0.0, slices=6, turn_radps=2.5, moving=(), carrying=None):
        for _ in range(strides):
            start_s = self.t_s
            for _ in range(slices - 1):
                self._slice(turn_radps, moving)
            self._x_m, self._z_m = self._x_m + length_m, self._z_m + rise_m
            if carrying:
                self._places_m[carrying] = self._x_m
            place = (self._x_m, 0.0, self._z_m, 0.0)
            stride = Stride(start_s, self.t_s + 0.1, abs(length_m), 0.0, rise_m, *place, "walk", *[0.02] * 4)
            self._slice(turn_radps, moving, [stride])
        return self

    def gap(self, duration_s):
        self.t_s = round(self.t_s + duration_s, 6)
        return self

    def _slice(self, turn_radps, moving, strides=()):
        rng, t_s = self._rng, self.t_s + 0.01 + np.arange(10) / 50
        accel = rng.normal((0, 0, 9.81), 0.03 + turn_radps, (10, 3))
        self.records += [ImuBatch(t_s, accel, rng.normal(0, turn_radps / math.sqrt(3), (10, 3))), *strides]
        for key, x_m in self._places_m.items():
            rssi_dbm = -83 - 14 * math.log10(math.hypot(x_m - self._x_m, 0.5)) + rng.normal(0, 2)
            if rssi_dbm > -102:
                self.records += self._filter.push(Advert(self.t_s + 0.1, key, rssi_dbm, moving=key in moving))
        self.t_s = slice_end_s(float(t_s[0]))
        self.records.append(Tick(self.t_s))
