"""A node that runs one stage: batches in, merged, pushed through, and a batch out."""

import math
import time
from functools import partial
from typing import Any

from slad_ros.core.records import Record
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.results.map_file import read_map
from slad_ros.io.results.model_file import read_model
from slad_ros.io.results.state_store import StateStore, default_state_folder
from slad_ros.io.setup_files import parse_start
from slad_ros.nodes.base import Health, SladNode, optional_path
from slad_ros.nodes.convert import read_batch, to_message
from slad_ros.nodes.sensor_topics import SensorTopics
from slad_ros.nodes.topics import BATCH_TOPICS
from slad_ros.pipeline.merger import RADIO_STREAMS, Batch, Merged, Merger
from slad_ros.pipeline.node_settings import DriverSettings, StageSettings
from slad_ros.pipeline.stages import Setup, make_stage
from slad_ros.pipeline.wiring import STREAMS, step, wiring

SILENT_INPUT_S = 3.0
FAULT_SHOWN_S = 5.0


class StageNode(SladNode):
    """Subclasses publish what users see, in `show`."""

    frame_id = ""  # Of the records in the output batches.
    origin_parameters: tuple[str, ...] = ()  # When one of these changes, the user means to start from it.

    def __init__(self, executable: str) -> None:
        super().__init__(executable)
        self.options = self.settings(StageSettings)
        self.site = self.site_file.site
        if executable not in wiring(self.site.worn):
            raise SladError(f"the site has `worn: {self.site.worn}`, which has no use for this node")
        self.wire = wiring(self.site.worn)[executable]
        # The stream nearest the worn sensor leads, as it is the one that goes on when there are no beacons.
        worn_inputs = [stream for stream in self.wire.inputs if stream not in RADIO_STREAMS]
        leading = "imu" if "imu" in worn_inputs else (worn_inputs or self.wire.inputs)[-1]
        self.merger = Merger(self.wire.inputs, leading, window_s=self.common.window_s)
        self.setup = self._read_setup()
        self.stage: Any = make_stage(executable, self.setup)
        self.until_s = -math.inf  # The stage's time.
        self.stepped_s = time.monotonic()
        self.store = self._open_store() if self.options.live else None
        self._save_at_s = time.monotonic() + self.options.save_period_s
        self._unsaved = False
        self._save_fault = ""
        self._fault, self._fault_s = "", -math.inf

        self.publisher(BATCH_TOPICS[self.wire.output])
        for stream in self.wire.inputs:
            self.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))
        self._topics: SensorTopics | None = None
        if self.values.get("read_imu_topic"):
            self._topics = SensorTopics(self, self._on_topic_slice, reorder_s=DriverSettings().reorder_s)

    def resume(self) -> None:
        """Carry on from saved state, if any. Subclasses call it once they are built."""
        if self.store and not self.store.load(self.restore):
            self.stage, self.merger.marks = make_stage(self.executable, self.setup), {}
            self.start_afresh(self.store)

    def start_afresh(self, store: StateStore) -> None:
        """There was no state to carry on from."""

    def snapshot(self) -> Plain:
        """What to save."""
        return {"stage": self.stage.snapshot(), "marks": self.merger.marks}

    def restore(self, state: Plain) -> None:
        """Take up what `snapshot` gave."""
        self.stage.restore(state["stage"])
        self.merger.marks = dict(state["marks"])
        self.get_logger().info("carrying on from saved state")

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        """Publish a slice's results for users."""

    def conclude(self, batch: Any) -> None:
        """Add what is known at the end of a recording to the last batch."""

    def publish_each(self, topic: str, kind: type, records: list[Record]) -> None:
        """Publish the records of one kind singly."""
        chosen = [record for record in records if isinstance(record, kind)]
        if chosen and self.is_heard(topic):
            for record in chosen:
                self.publisher(topic).publish(to_message(record, self.frame_id))

    def save(self) -> None:
        """Write the state. Raises SladError if that fails, and the last good state stays."""
        if self.store:
            self.store.save(self.snapshot())

    def saved_folder(self) -> StateStore:
        """The store, for a service that needs one."""
        if not self.store:
            raise SladError("a replay keeps no state: its results are written when it ends")
        return self.store

    def poll(self) -> float:
        if self._topics:
            self._topics.pump()
        self._drain()
        if time.monotonic() >= self._save_at_s:
            self._save_at_s = time.monotonic() + self.options.save_period_s
            self._save_quietly()
        return super().poll()

    def check(self, health: Health) -> None:
        now_s = time.monotonic()
        self.note_new(self.merger.counts)
        for stream, silence_s in self.merger.silences_s(now_s).items():
            needed = stream not in RADIO_STREAMS or self.site.beacons or self.site.worn == "wrist"
            if needed and min(silence_s, now_s - self.started_s) > SILENT_INPUT_S and self.options.live:
                health.warnings.append(f"nothing on {BATCH_TOPICS[stream]}")
        health.errors += filter(None, [self._save_fault, self._fault if now_s - self._fault_s < FAULT_SHOWN_S else ""])

    def close(self) -> None:
        self._save_quietly()

    def advance(self, merged: Merged) -> None:
        """Push one slice through the stage and publish the result."""
        if merged.jumped:
            state = self.stage.snapshot()
            self.stage = make_stage(self.executable, self.setup)
            self.stage.restore(state)
            self.note("jumps back in time")
        self.until_s = merged.until_s if merged.jumped else max(merged.until_s, self.until_s)
        try:
            output = step(self.stage, self.wire, merged.records, self.until_s, last=merged.last)
        except SladError as error:
            if not self.options.live:
                raise
            output, self._fault, self._fault_s = [], str(error), time.monotonic()
        batch = self.batch(self.wire.output, self.until_s, output, last=merged.last, frame_id=self.frame_id)
        if merged.last and self.setup.keep_history:
            self.conclude(batch)
        self.publisher(BATCH_TOPICS[self.wire.output]).publish(batch)
        self._unsaved = True
        try:
            self.show(merged.records, output)
        except ValueError:
            self.note("results withheld as not finite")

    def _read_setup(self) -> Setup:
        map_path, start = optional_path(self.values.get("map")), self.values.get("start")
        return Setup(
            self.site,
            read_model(optional_path(self.options.model)),
            {self.executable: self.values},
            read_map(map_path) if map_path else None,
            parse_start(start) if start else None,
            self.options.seed,
            keep_history=not self.options.live,
        )

    def _open_store(self) -> StateStore:
        folder = optional_path(self.options.state_folder) or default_state_folder(self.get_namespace())
        origin = {"worn": self.site.worn, **{name: self.values[name] for name in self.origin_parameters}}
        return StateStore(folder, self.executable, origin, self.get_logger().warning)

    def _save_quietly(self) -> None:
        try:
            if self._unsaved:
                self.save()
            self._unsaved, self._save_fault = False, ""
        except SladError as error:
            self._save_fault = str(error)

    def _on_batch(self, stream: str, message: Any) -> None:
        try:
            batch = read_batch(stream, message)
        except ValueError:
            self.note(f"malformed batches on {BATCH_TOPICS[stream]}")
            return
        self.merger.add(batch, time.monotonic())
        self._drain()

    def _on_topic_slice(self, until_s: float, records: list[Record]) -> None:
        records = sorted(records, key=lambda record: STREAMS["imu"].index(type(record)))
        self.merger.add(Batch("imu", "topic", 0, 0, until_s, False, records), time.monotonic())
        self._drain()

    def _drain(self) -> None:
        for merged in self.merger.take(time.monotonic()):
            self.stepped_s = time.monotonic()
            self.advance(merged)
