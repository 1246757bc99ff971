"""A node that runs one stage: batches in, merged, pushed through, and a batch out."""

import json
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Generic, TypeVar

from slad_ros.core.recording import StageCheckpoint
from slad_ros.core.records import ImuBatch, Record, Stride
from slad_ros.core.stage import Plain, Stage, of_kind
from slad_ros.errors import SladError
from slad_ros.health.causes import advice
from slad_ros.health.sensor_check import SensorCheck
from slad_ros.io.plugins import load_plugins
from slad_ros.io.run_config import parse_start
from slad_ros.io.stored.checkpoints import carried_on
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_model
from slad_ros.io.stored.owner import model_to_use
from slad_ros.io.stored.state_store import ERASED, StateStore
from slad_ros.nodes.messages.convert import to_message
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.plumbing.base import Health, SladNode, optional_path
from slad_ros.nodes.plumbing.checkpoints import Checkpoints
from slad_ros.nodes.plumbing.inputs import Inputs
from slad_ros.pipeline.batches import JUMP_BACK_S
from slad_ros.pipeline.clock_steps import is_from_before
from slad_ros.pipeline.merger import Merged, Merger
from slad_ros.pipeline.node_settings import StageSettings
from slad_ros.pipeline.stages import SETTINGS, RunConfig
from slad_ros.pipeline.wiring import STREAMS, step, wiring_for

FAULT_SHOWN_S = 5.0
STRAGGLERS_S = 30.0  # After a step of the clock, a slow input may bring records with the old time for this long.

SomeStage = TypeVar("SomeStage", bound=Stage, covariant=True)


