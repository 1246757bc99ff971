"""What each fixed receiver hears of the tag now, and whether its silence means "far away" or "dead"."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median, median_low

from slad_ros.activity.wrist_radio import MOST_RECEIVERS, STALE_S
from slad_ros.core.records import BeaconRange, ReceiverStatus
from slad_ros.core.site import Site
from slad_ros.rooms.coverage import Coverage, Histograms
from slad_ros.rooms.fixed_radios import fixed_radios

# Chosen on the band, flat and rooms recordings, as they are and with each receiver cut off in turn.
LEVEL_S, STEADY_S, PATTERN_S = 1.5, 6.0, 30.0  # Time constants of the running means.
UPDATE_S = 0.3
BURST_S = 0.1  # Reports this close together are of one advert.
MISSED_ADVERTS, MISSED_S = 6, 5.0  # A receiver that has missed this many, for this long, no longer hears the tag.
OVERDUE = 1.5  # Of a receiver's usual interval.
SILENT_INTERVALS, LONGEST_SILENCE_S = 3.0, 600.0
FIRST_ADVERTS = 3  # By now every receiver in range has had its turn.
USUAL_NOISE_DBM = -95.0  # Until something fainter is heard.
CLEAR_DB = 18.0  # Fading does not take a level this far above the noise floor out of hearing.
SAME_DB = 6.0
LOUDER_DB = 8.0  # A rise this large at the loudest receiver shows that the person has gone elsewhere.
SPARSE_S = 1.5  # The rooms' network expects an advert in most of its spans.
DEAD_S, DEAD_ADVERTS = 60.0, 10
UNHEARD_S = 86400.0  # In a day at home, a person comes within range of every receiver.
LOSSY_RATIO, LOSSY_ADVERTS, NOISE_SPREAD_DB = 2.5, 5, 6.0

Levels = dict[str, float]


@dataclass(slots=True)
class _Reception:
    """One receiver's recent adverts, and what it has shown of its noise floor."""

    times_s: deque[float] = field(default_factory=lambda: deque(maxlen=9))
    gaps_s: deque[float] = field(default_factory=lambda: deque(maxlen=8))
    count: int = 0
    level_dbm: float = 0.0
    steady_dbm: float = 0.0
    last_dbm: float = -math.inf  # Of its last two or three adverts, unless all have been silent since.
    interval_s: float = math.inf
    least_interval_s: float = math.inf
    faintest_dbm: float = 0.0
    lossy: int = 0  # Adverts heard while it missed most of them, as at the edge of its range.

    def add(self, t_s: float, rssi_dbm: float) -> None:
        gap_s = abs(t_s - self.times_s[-1]) if self.times_s else math.inf
        if gap_s > BURST_S:
            if self.times_s:
                self.gaps_s.append(gap_s)
                self.interval_s = median(self.gaps_s)
            self.times_s.append(t_s)
            if len(self.times_s) == self.times_s.maxlen:
                self.least_interval_s = min(self.least_interval_s, self.interval_s)
                if self.interval_s > LOSSY_RATIO * self.least_interval_s:
                    self.lossy += 1
        self.count += 1
        gap_s = max(gap_s, BURST_S / 2)
        self.level_dbm += (rssi_dbm - self.level_dbm) * max(min(gap_s / LEVEL_S, 0.7), 1 / self.count)
        self.steady_dbm += (rssi_dbm - self.steady_dbm) * max(min(gap_s / STEADY_S, 0.3), 1 / self.count)
        self.faintest_dbm += min(rssi_dbm - self.faintest_dbm, 0.0) / 2
        self.last_dbm = (self.last_dbm + rssi_dbm) / 2 if self.count > 1 else rssi_dbm


