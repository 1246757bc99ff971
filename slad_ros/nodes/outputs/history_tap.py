"""A live gateway's history. It is written from room_decoder's process, since one of its own would cost 70 MB."""

import math
from contextlib import suppress

from slad_ros import msg
from slad_ros.care.resident import ResidentStage
from slad_ros.core.records import Activity, Record, Room, Tick
from slad_ros.history.writer import HistoryWriter
from slad_ros.nodes.messages.convert import map_from_message
from slad_ros.nodes.plumbing.base import Health
from slad_ros.nodes.plumbing.stage_node import StageNode

# The decoder looks back three times this far, so each label's last revision has a minute on either side of it.
REVISE_PERIOD_S = 60.0


class HistoryTap:
    """The live labels are revised with hindsight, as those of `slad run` are, so that the two agree."""

    def __init__(self, node: StageNode[ResidentStage]) -> None:
        self._node = node
        keeping = node.site_file.history_days, node.site_file.figures_days
        self._writer = HistoryWriter(node.state_folder, node.site, *keeping)
        self._asked_s = self._revised_s = -math.inf
        node.subscribe("beacon_map", self._on_map)

    @classmethod
    def of(cls, node: StageNode[ResidentStage]) -> "HistoryTap | None":
        """None for a replay, which has no state folder, and where the site has turned the history off."""
        return cls(node) if node.store and node.site_file.history_days else None

    def add(self, inputs: list[Record], output: list[Record]) -> None:
        """Take one slice of the decoder's."""
        now_s = self._node.until_s
        # The classifier's activities among the inputs are not yet decided.
        self._writer.add([Tick(now_s), *(record for record in inputs if not isinstance(record, Activity)), *output])
        if abs(now_s - self._asked_s) >= REVISE_PERIOD_S:
            self._asked_s = now_s
            self._revise()

    def set_clock(self, t_s: float, step_s: float) -> None:
        """Time is about to jump to `t_s`."""
        self._revise()
        self._revised_s = -math.inf
        self._writer.set_clock(t_s, step_s)

    def check(self, health: Health) -> None:
        """Add the writer's findings. Tracking goes on whatever they are."""
        if not self._writer.is_alive:
            raise RuntimeError("the history's writer has stopped")
        health.errors += filter(None, [self._writer.fault])
        health.warnings += filter(None, [self._writer.damage])

    def close(self) -> None:
        """Revise and write the last minute."""
        try:
            self._revise()
        finally:
            self._writer.close()

    def _revise(self) -> None:
        activities, rooms = self._node.stage.smoothed()
        labels: list[Activity | Room] = [*activities, *rooms]
        if labels and (last_s := max(label.end_s for label in labels)) != self._revised_s:
            since_s = self._revised_s - REVISE_PERIOD_S if self._revised_s < last_s else -math.inf
            first_s = max(min(label.start_s for label in labels), since_s, last_s - 3 * REVISE_PERIOD_S)
            self._writer.revise((first_s, last_s), labels)
            self._revised_s = last_s

    def _on_map(self, message: msg.BeaconMap) -> None:
        with suppress(ValueError):
            self._writer.add_map(map_from_message(message))
