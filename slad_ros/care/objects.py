"""Uses of objects that nobody was credited with, as when the shoe is off or the person is in another room."""

from collections.abc import Callable
from dataclasses import dataclass

from slad_ros.activity.object_use import LONGEST_PAUSE_S
from slad_ros.core.records import Activity, BeaconRange, Event
from slad_ros.core.site import Site

OBJECT_USED = "object_used"
JUST_BEGUN_S = 1.0  # Longer than the time between ticks.


@dataclass(slots=True)
class _Motion:
    start_s: float
    end_s: float
    is_credited: bool = False


class UncreditedUses:
    """Announces each bout of an object's motion that has ended with no activity resting on it."""

    def __init__(self, site: Site) -> None:
        self._names = {key: it.name for key, it in site.beacons.items() if it.activity and it.kind != "stationary"}
        self._motions: list[tuple[str, _Motion]] = []

    def hear(self, heard: BeaconRange) -> None:
        """Take a reading."""
        if not (heard.said_moving and heard.id in self._names):
            return
        last = next((motion for key, motion in reversed(self._motions) if key == heard.id), None)
        if last and abs(heard.t_s - last.end_s) <= LONGEST_PAUSE_S:
            last.end_s = max(last.end_s, heard.t_s)
        else:
            self._motions.append((heard.id, _Motion(heard.t_s, heard.t_s)))

    def credit(self, span: Activity) -> None:
        """Take a decided span that names an object."""
        for key, motion in self._motions:
            motion.is_credited |= key == span.beacon_id and motion.start_s < span.end_s

    def cede(self, is_anothers: Callable[[str], bool], t_s: float) -> None:
        """Leave a motion that has just begun at this time to another resident's account, if its object is theirs."""
        for key, motion in self._motions:
            motion.is_credited |= 0 <= t_s - motion.start_s < JUST_BEGUN_S and is_anothers(key)

    def wait(self, t_s: float) -> list[Event]:
        """Note that every span that starts before this time has been taken."""
        ended = self._motions and [pair for pair in self._motions if pair[1].end_s + LONGEST_PAUSE_S < t_s]
        if not ended:
            return []
        self._motions = [pair for pair in self._motions if pair not in ended]
        return [
            Event(motion.start_s, OBJECT_USED, self._names[key], motion.end_s - motion.start_s)
            for key, motion in ended
            if not motion.is_credited
        ]
