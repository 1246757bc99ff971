"""recorder: writes a rosbag of the graph, and the results of a replay, whose pace it sets."""

import math
import time
from collections import defaultdict, deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from std_msgs.msg import Float64
from tqdm import tqdm

from slad_ros.care.alerts.keeper import AlertKeeper, final_states
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, Estimate, Record, Room
from slad_ros.core.results import RESULT_STREAMS, results_from
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.results.run_record import describe_run
from slad_ros.io.run_config import read_run_config
from slad_ros.io.stored.checkpoints import carried_on
from slad_ros.nodes.messages.convert import from_message, map_from_message, read_batch
from slad_ros.nodes.messages.topics import BATCH_TOPICS
from slad_ros.nodes.outputs.bag_tap import BagTap, LiveBagTap
from slad_ros.nodes.plumbing.base import Health, SladNode, optional_path
from slad_ros.offline import write_folder
from slad_ros.pipeline.batches import Batch
from slad_ros.pipeline.node_settings import PlayerSettings, RecorderSettings
from slad_ros.pipeline.wiring import wiring_for

LINGER_S = 1.0  # After the last batch, for the last view to reach the bag and RViz.
STALLED_S = 600.0  # The first run on a small gateway compiles for minutes.


class Recorder(SladNode):
    """A replay fails, and writes nothing, if a single batch was lost."""

    def __init__(self) -> None:
        super().__init__("recorder")
        self._options = self.settings(RecorderSettings)
        path, bag = optional_path(self.settings(PlayerSettings).recording), optional_path(self._options.bag)
        self._recording = read_recording(path, self.site_file) if path else None
        self._data_s = self._recording.start_s if self._recording else 0.0
        self._tap = bag and (BagTap(self, bag, lambda: self._data_s) if path else LiveBagTap(self, bag))
        if not self._recording:
            return
        for warning in self._recording.warnings:
            self.get_logger().warning(warning)
        files = {"map_path": optional_path(self._options.map), "model_path": optional_path(self._options.model)}
        run_config = read_run_config(self.site_file, **files, start=self._options.start, seed=self._options.seed)
        if self.common.resume_bag:
            run_config = carried_on(self._recording, run_config, lambda _: None)
        assert path
        self._record = describe_run(path, self._recording, self.site_file, run_config, **files)
        wires = wiring_for(self.site_file.site, run_config.model).values()
        streams = {stream for wire in wires for stream in (*wire.inputs, wire.output)}
        self._until_s = dict.fromkeys(streams, -math.inf)
        self._received = dict.fromkeys(streams, 0)
        self._open = set(streams)
        self._found: dict[str, list[Record]] = defaultdict(list)
        self._keeper = AlertKeeper(self.site_file.site, self._recording.start_s)
        self._adverts: deque[Batch] = deque()  # They run ahead of the decoded batches, and wait here for them.
        self._map: BeaconMap | None = None
        self._heard_s = time.monotonic()
        duration_s = round(self._recording.end_s - self._recording.start_s)
        self._bar = tqdm(total=duration_s, desc=self._recording.name, unit="s", disable=None, leave=False)
        self.publisher("replay_progress")
        for stream in streams:
            self.subscribe(BATCH_TOPICS[stream], partial(self._on_batch, stream))

    def poll(self) -> float:
        if self._tap:
            self._tap.flush()
        if self._recording:
            quiet_s = time.monotonic() - self._heard_s
            if not self._open and quiet_s > LINGER_S:
                self._finish()
            elif quiet_s > STALLED_S:
                slowest = min(self._until_s, key=self._until_s.__getitem__)
                raise SladError(f"the replay has stalled: nothing comes on {BATCH_TOPICS[slowest]}")
        return super().poll()

    def check(self, health: Health) -> None:
        if self._tap and self._tap.fault:
            health.errors.append(self._tap.fault)

    def close(self) -> None:
        if self._tap:
            self._tap.close()

    def _on_batch(self, stream: str, message: Any) -> None:
        assert self._recording
        part = message.slice
        if part.sequence != self._received[stream]:
            raise SladError(
                f"batch {self._received[stream]} on {BATCH_TOPICS[stream]} was lost, or another graph shares this "
                "namespace: give the replay a namespace or a ROS_DOMAIN_ID of its own"
            )
        self._received[stream] += 1
        self._heard_s = time.monotonic()
        if stream in RESULT_STREAMS:
            self._found[stream] += (records := read_batch(stream, message).records)
            if stream == "decoded":
                self._watch(records, part.until_s)
        elif stream == "adverts":
            self._adverts.append(read_batch(stream, message))
        if part.last:
            self._open.discard(stream)
            self._take_conclusions(stream, message)
        self._until_s[stream] = part.until_s
        if (done_s := min(self._until_s.values())) > self._data_s:
            self._data_s = done_s
            self.publisher("replay_progress").publish(Float64(data=done_s))
            self._bar.update(int(done_s - self._recording.start_s) - self._bar.n)

    def _watch(self, decoded: list[Record], until_s: float) -> None:
        """The alerts are worked out here as `slad run` does, so that alerts.csv does not depend on the nodes' pace."""
        while self._adverts and self._adverts[0].until_s <= until_s:
            self._keeper.hear(self._adverts.popleft().records, until_s)
        self._keeper.hear(decoded, until_s)
        self._keeper.advance(until_s)

    def _take_conclusions(self, stream: str, message: Any) -> None:
        if stream == "estimates":
            self._found["smoothed"] += [from_message(item, Estimate) for item in message.smoothed]
            self._map = map_from_message(message.map[0]) if message.map else None
        elif stream == "decoded":
            self._found["smoothed"] += [from_message(item, Activity) for item in message.smoothed_activities]
            self._found["smoothed"] += [from_message(item, Room) for item in message.smoothed_rooms]

    def _finish(self) -> None:
        assert self._recording
        recording, where = self._recording, ""
        self._bar.close()
        if self._options.out:
            folder = Path(self._options.out) / recording.name
            results = results_from(recording, self._found, self._map)
            results = replace(results, alerts=final_states(self._keeper.take_changes().alerts))
            site, simulated = self.site_file.site, self.common.simulated
            for note in write_folder(
                folder, recording, site, results, record=self._record, report=self._options.report, simulated=simulated
            ):
                print(note, flush=True)
            where = f"; results are in {folder}"
        print(f"{recording.name}: {sum(self._received.values())} batches, none lost{where}", flush=True)
        self.done = True


NODE = Recorder
