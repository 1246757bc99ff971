"""The truth of a simulated day."""

from collections.abc import Iterable

import numpy as np

from slad_ros.core.setup import Setup
from slad_ros.core.truth import Checkpoint, Span, TrueStride, Truth
from slad_ros.simulator.body import Timeline, locomotion, step_count
from slad_ros.simulator.foot import HEEL_STRIKE, TOE_OFF, flat_share, foot_pose
from slad_ros.simulator.home import Fixture
from slad_ros.simulator.layout import ROOMS, UPPER_M
from slad_ros.simulator.walker import SimulatedMove

_POSITIONS_PER_S = 10  # One a second at rest.


def true_story(
    setup: Setup, moves: list[SimulatedMove], fixtures: dict[str, Fixture], start_s: float, duration_s: float
) -> Truth:
    """The truth of these moves, which began at `start_s` on the recording's clock."""
    timeline = Timeline(moves)
    tenths = np.arange(int(duration_s * _POSITIONS_PER_S) + 1)
    changing = timeline.eased((timeline.start != timeline.end).any(axis=1) * 1.0, tenths / _POSITIONS_PER_S) > 0
    t_s = (
        tenths[changing | (tenths % _POSITIONS_PER_S == 0) | (tenths < 100) | (tenths == tenths[-1])] / _POSITIONS_PER_S
    )
    on_foot = setup.odometry == "strides"
    position_m = foot_pose(timeline, t_s, timeline.locate(t_s)[0])[0] if on_foot else timeline.pose(t_s)
    x_m, y_m, floor = position_m[:, 0], position_m[:, 1], (position_m[:, 2] > UPPER_M / 2).astype(int)
    inside = [(floor == f) & (x_m >= w) & (y_m >= s) & (x_m <= e) & (y_m <= n) for f, _, (w, s, e, n) in ROOMS]
    rooms = [ROOMS[index][1] for index in np.argmax(inside, axis=0)]
    times_s = (start_s + t_s).tolist()
    done = [move for move in moves if move.end_s <= duration_s]
    return Truth(
        positions=[Checkpoint(*row) for row in zip(times_s, x_m.tolist(), y_m.tolist(), floor.tolist(), strict=True)],
        activities=_joined(
            Span(start_s + move.start_s, start_s + min(move.end_s, duration_s), _activity(setup, move, fixtures))
            for move in moves
            if move.start_s < duration_s
        ),
        rooms=_joined(Span(*row) for row in zip(times_s, times_s[1:], rooms, strict=False)),
        beacons={key: (item.x_m, item.y_m) for key, item in fixtures.items() if item.beacon.kind != "mobile"},
        strides=[_stride(move, start_s) for move in done if on_foot and move.stride and move.kind != "shuffle"],
        steps_s=[
            start_s + step_s
            for move in done
            if setup.odometry == "steps" and step_count(move)
            for step_s in ((move.start_s + move.end_s) / 2, move.end_s)
        ],
    )


def _activity(setup: Setup, move: SimulatedMove, fixtures: dict[str, Fixture]) -> str:
    """The label, in the words of the real recordings for that set-up."""
    kind = locomotion(move)
    if move.kind == "door":
        return "door_opening"
    if move.in_hand in fixtures and (use := fixtures[move.in_hand].beacon.activity):
        return use
    if setup.activities == "locomotion":
        return kind
    if kind == "still" or kind.startswith("lift"):
        return move.posture if setup.activities == "postures" else "still"
    return "stairs" if kind.startswith("stairs") else "walking"


def _stride(move: SimulatedMove, start_s: float) -> TrueStride:
    moving_s = (move.end_s - move.start_s) * (1 - flat_share(move.kind))
    end_s = start_s + move.end_s
    length_m = float(np.hypot(move.end[0] - move.start[0], move.end[1] - move.start[1]))
    toe_off_s, heel_strike_s = (end_s - moving_s * (1 - share) for share in (TOE_OFF, HEEL_STRIKE))
    return TrueStride(start_s + move.start_s, end_s, toe_off_s, heel_strike_s, length_m)


def _joined(spans: Iterable[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in spans:
        if joined and joined[-1].label == span.label:
            span = Span(joined.pop().start_s, span.end_s, span.label)
        joined.append(span)
    return joined
