"""Sleep and wake from a wrist, in epochs of 30 s as in polysomnography.

An epoch is scored by logistic regression on two features, in the manner of Cole et al. 1992 (Sleep 15(5)):

    log odds = BIAS + ACTIVITY_WEIGHT sqrt(a) + QUIET_WEIGHT log(1 + q)

a is the running share of epochs in which the arm moved, and q the number of epochs until the next restless one. So the
more the person has moved of late, the longer they must stay quiet before the time counts as sleep.

Stillness alone is not sleep. A bout counts only if the band is seen to be worn, and only as part of a night's sleep.
"""

import math
from collections.abc import Callable

from pydantic import BaseModel, ConfigDict, Field

from slad_ros.activity.seconds import Second
from slad_ros.core.records import Event
from slad_ros.core.spans import Stretch, joined, within

FELL_ASLEEP, WOKE_UP = "fell_asleep", "woke_up"
EPOCH_S = 30.0

# Fitted by benchmarks/sleep.py to the nights of Borazio et al. 2014, so that nine tenths of their sleep is found.
BIAS, ACTIVITY_WEIGHT, QUIET_WEIGHT = 0.17, -6.14, 0.55
ACTIVITY_EPOCHS, MOST_QUIET_EPOCHS = 30, 80  # The memory of a, and the limit of q.
MOVED_MPS2, STIRRED_MPS2 = 1.0, 0.5  # A second's spread. For moving, the change of its mean counts too.
RESTLESS_S = 13  # Of an epoch's seconds, this many are stirred.
FIRST_ACTIVITY = 0.5

# A band that never moves for longer is not on an arm. The longest such time in those nights is 79 minutes.
LONGEST_UNMOVED_S = 7200.0
LONGEST_MOTIONLESS_S = 1800.0  # Nor is one that does not even tilt, which a sleeper's did every 13 minutes at least.
LONGEST_GAP_S = 300.0  # A longer loss of data ends a bout.
LONGEST_WAKE_S = 1800.0  # Bouts that are closer together belong to one sleep.
# How much sleep shows that a night has begun. By day, hours in an armchair look the same as a nap.
LEAST_BY_NIGHT_S, LEAST_BY_DAY_S = 600.0, 4 * 3600.0


class SleepState(BaseModel):
    """What outlasts a restart."""

    model_config = ConfigDict(allow_inf_nan=False)
    activity: float = Field(FIRST_ACTIVITY, ge=0, le=1)
    unscored: list[tuple[float, float]] = Field(default_factory=list)  # Each epoch's start, and its a.
    bouts: list[Stretch] = Field(default_factory=list)  # Scored as sleep, and not yet announced.
    epoch_s: float | None = None  # The start of the epoch under way.
    moved_s: float = 0.0  # The end of the last epoch in which the arm moved.
    asleep_until_s: float | None = None  # The end of the last epoch that was announced as sleep.
    asleep_since_s: float | None = None  # The start of the bout under way.


def quiet_epochs_needed(activity: float) -> float:
    """The q at which the odds of sleep are even. A restless epoch itself is never sleep.

    >>> round(quiet_epochs_needed(0.0), 1), round(quiet_epochs_needed(0.2))
    (1.0, 107)
    """
    return max(math.expm1(-(BIAS + ACTIVITY_WEIGHT * math.sqrt(activity)) / QUIET_WEIGHT), 1.0)