class ReceiverMonitor:
    """Keeps a running mean of each receiver's level in dB, at whatever rate the tag advertises.

    Silence is counted in adverts that the other receivers heard, and not in seconds alone. For each receiver, the
    monitor also learns the pattern of all the levels while that one is the loudest. A receiver is taken for dead
    when the others hear a known pattern, in which it was well above the noise floor, and it hears nothing.

    Receivers of one make share a noise floor. One whose floor lies far above the others' reports too much by the same
    amount, which is taken off unless the site gives offsets.
    """

    def __init__(self, site: Site, lost: Iterable[str] = (), usual: Histograms | None = None) -> None:
        self._listed = sorted(fixed_radios(site))
        self._kinds = ("receiver",) if site.setup.receivers_hear_tag else ("receiver", "ble")
        self.coverage = Coverage(usual)
        self._calibrated = any(receiver.offset_db for receiver in site.receivers.values())
        self._receptions: dict[str, _Reception] = {}
        self._patterns: dict[str, Levels] = {}
        self._pattern_s: dict[str, float] = {}
        self._missing_s: dict[str, float] = {}  # How long each has been silent where it should have heard.
        self._unheard_s = dict.fromkeys(self._listed, 0.0)  # How long the others have heard the tag without it.
        self._cut_off: set[str] = set()  # Those that fell silent while they heard the tag well.
        self._stray = _Reception()  # Of the receivers that the site does not list.
        self._now_s, self._ready = -math.inf, False
        self.heard_s = -math.inf
        self.interval_s = 0.0  # Between the tag's adverts, at the receiver that hears most of them.
        self.offline: set[str] = set()  # By their own word.
        self.lost = {key for key in lost if not self._listed or key in self._listed}  # Offline, or taken for dead.
        self.levels: Levels = {}  # Of those that hear the tag.
        self.offsets_db: Levels = {}  # As estimated. They are in the levels already.
        self.stand_ins: Levels = {}  # What the dead ones would hear, where the pattern tells.
        self.may_be_at_dead = False  # The loudest receiver may be so only because a louder one is dead.
        self.is_clear = False  # Some receiver hears the tag well, so few adverts are missed.
        self.only_one = ""  # The receiver that last heard the tag, if it did so well and no other did at all.

    def follows(self, heard: BeaconRange) -> bool:
        """Whether a reading is from one of the fixed radios. Unlisted ones count only if none is listed."""
        if heard.radio not in self._kinds:
            return False
        if heard.id in self._receptions:
            return True
        return heard.id in self._listed if self._listed else len(self._receptions) < MOST_RECEIVERS

    def hear(self, heard: BeaconRange) -> bool:
        """Take a reading, and say whether it shows that the person is at home."""
        key = heard.id
        if not self.follows(heard):
            if heard.radio == "receiver":
                self._stray.add(heard.t_s, heard.rssi_dbm)
            return False
        if key not in self._receptions:
            self._receptions[key] = _Reception()
        reception = self._receptions[key]
        reception.add(heard.t_s, heard.rssi_dbm)
        self._ready = self._ready or len(reception.times_s) >= FIRST_ADVERTS
        self.heard_s, self._unheard_s[key], self._missing_s[key] = heard.t_s, 0.0, 0.0
        if key not in self.offline:
            self.lost.discard(key)
        elif reception.count >= FIRST_ADVERTS:  # One or two may have been on their way.
            self.note(ReceiverStatus(heard.t_s, key, online=True))
        return bool(self.stand_ins) or self.coverage.is_from_home(reception.steady_dbm + self.offsets_db.get(key, 0.0))

    def note(self, status: ReceiverStatus) -> None:
        """Take a receiver's word. One that is online may still be deaf, so only an advert clears it of that."""
        key = status.id
        if key not in self._listed if self._listed else len(self.offline - {key}) >= MOST_RECEIVERS:
            return
        if not status.online:
            self.offline.add(key)
            self.lost.add(key)
            if key in self._receptions:
                self._receptions[key].count = 0
        elif key in self.offline:
            self.offline.remove(key)
            self.lost.discard(key)

    def update(self, t_s: float) -> None:
        """Bring the public fields up to this time."""
        if 0 <= t_s - self._now_s < UPDATE_S:
            return
        step_s, self._now_s = min(max(t_s - self._now_s, 0.0), 2.0), t_s
        hearing = self._hearing(t_s)
        self._drop_left_behind(hearing)
        self.levels, self.stand_ins, self.may_be_at_dead, self.is_clear = {}, {}, False, False
        if not hearing:
            self.coverage.lose()
        if not hearing or not (self._ready or len(hearing) == len(self._listed)):
            return
        if (interval_s := min(reception.interval_s for reception in hearing.values())) < math.inf and self._ready:
            self.interval_s = interval_s
        offsets_db = self.offsets_db = self._estimate_offsets_db()
        self.levels = {key: r.level_dbm + offsets_db.get(key, 0.0) for key, r in hearing.items()}
        steady = {key: r.steady_dbm + offsets_db.get(key, 0.0) for key, r in hearing.items()}
        noise_dbm = min(USUAL_NOISE_DBM, *(reception.faintest_dbm for reception in self._receptions.values()))
        loudest = max(steady, key=steady.__getitem__)
        self.is_clear = steady[loudest] > noise_dbm + CLEAR_DB
        self.only_one = loudest if self.is_clear and len(hearing) == 1 else ""
        if t_s - self.heard_s > max(MISSED_S / 2, SILENT_INTERVALS * self.interval_s):
            step_s = 0.0  # No receiver has heard the last few adverts, which says nothing of any one of them.
        if len(hearing) < len(self._unheard_s):
            self._look_for_dead(steady, loudest, noise_dbm, step_s)
        if self.is_at_renamed(t_s) and self._stray.steady_dbm > steady[loudest]:
            self.may_be_at_dead = True
        heard = steady | self.stand_ins
        nearest = max(heard, key=heard.__getitem__)
        self.coverage.judge(nearest, heard[nearest], 0.0 if self.stand_ins or self.may_be_at_dead else step_s)
        is_sound = not (self.stand_ins or self.may_be_at_dead or self.coverage.is_outside)
        if step_s and is_sound and self._is_of_one_place(hearing.values(), noise_dbm):
            self._learn_pattern(steady, loudest, noise_dbm, step_s)

    def is_at_renamed(self, t_s: float) -> bool:
        """Whether an unlisted receiver hears the tag while a listed one is missing, as after a change of name."""
        times_s = self._stray.times_s
        is_heard = bool(times_s) and abs(t_s - times_s[-1]) < max(STALE_S, SILENT_INTERVALS * self.interval_s)
        return is_heard and (bool(self.lost) or len(self._receptions) < len(self._listed))

    def fill_ins(self) -> Levels:
        """The readings that a fast tag and sound receivers would have added to those that came."""
        # A false reading misleads the network for a minute, so a pattern alone is not enough.
        dead = {key: dbm for key, dbm in self.stand_ins.items() if key in self.lost or key in self._cut_off}
        return (self.levels if self.is_clear and self.interval_s > SPARSE_S else {}) | dead

    def _hearing(self, t_s: float) -> dict[str, _Reception]:
        """The receivers whose last levels still stand."""
        active = {key: r for key, r in self._receptions.items() if r.count and key not in self.offline}
        interval_s = min((r.interval_s for r in active.values()), default=0.0)
        is_silent = t_s - self.heard_s > min(max(STALE_S, SILENT_INTERVALS * interval_s), LONGEST_SILENCE_S)
        turns_s = [r.times_s[-MISSED_ADVERTS] for r in active.values() if len(r.times_s) >= MISSED_ADVERTS]
        passed_s = max(turns_s, default=-math.inf)
        for reception in active.values():
            last_s, own_s = reception.times_s[-1], reception.interval_s if len(reception.times_s) > 2 else 0.0
            if last_s < passed_s and self.heard_s - last_s > max(MISSED_S, SILENT_INTERVALS * own_s):
                reception.count = 0  # Its means start afresh when it hears again.
            if is_silent:
                reception.last_dbm = -math.inf
        return {} if is_silent else {key: reception for key, reception in active.items() if reception.count}

    def _drop_left_behind(self, hearing: dict[str, _Reception]) -> None:
        """Drop a loud receiver whose report is overdue, if another is now as loud.

        With a slow tag, the room that was left would otherwise seem loud for a minute more, and then seem dead.
        """
        overdue = [
            k for k, r in hearing.items() if self.heard_s - r.times_s[-1] > max(OVERDUE * r.interval_s, MISSED_S)
        ]
        if overdue:
            loudest_dbm = max((r.level_dbm for key, r in hearing.items() if key not in overdue), default=-math.inf)
            for key in overdue:
                if loudest_dbm > max(hearing[key].level_dbm - SAME_DB, USUAL_NOISE_DBM + CLEAR_DB):
                    reception = hearing.pop(key)
                    reception.count, reception.last_dbm = 0, -math.inf

    def _is_of_one_place(self, receptions: Iterable[_Reception], noise_dbm: float) -> bool:
        """Whether no loud level of a slow tag is left over from the place before, which would mix two patterns."""
        return self.interval_s < SPARSE_S or all(
            self.heard_s - r.times_s[-1] < self.interval_s / 2 and abs(r.level_dbm - r.steady_dbm) < SAME_DB
            for r in receptions
            if r.steady_dbm > noise_dbm + CLEAR_DB
        )

    def _estimate_offsets_db(self) -> Levels:
        noise_floors = {key: r.faintest_dbm for key, r in self._receptions.items() if r.lossy >= LOSSY_ADVERTS}
        if self._calibrated or not noise_floors:
            return {}
        if len(noise_floors) > 1:
            usual_dbm = median_low(noise_floors.values())
        else:  # The common noise floor is no higher than the faintest reading of any receiver.
            usual_dbm = min(reception.faintest_dbm for reception in self._receptions.values())
        return {key: usual_dbm - dbm for key, dbm in noise_floors.items() if abs(dbm - usual_dbm) > NOISE_SPREAD_DB}

    def _look_for_dead(self, steady: Levels, loudest: str, noise_dbm: float, step_s: float) -> None:
        silent = (self._unheard_s.keys() | self.lost) - steady.keys()
        clear_dbm = noise_dbm + CLEAR_DB
        cut_off = self._cut_off = {k for k, r in self._receptions.items() if k in silent and r.last_dbm > clear_dbm}
        # Two receivers seldom die at once, so the one that was cut off while loudest is the only new suspect.
        suspects = {max(sorted(cut_off), key=lambda k: self._receptions[k].last_dbm)} | self.lost if cut_off else silent
        for own, pattern in self._patterns.items():
            missing = [key for key in silent & suspects if pattern.get(key, noise_dbm) > clear_dbm]
            if not missing or self._pattern_s[own] < STEADY_S:
                continue
            changes_db = [level - max(pattern.get(key, noise_dbm), noise_dbm) for key, level in steady.items()]
            rise_db = steady[loudest] - max(pattern.get(loudest, noise_dbm), noise_dbm)
            if own in missing and rise_db < LOUDER_DB and steady[loudest] < pattern[own]:
                self.may_be_at_dead = True
            expected = max(steady, key=lambda key: pattern.get(key, noise_dbm))
            is_same = abs(steady[expected] - pattern.get(expected, noise_dbm)) < SAME_DB
            if is_same and max(changes_db) < SAME_DB and (own == loudest or own in missing):
                # One faint level is heard from many places, so it shows no death unless that was sudden.
                is_telling = sum(level > noise_dbm + SAME_DB for level in steady.values()) > 1
                for key in missing:
                    if is_telling or key in cut_off or key in self.lost:
                        self.stand_ins[key] = max(pattern[key], self.stand_ins.get(key, -math.inf))
        if not self.is_clear and self.lost - self._patterns.keys():
            self.may_be_at_dead = True
        for key in silent:
            self._unheard_s[key] = self._unheard_s.get(key, 0.0) + step_s
            is_missed = key in self.stand_ins or (
                key in cut_off and self.may_be_at_dead and not self.coverage.is_outside
            )
            missing_s = max(self._missing_s.get(key, 0.0) + (step_s if is_missed else -step_s / 4), 0.0)
            self._missing_s[key] = missing_s
            if key in cut_off and not missing_s and self._unheard_s[key] > PATTERN_S:
                self._receptions[key].last_dbm = -math.inf  # The person had left in haste.
            if missing_s > max(DEAD_S, DEAD_ADVERTS * self.interval_s) or self._unheard_s[key] > UNHEARD_S:
                self.lost.add(key)

    def _learn_pattern(self, steady: Levels, loudest: str, noise_dbm: float, step_s: float) -> None:
        pattern = self._patterns.setdefault(loudest, {})
        seen_s = self._pattern_s[loudest] = min(self._pattern_s.get(loudest, 0.0) + step_s, PATTERN_S)
        for key in sorted(steady.keys() | (pattern.keys() - self.lost)):
            before_dbm = pattern.get(key, noise_dbm)
            pattern[key] = before_dbm + (steady.get(key, noise_dbm) - before_dbm) * step_s / seen_s
