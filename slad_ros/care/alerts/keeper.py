"""Each alert from open to closed: it opens, is repeated until acknowledged, and closes when its cause ends."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from operator import itemgetter

from pydantic import TypeAdapter

from slad_ros.care.alerts.causes import Cause, standing_causes
from slad_ros.care.alerts.rests import UsualRests
from slad_ros.care.alerts.rules import KINDS, MORNING_MIN, latest_window, rules_of
from slad_ros.care.alerts.situation import Morning, Situation
from slad_ros.care.alerts.wording import Message, Wording
from slad_ros.care.calendar import DAY_S, HOUR_S, is_dated
from slad_ros.core.alerts import Alert, AlertRule, Hours
from slad_ros.core.records import Activity, Advert, Event, Record, Room
from slad_ros.core.site import Site
from slad_ros.core.spans import Stretch
from slad_ros.core.stage import Plain

PERIOD_S = 2.0  # Of the data's time, between two looks at the rules.
GAP_STEP_S, LONGEST_GAP_S = 60.0, 2 * DAY_S  # A gap in a recording is looked through at this pace, and this far.
UNWATCHED_S = 600.0  # After a longer break in the watch, or a longer step back in time, causes are timed afresh.
BLIP_S = 60.0  # Equipment that works for less than this has not recovered.
SETTLE_S = (30.0, 900.0)  # A closing message about equipment waits for twice the rule's time, within these limits.
RELAPSE_S, RELAPSE_SETTLE_S = 6 * HOUR_S, HOUR_S  # Equipment that fails again this soon must then work for this long.
MOST_DOUBLINGS = 3  # Of the time between reminders.
ASLEEP_FACTOR = 3.0  # Someone unconscious can look asleep, so sleep only makes stillness wait this much longer.
LEFT_LATE_S = 600.0  # Leaving home is known some minutes afterwards, by when a rule's hours may be over.
# An alert is not opened while one that explains it is open.
_EXPLAINED_BY = {
    "long_stillness": ("fall", "not_worn"),
    "not_worn": ("fall", "long_stillness"),
    "no_data": ("sensor_fault", "not_worn"),
}


@dataclass
class KeptAlert:
    """An alert that is open, or has closed so lately that its cause may yet return."""

    alert: Alert
    hours: Hours | None
    repeat_s: float
    settle_s: float
    told_s: float  # When the last message about it was made, or it was acknowledged.
    seen_s: float  # When its cause last stood.
    reminders: int = 0
    is_over: bool = False  # Its closing message has been made.


@dataclass
class KeeperState:
    """What outlasts a restart."""

    t_s: float
    watched_s: float  # Since when there has been no long break in the watch.
    situation: Situation
    kept: dict[str, KeptAlert] = field(default_factory=dict)  # By kind and subject.
    troubles: dict[str, Stretch] = field(default_factory=dict)  # Likewise: equipment's, joined over blips.
    rests: UsualRests = field(default_factory=UsualRests)
    count: int = 0


@dataclass
class AlertChanges:
    """What a look at the rules found."""

    alerts: list[Alert] = field(default_factory=list)  # Each as it now stands.
    messages: list[Message] = field(default_factory=list)


class AlertKeeper:
    """Hears the decoder's results and the adverts. Like a stage, it has no clock but the data's."""

    def __init__(self, site: Site, start_s: float, person: str = "") -> None:
        self._site, self._rules, self._wording = site, rules_of(site), Wording(site, person)
        self._by_kind = {kind: [rule for rule in self._rules if rule.kind == kind] for kind in KINDS}
        self._windows: dict[Hours | None, tuple[float, Stretch]] = {}
        self._changes, self._looked_s = AlertChanges(), start_s
        situation = Situation(data_s=start_s, still_s=start_s, moved_s=start_s, morning=Morning(since_s=start_s))
        self._state = KeeperState(t_s=start_s, watched_s=start_s, situation=situation)

    @property
    def t_s(self) -> float:
        """The time of the last look."""
        return self._state.t_s

    @property
    def situation(self) -> Situation:
        """For what only a live gateway knows, such as the faults of its nodes."""
        return self._state.situation

    @property
    def open_alerts(self) -> list[Alert]:
        """The most urgent first."""
        alerts = (kept.alert for kept in self._state.kept.values() if kept.alert.end_s is None)
        order: list[str] = [*KINDS]
        return sorted(alerts, key=lambda alert: (order.index(alert.kind), alert.start_s))

    def hear(self, records: Iterable[Record], until_s: float = -math.inf) -> None:
        """Take decoded records and adverts. With the end of their slice, a gap before any of them is seen as one."""
        state, is_gap = self._state, until_s - self._state.t_s > 2 * PERIOD_S
        for record in records:
            if is_gap and until_s - state.t_s > 2 * PERIOD_S and state.t_s < (start_s := _start_s(record)) < until_s:
                self.advance(start_s)
            state.situation.hear(record, self._site)

    def advance(self, t_s: float) -> None:
        """Look at the rules, now that time has come this far."""
        state = self._state
        if t_s < state.t_s - UNWATCHED_S or (t_s > state.t_s + DAY_S and is_dated(t_s) != is_dated(state.t_s)):
            self.resume(t_s)
        if t_s // PERIOD_S > state.t_s // PERIOD_S or t_s < state.t_s - PERIOD_S:  # Delayed data may be catching up.
            until_s = min(t_s, state.t_s + LONGEST_GAP_S)
            while state.t_s + GAP_STEP_S < until_s:
                self._look(state.t_s + GAP_STEP_S)
            self._look(t_s)

    def resume(self, t_s: float) -> None:
        """Carry on after a restart or a change of the clock. Open alerts stay open."""
        state = self._state
        if abs(t_s - state.t_s) > UNWATCHED_S:
            state.situation.resume(t_s)
            state.t_s = state.watched_s = state.situation.morning.since_s = t_s
            state.troubles = {}
            for kept in state.kept.values():
                kept.alert = replace(kept.alert, since_s=min(kept.alert.since_s, t_s))
                kept.told_s, kept.seen_s = min(kept.told_s, t_s), min(kept.seen_s, t_s)

    def acknowledge(self, alert_id: str = "") -> list[Alert]:
        """Stop the reminders of one open alert, or of all, and return those alerts."""
        chosen = [k for k in self._state.kept.values() if k.alert.end_s is None and alert_id in ("", k.alert.id)]
        for kept in chosen:
            if not kept.alert.acknowledged:
                kept.told_s = self.t_s
                self._change(kept, replace(kept.alert, acknowledged=True))
        return [kept.alert for kept in chosen]

    def take_changes(self) -> AlertChanges:
        """What has happened since the last call."""
        changes, self._changes = self._changes, AlertChanges()
        return changes

    def snapshot(self) -> Plain:
        """What is needed to carry on after a restart."""
        state: Plain = TypeAdapter(KeeperState).dump_python(self._state, mode="json")
        return state

    def restore(self, state: Plain) -> None:
        """Take up a snapshot."""
        self._state = TypeAdapter(KeeperState).validate_python(state)
        self.situation.forget_unlisted(self._site)

    def _look(self, t_s: float) -> None:
        state = self._state
        self._looked_s, state.t_s, now = state.t_s, t_s, state.situation
        if self._by_kind["not_up"] and (began_s := self._window((MORNING_MIN, MORNING_MIN))[0]) > now.morning.since_s:
            now.morning = Morning(since_s=began_s)
        standing = set()
        for cause in standing_causes(now, self._site, self._rules, t_s):
            key = f"{cause.kind}:{cause.subject}"
            kept = state.kept.get(key)
            if cause.kind == "long_stillness" and kept and now.moved_s > kept.alert.since_s and not kept.is_over:
                continue  # This is a new rest.
            standing.add(key)
            if cause.kind == "long_stillness" and cause.may_open and t_s - cause.since_s > HOUR_S:
                self._note_rest(cause.since_s)
            self._consider(key, self._over_blips(key, cause), kept)
        for key, kept in [*state.kept.items()]:
            if key in standing:
                kept.seen_s = t_s
                self._remind(kept)
            else:
                self._wind_up(key, kept)

    def _note_rest(self, since_s: float) -> None:
        """Only the rests of someone who is awake and wears the sensor show what is usual for them."""
        now, state = self.situation, self._state
        for rule in self._by_kind["long_stillness"]:
            start_s, end_s = self._window(rule.hours)
            if rule.longest_s and now.not_worn_s is None and not now.asleep and -math.inf < start_s <= self.t_s < end_s:
                state.rests.note(start_s, self.t_s - max(since_s, start_s, state.watched_s))

    def _over_blips(self, key: str, cause: Cause) -> Cause:
        is_tag_unheard = cause.kind == "no_data" and not self._site.setup.has_imu  # A slow tag is silent by nature.
        if KINDS[cause.kind].about == "person" or is_tag_unheard:
            return cause
        since_s, seen_s = self._state.troubles.get(key, (0.0, -math.inf))
        blip_s = min([BLIP_S, *(rule.after_s for rule in self._by_kind[cause.kind])])
        since_s = min(since_s, cause.since_s) if cause.since_s - seen_s < blip_s else cause.since_s
        self._state.troubles[key] = since_s, self.t_s
        return replace(cause, since_s=since_s)

    def _consider(self, key: str, cause: Cause, kept: KeptAlert | None) -> None:
        """Open an alert for a cause that is due, unless it has one."""
        if kept and kept.alert.end_s is None:
            last_fall_s = self.situation.falls_s[-1] if cause.kind == "fall" else -math.inf
            if not (kept.alert.acknowledged and last_fall_s > kept.told_s):
                return
            cause = replace(cause, since_s=last_fall_s)  # Whoever saw to the first fall has not heard of this one.
        due = [(due_s, rule) for rule in self._by_kind[cause.kind] if (due_s := self._due_s(rule, cause)) <= self.t_s]
        if not due or any(alert.kind in _EXPLAINED_BY.get(cause.kind, ()) for alert in self.open_alerts):
            return
        if kept and kept.alert.end_s is None:
            self._change(kept, replace(kept.alert, end_s=self.t_s))
        elif kept and not kept.is_over and self.t_s - kept.alert.t_s < RELAPSE_S:
            # Nobody has been told that it ended, so nobody need be told again.
            self._change(kept, replace(kept.alert, end_s=None))
            return
        due_s, rule = min(due, key=itemgetter(0))
        self._open(key, cause, rule, min(max(due_s, self._looked_s), self.t_s), is_relapse=kept is not None)

    def _due_s(self, rule: AlertRule, cause: Cause) -> float:
        """When the cause meets the rule, or infinity if it cannot now."""
        now, t_s, after_s = self.situation, self.t_s, rule.after_s
        since_s = max(cause.since_s, self._state.watched_s)
        if not cause.may_open or t_s - since_s < after_s:
            return math.inf
        if rule.room and rule.kind != "not_up" and rule.room != now.room:
            return math.inf
        start_s, end_s = self._window(rule.hours)
        if cause.kind == "long_stillness":
            if now.not_worn_s is not None and now.not_worn_s < start_s:
                return math.inf  # It has not been put on since the night, which `not_worn` says better.
            if now.asleep:
                after_s *= ASLEEP_FACTOR
            elif rule.longest_s and now.not_worn_s is None and math.isfinite(start_s):
                after_s = max(after_s, min(self._state.rests.limit_s(start_s), rule.longest_s))
        if cause.kind == "not_up" and since_s > start_s:
            return math.inf  # The morning was not watched.
        is_in_hours = t_s < end_s + LEFT_LATE_S * (cause.kind == "left_home")
        due_s = max(since_s, start_s) + after_s
        return due_s if is_in_hours and due_s <= end_s else math.inf

    def _window(self, hours: Hours | None) -> Stretch:
        minute, window = self._windows.get(hours, (math.nan, (0.0, 0.0)))
        if minute != self.t_s // 60:
            window = latest_window(hours, self.t_s, self._site.time_zone)
            self._windows[hours] = self.t_s // 60, window
        return window

    def _open(self, key: str, cause: Cause, rule: AlertRule, start_s: float, *, is_relapse: bool) -> None:
        state, t_s, kind = self._state, self.t_s, KINDS[cause.kind]
        now, is_person = state.situation, kind.about == "person"
        state.count += 1
        title, text = self._wording.opening(cause, now, t_s)
        name = cause.subject or ("" if cause.kind == "receiver_lost" else now.room)
        alert_id = f"{cause.kind}-{round(t_s)}-{state.count}"
        alert = Alert(
            t_s, alert_id, cause.kind, name, start_s, None, min(cause.since_s, start_s), now.room, title, text
        )
        settle_s = RELAPSE_SETTLE_S if is_relapse else min(max(2 * rule.after_s, SETTLE_S[0]), SETTLE_S[1])
        state.kept[key] = KeptAlert(
            alert=alert,
            hours=None if is_person else rule.hours,
            repeat_s=rule.repeat_s or kind.repeat_s,
            settle_s=0.0 if is_person else settle_s,
            told_s=t_s,
            seen_s=t_s,
        )
        self._changes.alerts.append(alert)
        self._changes.messages.append(Message(alert_id, cause.kind, "opened", title, text))

    def _remind(self, kept: KeptAlert) -> None:
        """Equipment wakes nobody outside its rule's hours."""
        alert, wait_s = kept.alert, kept.repeat_s * 2 ** min(kept.reminders, MOST_DOUBLINGS)
        if alert.end_s is not None or alert.acknowledged or self.t_s - kept.told_s < wait_s:
            return
        if self.t_s < self._window(kept.hours)[1]:
            kept.told_s, kept.reminders = self.t_s, kept.reminders + 1
            self._changes.messages.append(self._wording.reminder(alert, self.t_s))

    def _wind_up(self, key: str, kept: KeptAlert) -> None:
        """The cause has ended. The alert closes at once, and its closing message follows if it stays so."""
        if kept.alert.end_s is None:
            self._change(kept, replace(kept.alert, end_s=self.t_s))
        quiet_s = self.t_s - kept.seen_s
        if not kept.is_over and (not kept.settle_s or quiet_s >= kept.settle_s):
            kept.is_over = True
            self._changes.messages.append(self._wording.closing(kept.alert, self.t_s))
        if kept.is_over and (not kept.settle_s or abs(self.t_s - (kept.alert.end_s or 0.0)) > RELAPSE_S):
            del self._state.kept[key]

    def _change(self, kept: KeptAlert, alert: Alert) -> None:
        kept.alert = replace(alert, t_s=self.t_s)
        self._changes.alerts.append(kept.alert)


def _start_s(record: Record) -> float:
    match record:
        case Activity(start_s) | Room(start_s) | Event(start_s) | Advert(start_s):
            return start_s
    return -math.inf


def final_states(changes: Iterable[Alert]) -> list[Alert]:
    """Each alert as it stood at the end, in the order of opening."""
    return [*{alert.id: alert for alert in changes}.values()]
