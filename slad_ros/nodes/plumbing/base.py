"""What all our nodes share: parameters from their settings, topics from the table, and diagnostics."""

import secrets
import time
from collections import Counter
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.subscription import Subscription
from std_msgs.msg import Header

from slad_ros.core.records import Record
from slad_ros.core.stage import Plain, SomeSettings, checked
from slad_ros.graph.names import person_id
from slad_ros.io.run_config import site_for
from slad_ros.io.stored.owner import claim
from slad_ros.io.stored.pause import StateUse
from slad_ros.io.stored.state_folder import default_state_folder
from slad_ros.io.stored.state_store import StateStore
from slad_ros.msg import Slice
from slad_ros.nodes.messages.convert import fill_batch, read_batch
from slad_ros.nodes.messages.topics import BATCH_TOPICS, TOPICS
from slad_ros.nodes.plumbing.parameters import Parameters, given_parameters
from slad_ros.nodes.plumbing.played import MARK, BagWatch
from slad_ros.pipeline.batches import Batch
from slad_ros.pipeline.clock_steps import ClockSteps
from slad_ros.pipeline.data_clock import AwakeClock
from slad_ros.pipeline.node_settings import CommonSettings

DIAGNOSTICS_PERIOD_S = 1.0
PASSING_FAULT_S = 15.0  # How long something that happened once stays in the diagnostics' message.


@dataclass
class Health:
    """What a node has to say on /diagnostics."""

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    values: dict[str, object] = field(default_factory=dict)


