"""Tell the carer what the radio's silence means: the person is out, a receiver is dead, or the tag is slow."""

import math

from slad_ros.care.events import EventState
from slad_ros.core.records import BeaconRange, Event, ReceiverStatus
from slad_ros.core.site import Site
from slad_ros.rooms.evidence import LONGEST_HOLD_S
from slad_ros.rooms.receivers import ReceiverMonitor
from slad_ros.rooms.settings import RoomSettings

AWAY_INTERVALS = 6.0  # Of a slow tag's adverts.
SLOW_S = 10.0  # With adverts farther apart than this, short visits are missed.
LEAVING_S = 60.0  # Walking out of range takes no longer.
WALKED_AWAY_S = 60.0  # A shoe or a phone must also walk this long unheard: parts of a home may have no beacon.
VANISHED_S = 45.0  # Beacons that were heard from a seat are not all unheard from it for so long.
SEATED_S = 5.0  # The last stride was at least this long before the last advert.


class AbsenceDetector:
    """The person has left when the fixed radios have been silent or far too faint for `away_s`, with no other cause.

    Other causes are a receiver that says it is offline, a home with patchy coverage, a sensor that has not moved, and
    one that stopped with the radio while at rest, as when its battery ran out. Someone who is wheeled out makes no
    stride, and is known by several beacons falling silent all the same.
    """

    def __init__(self, settings: RoomSettings, site: Site, watch: EventState, receivers: ReceiverMonitor) -> None:
        self._away_s, self._setup, self._watch = settings.away_s, site.setup, watch
        self._by_strength = site.setup.rooms_by_strength
        self._fixed = {key for key, beacon in site.beacons.items() if beacon.kind != "mobile"}
        self.receivers = receivers
        self._heard_s = math.inf  # Or when the receivers could last not have heard. A restart begins the count anew.
        self._active_s = watch.active_s
        self._told_slow = False
        self._home_s = -math.inf
        self._beacons_s: dict[str, float] = {}  # When each fixed beacon was last heard.
        self._vanished: bool | None = None  # Whether this silence began with no walk to explain it, once that is known.
        self._scanner_failed = False

    def tune(self, settings: RoomSettings) -> None:
        """Use another `away_s` from now on."""
        self._away_s = settings.away_s

    def hear(self, heard: BeaconRange) -> list[Event]:
        """Take a reading."""
        if not (self.receivers.hear(heard) if self._by_strength else heard.id in self._fixed):
            return []
        watch, events = self._watch, self._leave(heard.t_s) if heard.t_s - self._heard_s >= self._away_s else []
        self._beacons_s[heard.id], self._vanished, self._scanner_failed = heard.t_s, None, False
        if watch.away_since_s is not None:
            self._home_s = heard.t_s
            events.append(Event(heard.t_s, "came_home", duration_s=max(heard.t_s - watch.away_since_s, 0.0)))
        self._heard_s, self._active_s, watch.heard, watch.away_since_s = heard.t_s, watch.active_s, True, None
        return events

    def is_home(self, t_s: float) -> bool:
        """Whether the person may be at home at this time, which is a few seconds ago."""
        return self._watch.away_since_s is None and not self._vanished and not 0 < self._home_s - t_s < LEAVING_S

    def note(self, status: ReceiverStatus) -> None:
        """Take a receiver's word."""
        if self._setup.receivers_hear_tag:
            self.receivers.note(status)
        else:
            self._scanner_failed = not status.online

    def wait(self, t_s: float) -> list[Event]:
        """Note that every reading before this time has been taken."""
        receivers, told = self.receivers, self._watch.lost_receivers
        if self._by_strength:
            receivers.update(t_s)
        is_deaf = receivers.offline or self._scanner_failed or (self._by_strength and receivers.is_at_renamed(t_s))
        if is_deaf or t_s < self._heard_s:
            self._heard_s = t_s
        if self._vanished is None and t_s - self._heard_s > VANISHED_S:
            self._vanished = self._is_wheeled_away()
        events = self._leave(t_s) if t_s - self._heard_s >= self._away_s else []
        for key in sorted(receivers.lost ^ told.keys()) if receivers.lost or told else ():
            if key in told:
                events.append(Event(t_s, "receiver_back", key, max(t_s - told.pop(key), 0.0)))
            else:
                told[key] = t_s
                events.append(Event(t_s, "receiver_lost", key))
        if receivers.is_clear and receivers.interval_s > SLOW_S and not self._told_slow:
            self._told_slow = True
            events.append(Event(t_s, "slow_adverts", duration_s=receivers.interval_s))
        return events

    def _is_wheeled_away(self) -> bool:
        """Whether the beacons fell silent while the sensor worked and felt motion, but no walk."""
        watch, heard_s = self._watch, self._heard_s
        if self._by_strength or watch.fault or (watch.data_until_s or 0.0) < heard_s + VANISHED_S / 2:
            return False
        # One beacon alone may have died, or have been at the edge of its range.
        several = sum(0 <= heard_s - t_s < LEAVING_S for t_s in self._beacons_s.values()) > 1
        return several and watch.active_until_s < heard_s - SEATED_S and watch.motionless_s < VANISHED_S

    def unheard(self, t_s: float) -> list[Event]:
        """Where coverage is patchy, a silent tag may be out or at home. After a long time that is lost data."""
        watch = self._watch
        if watch.lost or watch.away_since_s is not None or t_s - self._heard_s < LONGEST_HOLD_S:
            return []
        watch.lost, watch.sensor_until_s = True, self._heard_s
        return [Event(self._heard_s, "data_lost")]

    def _leave(self, t_s: float) -> list[Event]:
        """Judge a silence that has lasted for `away_s`."""
        watch, silent_s = self._watch, t_s - self._heard_s
        is_long = silent_s >= AWAY_INTERVALS * self.receivers.interval_s
        if not (is_long and watch.heard) or watch.away_since_s is not None or self.receivers.offline:
            return []
        together = self._setup.radio_follows_imu
        is_left_lying = watch.not_worn or watch.motionless_s > silent_s - LEAVING_S / 2 > 0
        if self.receivers.coverage.is_patchy or (together and is_left_lying and not self._vanished):
            return []
        if not (self._by_strength or self._vanished) and watch.active_s - self._active_s < WALKED_AWAY_S:
            return []
        if self._by_strength and together and watch.active_until_s < self._heard_s - LEAVING_S:
            if (watch.data_until_s or 0.0) < self._heard_s + LEAVING_S:
                return []
            if self.receivers.only_one:  # Its death is likelier than a walk that the wrist did not feel.
                self.receivers.lost.add(self.receivers.only_one)
                return []
        room, watch.room, watch.away_since_s = watch.room, "", self._heard_s
        return [Event(self._heard_s, "left_home", room)]
