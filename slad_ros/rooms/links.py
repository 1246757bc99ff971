"""A step's evidence as a link of the hidden Markov model."""

import math
from collections.abc import Iterable

from slad_ros.learning import hmm
from slad_ros.rooms.activity_evidence import LEAST_LIKELIHOOD, ActivityEvidence
from slad_ros.rooms.evidence import RoomEvidence, Shares
from slad_ros.rooms.states import States

KEPT_LINKS = 64

Ratios = tuple[tuple[str, float], ...]
"""Each name's likelihood beside the best's, but for those that are the least likely. Empty with no evidence."""


class Links:
    """Clear evidence gives the same few ratios again and again, so steps share their links. Never change one."""

    def __init__(self, states: States, evidence: RoomEvidence, classifier: ActivityEvidence) -> None:
        self._states, self._evidence, self._classifier = states, evidence, classifier
        self._kept: dict[tuple[Ratios, Ratios, float, tuple[int, int]], hmm.Link] = {}
        self._last: tuple[object, hmm.Link] | None = None

    def link(self, shares: Shares, scores: Shares, duration_s: float) -> hmm.Link:
        """Over the states that there are now, from the rooms' shares and the activities' scores."""
        duration_s = round(duration_s * 1e6) / 1e6  # So that equal steps are equal, whatever their time.
        given = shares, scores, duration_s, self._states.shape
        if not self._last or given != self._last[0]:
            rooms = _ratios(shares, self._evidence.tie_ratio, LEAST_LIKELIHOOD)
            activities = _ratios(scores, 1.0, self._classifier.least_likelihood)
            key = rooms, activities, duration_s, self._states.shape
            self._last = given, self._kept.get(key) or self._kept.setdefault(key, self._made(*key[:3]))
            if len(self._kept) > KEPT_LINKS:
                del self._kept[next(iter(self._kept))]
        return self._last[1]

    def _made(self, rooms: Ratios, activities: Ratios, duration_s: float) -> hmm.Link:
        states, classifier = self._states, self._classifier
        room_logs = _logs(states.rooms, rooms, LEAST_LIKELIHOOD, duration_s / self._evidence.correlation_s)
        logs = _logs(states.activities, activities, classifier.least_likelihood, duration_s / classifier.correlation_s)
        return states.moves(duration_s), states.fit(room_logs, logs, duration_s)


def _ratios(shares: Shares, tie_ratio: float, least: float) -> Ratios:
    full = max(shares.values()) / tie_ratio if shares else 0.0
    ratios = []
    for name, share in shares.items() if full > 0.0 else ():
        if share > least * full:
            ratios.append((name, share / full if share < full else 1.0))
    return tuple(ratios)


def _logs(names: Iterable[str], ratios: Ratios, least: float, observations: float) -> list[float]:
    """The log likelihood of each name, given how many independent observations the step counts as."""
    known = dict(ratios)
    return [observations * math.log(known.get(name, least)) for name in names] if known else []
