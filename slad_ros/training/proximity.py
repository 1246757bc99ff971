"""Fit the chance that the person is at an object. It needs labelled uses, and no true positions."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence

import numpy as np

from slad_ros.activity.proximity import Position
from slad_ros.activity.sections import ProximitySection
from slad_ros.core.records import BeaconRange, Stride
from slad_ros.core.site import Site
from slad_ros.training.activity_input import ActivityInput

AWAY_M = 4.0
ONSET_S = 1.2  # Only the start of a use is an example: later, the person is already known to be there.
LEAST_USES = 20  # With fewer, the earlier fit is the better one.
OWN_ODDS = 3.0  # That motion is the person's, before any cue. At home it loses few uses, and credits few of others'.
RIDGE = 0.003


def fit_proximity(replays: Sequence[ActivityInput], site: Site) -> ProximitySection | None:
    """Tell the starts of uses from times when odometry puts the person far from where the object was used."""
    names = {beacon.activity for beacon in site.beacons.values()}
    if sum(span.label in names for replay in replays for span in replay.truth) < LEAST_USES:
        return None
    windows = [window for replay in replays for window in _windows(replay, site)]
    near = np.array([is_near for _, is_near in windows], dtype=bool)
    if min(near.sum(), (~near).sum()) < LEAST_USES:
        return None
    cues = np.array([[*row, 1.0] for row, _ in windows])
    share = np.where(near, 0.5 / near.sum(), 0.5 / (~near).sum())
    ridge = np.diag([RIDGE] * (cues.shape[1] - 1) + [0.0])
    weights = np.zeros(cues.shape[1])
    for _ in range(12):  # Newton's method.
        chance = (1 + np.tanh(cues @ weights / 2)) / 2
        curvature = (cues.T * (share * chance * (1 - chance))) @ cues + ridge
        weights -= np.linalg.solve(curvature, cues.T @ (share * (chance - near)) + ridge @ weights)
    bias = weights[-1] + math.log(OWN_ODDS)
    return ProximitySection(weights=weights[:-1].round(3).tolist(), bias=round(float(bias), 3))


def _windows(replay: ActivityInput, site: Site) -> Iterator[tuple[list[float], bool]]:
    strides = [record for record in replay.records if isinstance(record, Stride)]
    ends_s, path_m = [s.end_s for s in strides], [(0.0, 0.0, 0.0), *((s.x_m, s.y_m, s.z_m) for s in strides)]

    def place_m(t_s: float) -> Position:
        return path_m[bisect_right(ends_s, t_s)]

    heard = [record for record in replay.records if isinstance(record, BeaconRange)]
    reported = {(r.id, math.floor(r.t_s)) for r in heard if r.said_moving is not None}
    moved = {(r.id, math.floor(r.t_s)) for r in heard if r.said_moving}
    uses = {  # Two objects may mean the same activity: a use is of the one that moved.
        key: [
            span
            for span in replay.truth
            if span.label == beacon.activity
            and any((key, t_s) in moved for t_s in range(math.floor(span.start_s), math.ceil(span.end_s)))
        ]
        for key, beacon in site.beacons.items()
        if beacon.kind != "stationary"
    }
    for t_s, _, proximity in replay.moments():
        for key, spans in uses.items():
            index = bisect_right(spans, t_s, key=lambda span: span.start_s)
            last, following = spans[max(index - 1, 0) : index], spans[index : index + 1]
            if last and t_s < last[0].end_s:
                if t_s < last[0].start_s + ONSET_S:
                    yield proximity.cues(key, t_s), True
                if site.beacons[key].kind == "mobile" and t_s > last[0].start_s + ONSET_S:
                    proximity.carried(key)
            elif spans and (key, math.floor(t_s)) in reported:
                lies_m = [*(place_m(span.end_s) for span in last), *(place_m(span.start_s) for span in following)]
                if min(math.dist(place, place_m(t_s)) for place in lies_m) >= AWAY_M:
                    yield proximity.cues(key, t_s), False
