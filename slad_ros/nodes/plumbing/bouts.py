"""The latched topics `activity` and `room`, which say what holds now and since when."""

import math
from dataclasses import replace

from slad_ros.core.records import Activity, Room
from slad_ros.core.spans import goes_on
from slad_ros.nodes.messages.convert import to_message
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.nodes.plumbing.vacancy import Vacancy

REPEAT_S = 1.0  # An unchanged activity or room is published again this often.


class Bouts:
    """One topic. A message's start stays while its end moves on, and an empty label means that nothing is known."""

    def __init__(self, node: SladNode, kind: type[Activity | Room]) -> None:
        self._node, self._kind, self._topic = node, kind, kind.__name__.lower()
        self._bout: Activity | Room | None = None
        self._sent_s = -math.inf

    def extend(self, span: Activity | Room) -> None:
        """Take the next span."""
        if self._bout and goes_on(self._bout, span, REPEAT_S):
            span = replace(span, start_s=self._bout.start_s)
        else:
            self._sent_s = -math.inf
        self._bout = span
        if span.end_s - self._sent_s >= REPEAT_S:
            self._sent_s = span.end_s
            self._node.publisher(self._topic).publish(to_message(span))

    def expire(self, t_s: float, lasts_s: float) -> None:
        """Replace a label that nothing has renewed for `lasts_s`, so that a late subscriber does not trust it."""
        if self._bout and abs(t_s - self._bout.end_s) > lasts_s:
            unknown, self._bout = self._kind(min(self._bout.end_s, t_s), t_s, "", 0.0), None
            self._node.publisher(self._topic).publish(to_message(unknown))


class UndecodedBouts:
    """In a graph with no room_decoder, the node that has the raw labels publishes them."""

    def __init__(self, node: SladNode, kind: type[Activity | Room]) -> None:
        self._node, self._kind = node, kind
        self._bouts: Bouts | None = None
        self._no_decoder = Vacancy(node, "decoded_batch")

    def bouts(self) -> Bouts | None:
        """None while room_decoder runs."""
        if self._no_decoder.is_open():
            self._bouts = self._bouts or Bouts(self._node, self._kind)
        elif self._bouts:
            self._node.drop_publisher(self._kind.__name__.lower())  # Its last message goes with it.
            self._bouts = None
        return self._bouts