class StageNode(SladNode, Generic[SomeStage]):
    """Subclasses publish what users see, in `show`."""

    frame_id = ""  # Of the records in the output batches.
    watches_sensor = False  # Live, it also reads the worn sensor itself, to tell its silence from a stalled node's.
    stall_s: float | None = None  # How much other input may pile up behind a silent leader before that input leads.

    def __init__(self, executable: str, make_stage: Callable[[RunConfig], SomeStage]) -> None:
        super().__init__(executable)
        self._make_stage = make_stage
        self.options = self.settings(StageSettings)
        self.site = self.site_file.site
        given_model = optional_path(self.options.model)
        self.model_path = model_to_use(self.state_folder, given_model) if self.options.live else given_model
        self.run_config = self._read_run_config()
        wires = wiring_for(self.site, self.run_config.model)
        if executable not in wires:
            hint = ", unless its receivers have positions" * (executable == "fastslam")
            raise SladError(f"the site has `worn: {self.site.worn}`, which has no use for this node{hint}")
        self.wire = replace(wires[executable], first_s=self.run_config.first_s.get(executable, -math.inf))
        self._kinds = tuple(kind for stream in self.wire.inputs for kind in STREAMS[stream])
        self.merger = self._make_merger()
        self.sensor_check = SensorCheck(self.site.setup) if "imu" in self.wire.inputs else None
        self.stage: SomeStage = self.run_config.resumed(executable, make_stage(self.run_config))
        self.is_as_made = executable not in self.run_config.states  # The run's set-up alone says what the stage knows.
        self.checkpoints = Checkpoints(self, recorded=self.options.recorded)
        self.extra_records: list[Record] = []  # The worn sensor's in the last slice, which the stage is not given.
        self.until_s = -math.inf  # The stage's time.
        self.sensor_heard = False  # In the last slice.
        self.clock_steps = self.watch_for_clock_steps()
        self._step_s, self._stepped_at_s = 0.0, -math.inf  # The clock's last step, and the time just after it.
        if self.options.live:
            self.open_store({"worn": self.site.worn} | self.origin())
        self._stepped_s = self.elapsed_s()
        self._save_at_s = time.monotonic() + self.options.save_period_s
        self._unsaved = self._only_in_memory = False
        self._save_fault = ""
        self._fault, self._fault_s = "", -math.inf
        self.publisher(BATCH_TOPICS[self.wire.output])
        self.inputs = Inputs(self, self.merger, self.advance, live=self.options.live)

    @property
    def stalled_s(self) -> float:
        """ROS time since the last slice."""
        return self.elapsed_s() - self._stepped_s

    def resume(self) -> None:
        """Carry on from saved state, if any. Subclasses call it once they are built."""
        if self.store and not self.store.load(self._take_up, self.is_replaced):
            self.merger.marks = {}
            self.start_without_state(self.store)
        elif self.store and self.store.origin != self.store.origin_before:
            self.take_up_changes(self.store.origin_before)
            self._unsaved = True
            self._save_quietly(to_disk=True)  # Else a kill would have them taken up twice.

    def origin(self) -> Plain:
        """What this node was given to start from. What is empty, or the same as before, changes nothing."""
        return {}

    def is_replaced(self) -> str:
        """Why the saved state must give way to what was given, if it must."""
        return ""

    def take_up_changes(self, origin_before: Plain) -> None:
        """The node has carried on, but was given something else than before."""

    def retune(self) -> None:
        self.options = self.settings(StageSettings)
        self._save_at_s = min(self._save_at_s, time.monotonic() + self.options.save_period_s)

    def start_without_state(self, store: StateStore) -> None:
        """There was none to carry on from. A damaged one may have been taken up in part."""
        self.stage = self._make_stage(self.run_config)

    def snapshot(self) -> Plain:
        """What to save."""
        checked = {"sensor_check": self.sensor_check.snapshot()} if self.sensor_check else {}
        return {"stage": self.stage.snapshot(), "marks": self.merger.marks} | checked

    def restore(self, state: Plain) -> None:
        """Take up what `snapshot` gave."""
        self.stage.restore(state["stage"])
        self.is_as_made = False
        self.merger.marks = dict(state["marks"])
        if self.sensor_check:
            self.sensor_check.restore(state["sensor_check"])
        self.get_logger().info("carrying on from saved state")

    def restore_erased(self, kept: Plain) -> None:
        """Take up what `slad erase` has left of the state."""

    def _take_up(self, state: Plain) -> None:
        if ERASED in state:
            self.restore_erased(state[ERASED])
            self.merger.marks, self.is_as_made = dict(state["marks"]), False
        else:
            self.restore(state)

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        """Publish a slice's results for users."""

    def conclude(self, batch: Any) -> None:
        """Add what is known at the end of a recording to the last batch."""

    def publish_each(self, topic: str, kind: type[Record], records: list[Record]) -> None:
        """Publish the records of one kind singly."""
        chosen = of_kind(kind, records)
        if chosen and self.is_heard(topic):
            for record in chosen:
                self.publisher(topic).publish(to_message(record, self.frame_id))

    def save(self, *, to_disk: bool = True) -> None:
        """Write the state. Raises SladError if that fails, and the last good state stays."""
        if self.store:
            self.store.save(self.snapshot(), to_disk=to_disk)
            self._unsaved, self._only_in_memory = False, not to_disk

    def saved_folder(self) -> StateStore:
        """The store, for a service that needs one."""
        if not self.store:
            raise SladError("a replay keeps no state: its results are written when it ends")
        return self.store

    def poll(self) -> float:
        wait_s = self.inputs.pump()
        if time.monotonic() >= self._save_at_s:
            self._save_at_s = time.monotonic() + self.options.save_period_s
            self._save_quietly(to_disk=bool(self._save_fault))
        return min(wait_s, super().poll())

    def check(self, health: Health) -> None:
        self.inputs.check(health)
        passing = self._fault if time.monotonic() - self._fault_s < FAULT_SHOWN_S else ""
        health.errors += filter(None, [self._save_fault, passing, getattr(self.stage, "fault", None)])
        if self.sensor_check and self.sensor_check.fault and self.values.get("read_imu_topic"):  # Else imu_driver does.
            health.errors.append(advice(self.sensor_check.fault.cause))

    def close(self) -> None:
        self._save_quietly(to_disk=True)

    def advance(self, merged: Merged) -> None:
        """Push one slice through the stage and publish the result."""
        before_s = self.until_s
        step_s = self.clock_steps.step_s(before_s, merged.until_s) if self.options.live else 0.0
        jumped = merged.jumped or bool(step_s) or merged.until_s < before_s - JUMP_BACK_S
        if jumped:
            self._rebuild(self.before_jump(merged.until_s, step_s))
            self.checkpoints.forget()
            self.note("jumps forward in time" if step_s > 0 else "jumps back in time")
            self._step_s, self._stepped_at_s = step_s, merged.until_s
        if self._step_s and merged.until_s - self._stepped_at_s < STRAGGLERS_S:
            current = [r for r in merged.records if not is_from_before(r, merged.until_s, self._step_s)]
            merged = replace(merged, records=current)
        anew = jumped or not math.isfinite(self.until_s)
        self.until_s = merged.until_s if jumped else max(merged.until_s, self.until_s)
        self._stepped_s = self.elapsed_s()
        if anew:
            self.begin()
        if self.checkpoints.is_due(self.until_s):
            self._make_checkpoint()
        self.is_as_made = False
        self.extra_records = [record for record in merged.records if not isinstance(record, self._kinds)]
        self.sensor_heard = any(isinstance(record, ImuBatch | Stride) for record in merged.records)
        records = self.inputs.receiver_changes(self.until_s, anew=anew)
        records += [record for record in merged.records if isinstance(record, self._kinds)]
        records = self.sensor_check.screen(records) if self.sensor_check else records
        try:
            output = self.step(records, last=merged.last)
        except SladError as error:
            if not self.options.live:
                raise
            output, self._fault, self._fault_s = [], str(error), time.monotonic()
        self.send(records, output, last=merged.last)
        # By the data's time, so that after a power cut all the nodes carry on from the same slice.
        period_s = self.store.disk_period_s if self.store else math.inf
        if math.isfinite(before_s + period_s) and before_s // period_s != self.until_s // period_s:
            self._save_quietly(to_disk=True)

    def before_jump(self, until_s: float, step_s: float) -> Plain:
        """The state that the stage goes on with after time jumps to `until_s`. `step_s` is a live clock's step."""
        return self.stage.snapshot()

    def go_on_from(self, state: Plain) -> None:
        """At a checkpoint, replace the stage with one that knows only what a bag's replay will."""
        self._rebuild(state)

    def begin(self) -> None:
        """Time starts at `until_s`, for the first time or after a jump."""

    def step(self, records: list[Record], *, last: bool) -> list[Record]:
        """The stage's output for the slice that ends at `until_s`."""
        return step(self.stage, self.wire, records, self.until_s, last=last)

    def send(self, inputs: list[Record], output: list[Record], *, last: bool = False) -> None:
        """Publish a batch, and what users see of it."""
        batch = self.batch(self.wire.output, self.until_s, output, last=last, frame_id=self.frame_id)
        if last and self.run_config.keep_history:
            self.conclude(batch)
        self.publisher(BATCH_TOPICS[self.wire.output]).publish(batch)
        self._unsaved = True
        try:
            self.show(inputs, output)
        except ValueError:
            self.note("results withheld as not finite")

    def _rebuild(self, state: Plain) -> None:
        self.stage = self._make_stage(self.run_config)
        self.stage.restore(state)

    def _make_checkpoint(self) -> None:
        """Saved state only sums a stage up. So that a bag can give this run again, this run also goes on from it."""
        config, live = self.run_config, self.options.live
        state = None if self.is_as_made else self.snapshot()
        in_site = self.site_file.parameters.get(self.executable, {})
        by_ros = {
            name: [self.values[name], in_site.get(name)]
            for kind in SETTINGS[self.executable]
            for name, info in kind.model_fields.items()
            if self.values[name] != in_site.get(name, info.default)
        }
        start = (config.saved_map, config.start, config.seed)
        self.checkpoints.publish(StageCheckpoint(self.until_s, live, state, config.model, *start, by_ros))
        if state and live:
            self.go_on_from(json.loads(json.dumps(state["stage"])))

    def _make_merger(self) -> Merger:
        inputs, live = self.wire.inputs, self.options.live
        worn = ["imu"] * self.site.setup.has_imu + ["strides"] * self.site.setup.has_strides
        return Merger(
            inputs,
            next(stream for stream in self.wire.leaders if stream in inputs),
            window_s=self.common.window_s,
            extras=[stream for stream in worn if live and self.watches_sensor and stream not in inputs],
            stall_s=self.stall_s if live else None,
        )

    def _read_run_config(self) -> RunConfig:
        map_path, start = optional_path(self.values.get("map")), self.values.get("start")
        run_config = RunConfig(
            self.site,
            read_model(self.model_path),
            {self.executable: self.values},
            read_map(map_path) if map_path else None,
            parse_start(start) if start else None,
            self.options.seed,
            keep_history=not self.options.live,
            plugins=load_plugins(self.values),
        )
        if bag := optional_path(self.common.resume_bag):
            from slad_ros.io.recordings.reader import read_recording  # A live node never needs the readers.

            run_config = replace(run_config, parameters={self.executable: self.chosen})
            return carried_on(read_recording(bag, self.site_file), run_config, lambda _: None)
        return run_config

    def _save_quietly(self, *, to_disk: bool) -> None:
        try:
            if self._unsaved or (to_disk and (self._only_in_memory or self._save_fault)):
                self.save(to_disk=to_disk)
            self._save_fault = ""
        except SladError as error:
            self._save_fault = str(error)
