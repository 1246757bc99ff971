"""pdr_zupt: strides from a foot's IMU, or steps from a phone's."""

import math
from contextlib import suppress

from slad_ros import msg
from slad_ros.core.recording import cut_imu
from slad_ros.core.records import ImuBatch, Record, Stride
from slad_ros.core.stage import Plain, of_kind
from slad_ros.errors import SladError
from slad_ros.nodes.messages.convert import read_batch, swing_message
from slad_ros.nodes.messages.frames import Frames
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.robots.dead_reckoning import DeadReckoning
from slad_ros.pipeline.merger import Merged
from slad_ros.pipeline.stages import Odometry, make_odometry

LONGEST_PREVIEW_S = 2.0


class PdrZupt(StageNode[Odometry]):
    """Dead reckoning.

    A footfall that waited for the end of its slice would come up to 0.2 s later. So, live, a foot's samples are also
    taken from `imu_preview` as they come, and a stride found there goes out at once, in a batch that repeats the last
    slice's end. The odometry does not depend on how its samples are cut up, so the strides are the same. But such a
    stride overtakes its slice's ranges, which a bag's replay cannot repeat, so a recorded graph uses no previews.
    """

    def __init__(self) -> None:
        super().__init__("pdr_zupt", make_odometry)
        frames = Frames.of(self.person_id)
        self.frame_id = frames.odometry
        self._reckoning = DeadReckoning(frames)
        self._preview: msg.ImuBatch | None = None
        self._previewed_s = -math.inf  # The stage has had the samples up to here.
        for topic in ("stride", "swing", "odom"):
            self.publisher(topic)
        if self.options.live and self.site.setup.odometry == "strides":
            self.subscribe("imu_preview", self._on_preview)
        self.resume()

    def snapshot(self) -> Plain:
        previewed_s = self._previewed_s if math.isfinite(self._previewed_s) else None
        return super().snapshot() | {"previewed_s": previewed_s, "reckoning": self._reckoning.snapshot()}

    def restore(self, state: Plain) -> None:
        super().restore(state)
        self._previewed_s = float(state["previewed_s"] or -math.inf)
        self._reckoning.restore(state["reckoning"])

    def begin(self) -> None:
        self._reckoning.begin()
        if self._previewed_s > self.until_s + LONGEST_PREVIEW_S:
            self._previewed_s = -math.inf

    def advance(self, merged: Merged) -> None:
        super().advance(merged)
        self._use_preview()

    def step(self, records: list[Record], *, last: bool) -> list[Record]:
        return super().step(self._unseen(records), last=last)

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        self.publish_each("stride", Stride, output)
        for stride in of_kind(Stride, output):
            self.publisher("odom").publish(self._reckoning.follow(stride))
            if swing := swing_message(stride, self.frame_id):
                self.publisher("swing").publish(swing)
            if stride.clipped:
                self.note("strides with clipping: raise the sensor's range")
            if stride.samples_lost:
                self.note("strides with samples lost")
        if of_kind(ImuBatch, inputs) and self.is_heard("odom") and (rest := self._reckoning.rest(self.until_s)):
            self.publisher("odom").publish(rest)

    def _unseen(self, records: list[Record]) -> list[Record]:
        """The records without the samples that a preview has brought already."""
        found: list[Record] = []
        for record in records:
            if not isinstance(record, ImuBatch) or record.t_s[0] > self._previewed_s:
                found.append(record)
            elif record.t_s[-1] > self._previewed_s:
                found.append(cut_imu(record, record.t_s > self._previewed_s))
        return found

    def _on_preview(self, message: msg.ImuBatch) -> None:
        self._preview = message
        self._use_preview()

    def _use_preview(self) -> None:
        """A preview holds all the samples since a slice's end, so it is of use only when that slice was the last."""
        if self._preview is None or self._preview.slice.until_s != self.until_s or self.checkpoints.recorded:
            return
        message, self._preview = self._preview, None
        if self.sensor_check and self.sensor_check.fault:
            return
        strides: list[Record] = []
        with suppress(ValueError, SladError):  # The slice will bring the same fault, and it is reported then.
            for samples in of_kind(ImuBatch, self._unseen(read_batch("imu", message).records)):
                if samples.t_s[-1] < self.until_s + LONGEST_PREVIEW_S:
                    strides += self.stage.push(samples)
                    self._previewed_s = float(samples.t_s[-1])
        if strides:
            self.send([], strides)


NODE = PdrZupt
