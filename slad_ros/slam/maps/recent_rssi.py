"""What one kind of radio has sounded like lately."""

import math

from slad_ros.core.records import Advert, BeaconRange

SILENCE_DBM = -100.0
# A scan misses many radios that are in range, so each reading lingers. Both measured best on the mall's survey.
FRESH_S = 2.0
FADE_S = 10.0
FORGET_S = 30.0


class RecentRssi:
    """The last reading of each radio, fading with its age."""

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, float]] = {}

    def hear(self, reading: Advert | BeaconRange) -> bool:
        """Note a reading, and say whether it is news and not a repeat from the phone's cache."""
        heard_s = reading.t_s - reading.age_s
        before = self._last.get(reading.id)
        self._last[reading.id] = (heard_s, reading.rssi_dbm)
        return before is None or reading.age_s == 0 or abs(heard_s - before[0]) > 0.5

    def levels_db(self, t_s: float) -> dict[str, float]:
        """How far each radio stands above silence."""
        self._last = {name: last for name, last in self._last.items() if abs(t_s - last[0]) < FORGET_S}
        return {
            name: (rssi_dbm - SILENCE_DBM) * math.exp(-max(t_s - heard_s - FRESH_S, 0.0) / FADE_S)
            for name, (heard_s, rssi_dbm) in self._last.items()
            if rssi_dbm > SILENCE_DBM
        }
