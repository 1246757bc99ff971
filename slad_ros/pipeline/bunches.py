"""Times for samples that were stamped as they arrived, several to a packet, and not as they were taken.

A sensor samples evenly, and a radio only ever delays. So the true times lie on the line that touches the stamps from
below, and that line steps up where packets were lost.
"""

import math

import numpy as np

from slad_ros.core.records import Floats

LONGEST_BUNCH_S = 1.2  # Stamps in whole seconds still make bunches.
_FEWEST_BUNCHES = 4
_TOGETHER = 0.2  # Stamps closer than this share of the mean step came in one packet.
_BUNCHED_SHARE = 0.4  # Of the steps. Packets of two samples give half.
_RATE_DOUBT = 0.005  # The line is drawn this much too flat, so that it touches the stamps every second or so.
_LOST_SHARE, _LEAST_LOSS_S = 0.6, 0.015  # A smaller step, as a share of a packet's length or in all, is only jitter.
_LOOK_AHEAD_S, _HISTORY_S = 0.6, 20.0
_MOST_RECENT = 20_000  # Rows. A stamp that stands still must not fill the memory.


def bunch_length_s(t_s: Floats, accel_mps2: Floats) -> float:
    """The usual time between packets, or 0 if these stamps are not those of packets.

    Rows also share a stamp if they are repeats, or are from sensors that take turns. Their values show that.
    """
    steps_s = np.diff(t_s)
    usual = (steps_s >= 0) & (steps_s < LONGEST_BUNCH_S)
    together = usual & (steps_s <= _TOGETHER * np.mean(steps_s[usual])) if usual.any() else usual
    between = usual & ~together
    if between.sum() < _FEWEST_BUNCHES or together.mean() < _BUNCHED_SHARE:
        return 0.0
    size = max(round(len(steps_s) / between.sum()), 2)
    to_next = np.abs(np.diff(accel_mps2, axis=0)).sum(axis=1)
    to_next_packet = np.abs(accel_mps2[size:] - accel_mps2[:-size]).sum(axis=1)
    are_repeats = to_next[together].mean() < 0.1 * to_next[between].mean()
    if are_repeats or to_next.mean() > 1.5 * to_next_packet.mean():
        return 0.0
    return float(np.median(steps_s[between]))


def sample_period_s(t_s: Floats, bunch_s: float) -> float:
    """The time between samples, from rising stamps. Lost packets must not count, or the rate would seem slower."""
    usual_s = np.mean(np.diff(t_s).clip(max=2 * bunch_s))
    last = np.flatnonzero(np.diff(t_s) > _TOGETHER * usual_s)  # Of each packet.
    if len(last) < 2:
        return float(usual_s)
    # A first guess must be too short rather than too long: each round lengthens it by the steps that are no losses.
    period_s = 0.95 * min(float(np.median(np.diff(t_s[last]) / np.diff(last))), usual_s)
    for _ in range(6):
        steps_s = np.diff(evened_s(t_s[last[0] : last[-1] + 1], period_s, bunch_s))
        period_s = float(np.mean(steps_s[steps_s < period_s + _least_loss_s(bunch_s)]))
    return period_s


def evened_s(t_s: Floats, period_s: float, bunch_s: float, after_s: float = -math.inf) -> Floats:
    """The times of samples with these rising stamps. They follow on from a sample at `after_s`."""
    rows = np.arange(len(t_s))
    line_s = rows * period_s * (1 - _RATE_DOUBT)
    offsets_s = np.minimum.accumulate((t_s - t_s[0] - line_s)[::-1])[::-1]
    rises_s = np.diff(offsets_s, append=np.inf)
    touching = np.flatnonzero(rises_s)
    lost_s = np.r_[0, np.cumsum(np.where(rises_s > _least_loss_s(bunch_s), rises_s, 0)[:-1])]
    times_s = t_s[0] + line_s + lost_s + np.interp(rows, touching, (offsets_s - lost_s)[touching])
    return np.maximum(times_s, after_s + (rows + 1) * period_s / 2)


def _least_loss_s(bunch_s: float) -> float:
    return max(_LOST_SHARE * bunch_s, _LEAST_LOSS_S)


class LiveStamps:
    """Takes rows of a stamp, the acceleration and whatever else, and gives them back with the times of sampling.

    Rows pass straight through unless they come in bunches. Those wait a moment, for the packets after them.
    """

    def __init__(self) -> None:
        self._recent: Floats | None = None
        self._waiting = 0  # How many of the recent rows have not been given back.
        self._given_s = -math.inf
        self._judged_s, self._bunch_s, self._period_s = -math.inf, 0.0, 0.0

    @property
    def delay_s(self) -> float:
        """How long rows wait."""
        return max(_LOOK_AHEAD_S, self._bunch_s) if self._bunch_s else 0.0

    def push(self, rows: Floats) -> Floats:
        """The rows that are ready, in the order in which they came."""
        ready = []
        # A clock that was set back starts a new series.
        for part in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) < 0) + 1):
            if self._recent is None or part[0, 0] < self._recent[-1, 0]:
                ready.append(self.flush())
                self._recent, self._given_s, self._judged_s = part[:0], -math.inf, -math.inf
            kept = max(self._waiting, int(np.sum(self._recent[-_MOST_RECENT:, 0] > part[-1, 0] - _HISTORY_S)))
            self._recent = np.concatenate([self._recent[len(self._recent) - kept :], part])
            self._waiting += len(part)
            self._judge(self._recent)
            ready.append(self._give(part[-1, 0] - self.delay_s if self._bunch_s else math.inf))
        return np.concatenate([part for part in ready if len(part)] or [rows[:0]])

    def flush(self) -> Floats:
        """The rows that wait, when no more are coming."""
        return self._give(math.inf)

    def _judge(self, rows: Floats) -> None:
        """Once a second, and at each call while there is little to go by."""
        if rows[-1, 0] - self._judged_s < 1 < rows[-1, 0] - rows[0, 0] - 2 * LONGEST_BUNCH_S:
            return
        self._judged_s = rows[-1, 0]
        if len(np.unique(rows[:, 0])) > 2 * _FEWEST_BUNCHES or not self._bunch_s:
            self._bunch_s = bunch_length_s(rows[:, 0], rows[:, 1:4])
            self._period_s = sample_period_s(rows[:, 0], self._bunch_s) if self._bunch_s else 0.0

    def _give(self, until_s: float) -> Floats:
        if self._recent is None or not self._waiting:
            return np.empty((0, 0))
        rows = self._recent[-self._waiting :].copy()
        if self._bunch_s:  # With some rows before them, so that the line does not start anew at each call.
            stamps_s = self._recent[-self._waiting - round(2 / self._period_s) :, 0]
            times_s = evened_s(stamps_s, self._period_s, self._bunch_s)[-len(rows) :]
            rows[:, 0] = np.maximum(times_s, self._given_s + np.arange(1, len(rows) + 1) * self._period_s / 2)
            rows = rows[rows[:, 0] <= until_s]
        self._waiting -= len(rows)
        self._given_s = rows[-1, 0] if len(rows) else self._given_s
        return rows