class SleepDetector:
    """Announces each bout of sleep with the time at which it began and ended, often half an hour later."""

    def __init__(self, is_night: Callable[[float], bool], state: SleepState | None = None) -> None:
        self._is_night, self.state = is_night, state or SleepState()
        self._mean_mps2: tuple[float, float, float] | None = None
        self._has_moved, self._stirred_s = False, 0

    def add(self, second: Second, motionless_s: float) -> list[Event]:
        """Take the next second, and how long the band has lain perfectly still by then."""
        state, events = self.state, []
        if state.epoch_s is None or not 0 <= second.start_s - state.epoch_s < EPOCH_S:
            events = self.wait(second.start_s)
            if state.epoch_s is None:
                state.moved_s = second.start_s
            else:
                events += self._end_epoch(state.epoch_s, motionless_s)
            state.epoch_s, self._has_moved, self._stirred_s = second.start_s // EPOCH_S * EPOCH_S, False, 0
        (x, y, z), (was_x, was_y, was_z) = second.mean_mps2, self._mean_mps2 or second.mean_mps2
        self._has_moved |= max(second.spread_mps2, abs(x - was_x), abs(y - was_y), abs(z - was_z)) > MOVED_MPS2
        self._stirred_s += second.spread_mps2 > STIRRED_MPS2
        self._mean_mps2 = second.mean_mps2
        return events

    def wait(self, t_s: float) -> list[Event]:
        """Note that every second before this time has been taken. Time with no data is never sleep."""
        state = self.state
        if state.epoch_s is None or -EPOCH_S <= t_s - state.epoch_s <= LONGEST_GAP_S:
            return []
        end_s, state.epoch_s, self._mean_mps2 = state.epoch_s, None, None
        return self._break_off(end_s)

    def _end_epoch(self, start_s: float, motionless_s: float) -> list[Event]:
        state, end_s = self.state, start_s + EPOCH_S
        if motionless_s > LONGEST_MOTIONLESS_S or start_s - state.moved_s > LONGEST_UNMOVED_S:
            events = self._break_off(state.moved_s)
            state.moved_s = end_s if self._has_moved else state.moved_s
            return events
        state.activity += (self._has_moved - state.activity) / ACTIVITY_EPOCHS
        state.moved_s = end_s if self._has_moved else state.moved_s
        state.unscored.append((start_s, state.activity))
        is_restless = self._stirred_s >= RESTLESS_S
        while state.unscored:
            first_s, activity = state.unscored[0]
            if first_s == (state.bouts[-1][1] if state.bouts else state.asleep_until_s):
                activity = max(activity - 1 / ACTIVITY_EPOCHS, 0.0)  # One movement does not end a sleep just begun.
            quiet, needed = (end_s - first_s) / EPOCH_S - is_restless, quiet_epochs_needed(activity)
            if quiet < needed <= MOST_QUIET_EPOCHS and not is_restless:
                break
            del state.unscored[0]
            if needed <= min(quiet, MOST_QUIET_EPOCHS):
                state.bouts = joined([*state.bouts, (first_s, first_s + EPOCH_S)])
        return self._announce(state.unscored[0][0] if state.unscored else end_s)

    def _announce(self, scored_until_s: float) -> list[Event]:
        """Sleep is announced up to the arm's last movement, which shows that the band was worn until then."""
        state, events = self.state, []
        until_s = min(scored_until_s, state.moved_s)
        sure = self._of_a_night(within(state.bouts, -math.inf, until_s))
        for start_s, end_s in sure:
            if start_s != state.asleep_until_s:
                events += self._wake()
            if state.asleep_since_s is None:
                state.asleep_since_s = start_s
                events.append(Event(start_s, FELL_ASLEEP))
            state.asleep_until_s = end_s
        if sure or (state.bouts and scored_until_s - state.bouts[-1][1] > LONGEST_WAKE_S):
            state.bouts = within(state.bouts, until_s, math.inf)
        goes_on = state.asleep_until_s in (scored_until_s, state.bouts[0][0] if state.bouts else scored_until_s)
        return events if goes_on else events + self._wake()

    def _of_a_night(self, bouts: list[Stretch]) -> list[Stretch]:
        """The bouts, if they carry on a sleep or are long enough to begin one."""
        last_s = self.state.asleep_until_s
        if not bouts or (last_s is not None and 0 <= bouts[0][0] - last_s <= LONGEST_WAKE_S):
            return bouts
        if sum(end_s - start_s for start_s, end_s in bouts) >= LEAST_BY_DAY_S:
            return bouts
        by_night = [bout for bout in bouts if self._is_night(bout[1])]
        return by_night if sum(end_s - start_s for start_s, end_s in by_night) >= LEAST_BY_NIGHT_S else []

    def _break_off(self, end_s: float) -> list[Event]:
        """Nothing is known of the person after this time."""
        state = self.state
        state.activity, state.unscored, state.bouts = FIRST_ACTIVITY, [], within(state.bouts, -math.inf, end_s)
        if state.asleep_since_s is not None and state.bouts and state.bouts[0][0] == state.asleep_until_s:
            state.asleep_until_s = state.bouts[0][1]
        state.bouts = []
        return self._wake()

    def _wake(self) -> list[Event]:
        since_s, until_s, self.state.asleep_since_s = self.state.asleep_since_s, self.state.asleep_until_s, None
        return [] if since_s is None or until_s is None else [Event(until_s, WOKE_UP, duration_s=until_s - since_s)]