class SladNode(Node):
    """Timed work goes in `poll`, on a steady clock, so that it goes on whatever /clock does."""

    def __init__(self, executable: str) -> None:
        super().__init__(executable)
        self.executable = executable
        self.person_id = person_id(self.get_namespace())
        self.full_name = self.get_fully_qualified_name()  # On batches and diagnostics. It must be unique.
        self.done = False
        self.failure: Exception | None = None  # Why it is done, if not in the usual way.
        self.started_s = time.monotonic()
        self.steady_s = AwakeClock(time.monotonic)
        self.elapsed_s = AwakeClock(self.now_s)  # It stands while /clock is paused.
        self.counts: Counter[str] = Counter()
        self.store: StateStore | None = None
        self.state_uses: list[StateUse] = []
        self.is_paused = False  # It is done, and is to be built again once the state folder is free.
        self.also_serves: list[str] = []  # The namespaces of the other residents whom this node works for.
        given = given_parameters(self, executable)
        checked(CommonSettings, executable, given)
        self.site_file = site_for(optional_path(given.get("site")), optional_path(given.get("recording")))
        self.site_file = self.site_file.in_namespace(self.get_namespace())
        # A value comes from ROS if given there, else from the site file, else from the settings' default.
        self.chosen = {**self.site_file.parameters.get(executable, {}), **given}
        self.values = Parameters(self, executable, self.chosen, self.guarded(self.retune)).values
        self.common = self.settings(CommonSettings)
        self.follows_sim_time = bool(self.get_parameter("use_sim_time").value)
        in_a_replay = bool(self.values.get("recording")) or not self.values.get("live", True)
        self.is_played = in_a_replay or self.follows_sim_time or self.common.simulated  # The data is no resident's.
        self._instance = secrets.randbits(32)
        self._sequences: Counter[str] = Counter()
        self._publishers_by_topic: dict[str, Publisher] = {}
        self._passing: dict[str, float] = {}
        self._said = "ok"
        self._diagnose_at_s = time.monotonic() + DIAGNOSTICS_PERIOD_S
        self.publisher("/diagnostics")

    def retune(self) -> None:
        """Take up the new value of a tunable parameter."""

    @cached_property
    def state_folder(self) -> Path:
        """Raises if the state there is another resident's."""
        namespace, played = self.get_namespace(), self.is_played
        folder = optional_path(self.values["state_folder"]) or default_state_folder(namespace, played=played)
        self.state_uses.append(StateUse(folder))
        claim(folder, self.site_file, namespace, played=played)
        return folder

    def open_store(self, origin: Plain) -> StateStore:
        """Take this node's file in the state folder, for as long as the node exists."""
        self.store = StateStore(self.state_folder, self.executable, origin, self.get_logger().warning)
        return self.store

    def destroy_node(self) -> None:
        if self.store:
            self.store.close()
        super().destroy_node()
        for use in self.state_uses:
            use.close()

    def settings(self, kind: type[SomeSettings]) -> SomeSettings:
        """One group of this node's parameters."""
        return checked(kind, self.executable, self.values)

    def watch_for_clock_steps(self) -> ClockSteps:
        """Something to tell, at each slice, whether the clock was set."""
        return ClockSteps(time.time, time.monotonic, simulated=self.follows_sim_time)

    def now_s(self) -> float:
        """ROS time, which follows /clock under use_sim_time."""
        return float(self.get_clock().now().nanoseconds / 1e9)

    def publisher(self, topic: str, namespace: str = "") -> Publisher:
        """The one publisher of a topic of the table, in this node's namespace or another."""
        name = f"{namespace}/{topic}" if namespace else topic
        if name not in self._publishers_by_topic:
            kind = TOPICS[topic]
            self._publishers_by_topic[name] = self.create_publisher(kind.type, name, kind.publisher_qos)
        return self._publishers_by_topic[name]

    def drop_publisher(self, topic: str) -> None:
        """Stop publishing a topic."""
        if publisher := self._publishers_by_topic.pop(topic, None):
            self.destroy_publisher(publisher)

    def subscribe(
        self, topic: str, callback: Callable[[Any], None], *, name: str = "", raw: bool = False, past: bool = True
    ) -> Subscription:
        """Subscribe to a topic of the table. Without `past`, a latched topic's stored messages are skipped."""
        kind = TOPICS[topic] if past else replace(TOPICS[topic], latched=False)
        if not (self.is_played or topic.startswith("/")):
            callback = self._unless_from_a_bag(name or topic, callback)
        return self.create_subscription(kind.type, name or topic, self.guarded(callback), kind.qos, raw=raw)

    def _unless_from_a_bag(self, topic: str, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        """A message does not say who sent it, so nothing on the topic is believed while a bag is played onto it."""
        watch = BagWatch(self, topic)

        def hear(message: Any) -> None:
            if watch.is_played():
                self.note("messages ignored while a bag is played into this resident's graph")
            else:
                callback(message)

        return hear

    def guarded(self, work: Callable[..., Any]) -> Callable[..., Any]:
        """Whatever `work` raises ends this node, and not the executor, which other nodes may share."""

        def run(*arguments: Any) -> Any:
            try:
                return None if self.done else work(*arguments)
            except Exception as error:
                self.done, self.failure = True, error
                return None

        return run

    def is_heard(self, topic: str) -> bool:
        """Whether a topic has a subscriber. Building unread messages would be most of an idle gateway's work."""
        return bool(self.publisher(topic).get_subscription_count())

    def batch(self, stream: str, until_s: float, records: Iterable[Record], *, last: bool, frame_id: str = "") -> Any:
        """The stream's next batch message."""
        part = Slice(source=self.full_name + MARK * self.is_played, instance=self._instance, until_s=until_s, last=last)
        part.sequence = self._sequences[stream]
        self._sequences[stream] += 1
        message = TOPICS[BATCH_TOPICS[stream]].type(slice=part)
        if refused := fill_batch(message, records, frame_id):
            self.note("results withheld as not finite", refused)
        return message

    def note(self, fault: str, count: int = 1) -> None:
        """Count a fault, and warn of it on /diagnostics for a while."""
        self.counts[fault] += count
        self._passing[fault] = time.monotonic()

    def sound_batch(self, stream: str, message: Any) -> Batch | None:
        """Read a batch, or note that it is malformed, or of played data in a resident's graph."""
        if message.slice.source.endswith(MARK) and not self.is_played:
            self.note("batches of played data ignored")
            return None
        try:
            return read_batch(stream, message)
        except ValueError:
            self.note(f"malformed batches on {BATCH_TOPICS[stream]}")
            return None

    def note_new(self, counts: Counter[str]) -> None:
        """Note whatever has grown among a helper's running counts."""
        for fault, count in counts.items():
            if count > self.counts[fault]:
                self.note(fault, count - self.counts[fault])

    def check(self, health: Health) -> None:
        """Add this node's findings."""

    def poll(self) -> float:
        """Do whatever is due, and return the seconds until more is."""
        self.steady_s(), self.elapsed_s()  # These clocks advance only while they are read often.
        now_s = time.monotonic()
        if now_s >= self._diagnose_at_s:
            self._diagnose_at_s = now_s + DIAGNOSTICS_PERIOD_S
            health = Health()
            self.check(health)
            self._diagnose(health)
            if any(use.must_pause for use in self.state_uses):
                self.done = self.is_paused = True
        return self._diagnose_at_s - now_s

    def close(self) -> None:
        """Save and let go, before ROS shuts down."""

    def report_failure(self) -> None:
        """Say on /diagnostics why this node has stopped."""
        self._diagnose(Health(errors=[f"failed: {self.failure}"]))

    def _log_changes(self, health: Health) -> None:
        lasting = "; ".join(health.errors + health.warnings) or "ok"
        if lasting == self._said:
            return
        self._said = lasting
        if health.errors:  # rclpy ties a severity to each line of source.
            self.get_logger().error(lasting)
        elif health.warnings:
            self.get_logger().warning(lasting)
        else:
            self.get_logger().info(lasting)

    def _diagnose(self, health: Health) -> None:
        self._log_changes(health)
        if not self.is_heard("/diagnostics"):
            return
        now_s = time.monotonic()
        health.warnings += [fault for fault, at_s in self._passing.items() if now_s - at_s < PASSING_FAULT_S]
        level = DiagnosticStatus.WARN if health.warnings else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if health.errors else level,
            name=self.full_name,
            hardware_id=self.person_id,
            message="; ".join(health.errors + health.warnings) or "ok",
            values=[KeyValue(key=key, value=str(value)) for key, value in {**health.values, **self.counts}.items()],
        )
        stamp = self.get_clock().now().to_msg()
        statuses = [status]
        for namespace in self.also_serves:  # Each resident's page and alerts read only their own nodes.
            name = namespace + self.full_name.removeprefix(self.get_namespace())
            statuses.append(copy(status))
            statuses[-1].name, statuses[-1].hardware_id = name, person_id(namespace)
        self.publisher("/diagnostics").publish(DiagnosticArray(header=Header(stamp=stamp), status=statuses))


def optional_path(text: str | None) -> Path | None:
    """ROS parameters have no "none", so an empty string stands for it."""
    return Path(text).expanduser() if text else None
