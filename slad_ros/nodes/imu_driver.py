"""imu_driver: the worn sensor's samples, from a device, a topic or a recording."""

import time
from collections import deque

import numpy as np

from slad_ros.core.recording import Slice, joined
from slad_ros.core.records import Advert, ImuBatch, Record
from slad_ros.drivers.sources import open_imu_source
from slad_ros.health.causes import advice
from slad_ros.health.samples import GAP_S, clipping_warning, rate_hz, setting_warnings
from slad_ros.health.sensor_check import SensorCheck
from slad_ros.nodes.plumbing.base import Health
from slad_ros.nodes.plumbing.driver import Driver
from slad_ros.nodes.plumbing.preview import send_preview
from slad_ros.nodes.plumbing.sensor_topics import SensorTopics
from slad_ros.pipeline.node_settings import DriverSettings
from slad_ros.pipeline.rests import RestFiller

SILENT_S = 3.0
SLICES_JUDGED = 30  # Six seconds: enough strides to show clipping.


class ImuDriver(Driver):
    """A phone that pushes sends its adverts through here too."""

    def __init__(self) -> None:
        super().__init__("imu_driver")
        self._devices = self.site_file.devices
        self._topics: SensorTopics | None = None
        self._recent: deque[ImuBatch] = deque(maxlen=SLICES_JUDGED)
        self._check = SensorCheck(self.site_file.site.setup)
        self._clipping: str | None = None  # A range is a setting, so this stays while the person rests.
        self._heard_s = time.monotonic()
        self._rests = RestFiller() if self._devices.imu.sleeps_at_rest else None
        self.publisher("imu_batch")
        if self.player:
            return
        if self._devices.imu.source == "topic":
            self._topics = SensorTopics(self, self.on_slice, reorder_s=self.settings(DriverSettings).reorder_s)
        else:
            self.source = open_imu_source(self._devices, self.now_s, self.site_file.site.beacons)

    def play(self, part: Slice, last: bool) -> None:
        self._measure(part.imu)
        self.send("imu", part.until_s, part.imu, last=last)

    def on_slice(self, until_s: float, records: list[Record]) -> None:
        if self._devices.scanner.relayed:
            self.send("adverts", until_s, [record for record in records if isinstance(record, Advert)])
        records = self._rests.in_slice(records, until_s) if self._rests else records
        self._measure(records)
        self.send("imu", until_s, [record for record in records if not isinstance(record, Advert)])

    def poll(self) -> float:
        wait_s = super().poll()
        if self._topics:
            return min(wait_s, send_preview(self, self._topics.slicer, self._topics.pump()))
        return min(wait_s, send_preview(self, self.slicer, self.now_s())) if self.source else wait_s

    def check(self, health: Health) -> None:
        super().check(health)
        health.values["rate_hz"] = 0
        if time.monotonic() - self._heard_s > SILENT_S and not self.player:
            topic = f" on {self.resolve_topic_name(self._devices.imu.topic)}" if self._topics else ""
            health.errors = health.errors or [f"no IMU data{topic}"]  # A device's own fault says more.
        elif self._recent:
            imu = joined(self._recent)
            health.values["rate_hz"] = round(rate_hz(imu))
            setup = self.site_file.site.setup
            self._clipping = self._clipping or clipping_warning(imu, setup)
            health.warnings += filter(None, [*setting_warnings(imu, setup), self._clipping])
        health.errors += [advice(self._check.fault.cause)] if self._check.fault else []

    def _measure(self, records: list[Record]) -> None:
        self._check.screen(records)  # For /diagnostics. The samples go out as they came, so that a bag shows the fault.
        for record in records:
            if isinstance(record, ImuBatch):
                newest_s = self._recent[-1].t_s[-1] if self._recent else record.t_s[0]
                if gaps := int((np.diff(record.t_s, prepend=newest_s) > GAP_S).sum()):
                    self.note("gaps in the IMU data", gaps)
                self._recent.append(record)
                self._heard_s = time.monotonic()


NODE = ImuDriver
