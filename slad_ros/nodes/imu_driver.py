"""imu_driver: the worn sensor's samples, from a device, a topic or a recording."""

import time

import numpy as np
from rosgraph_msgs.msg import Clock

from slad_ros.edges.devices.sources import open_imu_source
from slad_ros.edges.graph.node_settings import DriverSettings
from slad_ros.estimation.recording import Slice
from slad_ros.estimation.records import Advert, ImuBatch, Record
from slad_ros.nodes.base import Health
from slad_ros.nodes.convert import to_stamp
from slad_ros.nodes.driver import Driver
from slad_ros.nodes.sensor_topics import SensorTopics

GAP_S = 0.2  # A whole slice with no sample.
SILENT_S = 3.0
LOWEST_RATE_HZ = {"foot": 45.0, "phone": 18.0, "wrist": 9.0}  # A little under what each is made for.


class ImuDriver(Driver):
    """A phone that pushes sends its adverts through here too."""

    def __init__(self) -> None:
        super().__init__("imu_driver")
        self._devices = self.site_file.devices
        self._topics: SensorTopics | None = None
        self._newest_s: float | None = None
        self._heard_s = time.monotonic()
        self._rate_hz = 0.0
        self.publisher("imu_batch")
        if self.player:
            return
        if self._devices.imu.source == "topic":
            self._topics = SensorTopics(self, self.on_slice, reorder_s=self.settings(DriverSettings).reorder_s)
        else:
            self.source = open_imu_source(self._devices, self.now_s, self.site_file.site.beacons)

    def play(self, part: Slice, last: bool) -> None:
        if self.get_parameter("use_sim_time").value:
            self.publisher("/clock").publish(Clock(clock=to_stamp(part.until_s)))
        self._measure(part.imu)
        self.send("imu", part.until_s, part.imu, last=last)

    def on_slice(self, until_s: float, records: list[Record]) -> None:
        if self._devices.scanner.relayed:
            self.send("adverts", until_s, [record for record in records if isinstance(record, Advert)])
        self._measure(records)
        self.send("imu", until_s, [record for record in records if not isinstance(record, Advert)])

    def poll(self) -> float:
        if self._topics:
            self._topics.pump()
        return super().poll()

    def check(self, health: Health) -> None:
        super().check(health)
        silent = time.monotonic() - self._heard_s > SILENT_S
        health.values["rate_hz"] = 0 if silent else round(self._rate_hz)
        if silent and not self.player:
            topic = f" on {self.resolve_topic_name(self._devices.imu.topic)}" if self._topics else ""
            health.errors.append(f"no IMU data{topic}")
        elif 0 < self._rate_hz < (lowest_hz := LOWEST_RATE_HZ[self.site_file.site.worn]):
            health.warnings.append(f"the IMU's rate is under {lowest_hz:.0f} Hz, too low to track well")

    def _measure(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, ImuBatch):
                steps_s = np.diff(record.t_s, prepend=record.t_s[0] if self._newest_s is None else self._newest_s)
                if gaps := int((steps_s > GAP_S).sum()):
                    self.note("gaps in the IMU data", gaps)
                elif steps_s[0] > 0:
                    rate_hz = len(steps_s) / steps_s.sum()
                    self._rate_hz += 0.2 * (rate_hz - self._rate_hz) if self._rate_hz else rate_hz
                self._newest_s, self._heard_s = float(record.t_s[-1]), time.monotonic()


NODE = ImuDriver
