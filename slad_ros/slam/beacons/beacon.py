"""One beacon's life on the map: found, settled, moved, carried or silent."""

import math
from dataclasses import replace

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.records import BeaconRange
from slad_ros.core.site import Beacon
from slad_ros.radio.path_loss import AT_1M_DBM, LEVEL_SIGMA_DB, slant_range_m
from slad_ros.slam.beacons import ranges
from slad_ros.slam.beacons.contacts import QUIET_S
from slad_ros.slam.beacons.fit import MOST_INDEPENDENT, MOST_REMEMBERED, BeaconPlace, Fit, Radio, Sightings, fit
from slad_ros.slam.maps.map_format import BeaconEvidence, FormerPlace

EXPONENT = 2.0  # That of free space. `strengths.py` adds the loss on long paths.
SURVEY_COVARIANCE_M2 = (0.1**2, 0.0, 0.1**2)
LEAST_VARIANCE_M2 = 0.03**2
LEAST_OBSERVATIONS = 2.0  # With fewer, a beacon has no place.
WIDEST_SHOWN_M = 2.2  # Nor has it one while its sigma is larger.
# Nor until it has been clearly over the noise floor: one that is barely heard may be far from where it was loudest.
CLEAR_DB, CLEAR_OBSERVATIONS = 3.0, 1.0  # Between the faintest at home and those through a simulated ceiling.
ESTABLISHED = 10.0  # Observations. A beacon with fewer cannot have moved: it was misplaced.
MOVED_M = 2.0  # A smaller move cannot be told from the bias of strengths.
# The bias of shadowing grows with the number of observations, and so must the evidence of a move. Set in simulation.
MOVED_LOG_ODDS, MOVED_LOG_ODDS_EACH = 3.5, 0.16
BACK_LOG_ODDS = 1.0
MOVE_SHOWN_FOR = 400.0  # Observations, which take some hours. A survey stays wrong until it is edited.
OTHER_RADIO_DB = 12.0  # A level this far from what the strengths suggest was learnt with another receiver or battery.
KNOWN_LEVEL_SIGMA_DB = 3.0  # The receiver is not worn the same way on any two days.
OUT_OF_RANGE_DB = 6.0  # Silence says nothing from where the beacon would be this far under the noise floor.
NEAR_M = 3.0  # From here it should be heard.


class TrackedBeacon:
    """What all particles share about a beacon.

    `settled` is its place by the survey, or by sightings too old to be fitted again. `place` adds the recent ones.
    `former` is where it was before it was judged to have moved. It goes back there if later sightings say so.
    """

    def __init__(self, beacon: Beacon, saved: MappedBeacon, evidence: BeaconEvidence) -> None:
        self.beacon, self.fixed = beacon, beacon.kind != "mobile"
        self.exponent = beacon.path_loss_exponent or EXPONENT
        self.silent = saved.status == "silent"
        self.last_heard_s, self.placed_s = saved.last_heard_s, saved.placed_s
        self.moving_until_s = self.since_s = -math.inf  # Sightings before `since_s` are of another place.
        self._missed_since_s: float | None = None
        self.blamed = False  # It does not fit, and a search found no place for the person where it would.
        self._sought = False  # Someone else has carried it off, and it has not been found since.

        self.settled = _saved_place(saved, evidence.observations)
        self.former: BeaconPlace | None = None
        self._survey: BeaconPlace | None = None
        if was := evidence.former:
            self.former = BeaconPlace(complex(*was.position), was.covariance, was.floor, was.observations)
        if beacon.position_m and (self.fixed or not self.settled):
            survey = BeaconPlace(complex(*beacon.position_m), SURVEY_COVARIANCE_M2, beacon.floor, MOST_REMEMBERED)
            self._survey = survey if self.fixed else None
            if saved.status == "moved" and self.settled and _is_elsewhere(self.settled, survey):
                self.former = survey
            else:
                self.settled, self.former = survey, None
        self.place = self.settled

        self.ranged = evidence.height is not None
        self.noise_floor_dbm, self._expected_dbm = -127.0, saved.rssi_at_1m_dbm or AT_1M_DBM
        # The level, or if it is ranged the height, and its sigma: from settled sightings, and from all.
        self._settled_value = evidence.height if self.ranged else saved.rssi_at_1m_dbm
        self._fitted: tuple[float, float] | None = None
        self.unfitted = 0.0  # Observations since the last fit.
        self.fitted = 0.0  # Recent observations in the last fit.

    @property
    def trusted(self) -> bool:
        """Whether its signal says where the person is. One that has moved must first settle in its new place."""
        return self.place is not None and not (self.silent or self._sought or (self.former and not self.settled))

    @property
    def heard_lately(self) -> bool:
        """Whether it has sightings that are not settled."""
        return self.fitted + self.unfitted > 0

    @property
    def value(self) -> tuple[float, float]:
        """Its level in dBm, or if it is ranged its height in metres; and the sigma of that."""
        return self._fitted or self._prior_value()

    @property
    def range_m(self) -> float:
        """How far off its strength may still be heard."""
        return slant_range_m(self.value[0] - self.noise_floor_dbm + OUT_OF_RANGE_DB, self.exponent)

    def expect(self, noise_floor_dbm: float, level_dbm: float) -> None:
        """Take what the strengths alone suggest."""
        self.noise_floor_dbm, self._expected_dbm = noise_floor_dbm, level_dbm

    def hear(self, advert: BeaconRange, *, ranged: bool) -> None:
        """Note an advert. Once a beacon's range has been measured, its strengths are not used."""
        self.last_heard_s, self._missed_since_s, self.silent = advert.t_s, None, False
        self.moving_until_s = advert.t_s + QUIET_S if advert.moving else -math.inf
        if ranged and not self.ranged:
            self.ranged, self._settled_value, self._fitted = True, None, None

    def miss(self, t_s: float, distance_m: float, silent_after_s: float) -> None:
        """Note a time at which other beacons were heard on its floor, and this one was not."""
        if distance_m < NEAR_M and self._missed_since_s is None:
            self._missed_since_s = t_s
        if self._missed_since_s is not None:
            self.silent |= t_s - self._missed_since_s > silent_after_s

    def put(self, place: BeaconPlace | None, t_s: float) -> None:
        """It was carried to this place, or to an unknown one. Until that is found, it is shown in the old."""
        self.settled, self.place, self.since_s = place, place or self.place, t_s
        self.unfitted, self.fitted, self._sought = 0.0, 0.0, place is None
        self._settled_value = self._fitted = None  # It now faces another way, and stands at another height.

    def take_back_move(self) -> None:
        """It was the person who was misplaced. A move is taken back, unless the new place is well borne out."""
        if self.former and not (self.settled and self.settled.observations > MOST_INDEPENDENT):
            self.settled = self.place = self.former
            self.former = self._fitted = None

    def refit(self, seen: Sightings, pattern_db: complex, floor: int | None, *, may_move: bool) -> None:
        """Fit the recent sightings, and judge whether the beacon has moved. `floor` is its floor, if that is known."""
        self.unfitted, self.fitted = 0.0, seen.observations
        if seen.observations < LEAST_OBSERVATIONS or not self._can_place(seen):
            self.place = self.settled or self.place
            return
        radio = Radio(self.ranged, *self._prior_value(), self.exponent, pattern_db)
        best, may_move = fit(seen, radio, self.settled, floor), may_move or self.blamed
        if self.former and (back := fit(seen, radio, self.former)).log_evidence > best.log_evidence + BACK_LOG_ODDS:
            self.settled, self.former, best = self.former, None, back
        elif may_move and self.settled and _has_moved(self.settled, best, free := fit(seen, radio, None, floor)):
            if self.fixed and self.settled.observations >= ESTABLISHED:
                self.former = self.former or self.settled
            self.settled, best = None, free
        self._fitted = best.value, best.sigma
        if self._survey and self.settled is self._survey:
            self.place = self._survey
        elif self.settled or best.place.sigma_m < WIDEST_SHOWN_M:
            self.place, self._sought = best.place, False

    def settle(self, seen: Sightings, pattern_db: complex, floor: int | None, spread_m2: float) -> None:
        """Make these sightings part of the prior, with the particles' spread."""
        if seen.observations < (0.1 if self.settled else LEAST_OBSERVATIONS) or not self._can_place(seen):
            return
        found = fit(seen, Radio(self.ranged, *self._prior_value(), self.exponent, pattern_db), self.settled, floor)
        self._settled_value = found.value
        if not (self._survey and self.settled is self._survey) and found.place.sigma_m < WIDEST_SHOWN_M:
            xx, xy, yy = found.place.covariance_m2
            self.settled = replace(found.place, covariance_m2=(xx + spread_m2, xy, yy + spread_m2))
            if not self._survey and self.settled.observations > MOVE_SHOWN_FOR:
                self.former = None

    def saved(self, place: BeaconPlace | None, now_s: float) -> tuple[MappedBeacon, BeaconEvidence | None]:
        """The beacon as the map holds it, with this place."""
        value, was = self.value[0], None if self._survey else self.former
        mapped = MappedBeacon(
            self.beacon.name,
            self.beacon.kind,
            (place.at_m.real, place.at_m.imag) if place else None,
            place.floor if place else self.beacon.floor,
            place.covariance_m2 if place else (0.0, 0.0, 0.0),
            "silent" if self.silent else "moved" if self.former else "ok",
            now_s < self.moving_until_s,
            self.last_heard_s,
            self.placed_s,
            value if place and not self.ranged else None,
        )
        if not place:
            return mapped, None
        evidence = BeaconEvidence(observations=round(place.observations, 1), height=value if self.ranged else None)
        if was:
            evidence.former = FormerPlace(
                position=(was.at_m.real, was.at_m.imag),
                floor=was.floor,
                covariance=was.covariance_m2,
                observations=was.observations,
            )
        return mapped, evidence

    def _can_place(self, seen: Sightings) -> bool:
        clear = seen.weight @ (seen.value > self.noise_floor_dbm + CLEAR_DB)
        return bool(self.settled or seen.contacts or clear >= CLEAR_OBSERVATIONS)

    def _prior_value(self) -> tuple[float, float]:
        if self.ranged:
            known = self._settled_value is not None
            return self._settled_value or ranges.HEIGHT_M, ranges.HEIGHT_SIGMA_M / (4 if known else 1)
        expected_dbm = self.beacon.rssi_at_1m_dbm or self._expected_dbm
        if self._settled_value is not None and abs(self._settled_value - expected_dbm) < OTHER_RADIO_DB:
            return self._settled_value, KNOWN_LEVEL_SIGMA_DB
        return expected_dbm, LEVEL_SIGMA_DB


def _saved_place(saved: MappedBeacon, observations: float) -> BeaconPlace | None:
    if not saved.position_m:
        return None
    xx, xy, yy = saved.covariance_m2
    xx, yy = max(xx, LEAST_VARIANCE_M2), max(yy, LEAST_VARIANCE_M2)
    most_m2 = 0.99 * math.sqrt(xx * yy)
    return BeaconPlace(complex(*saved.position_m), (xx, min(max(xy, -most_m2), most_m2), yy), saved.floor, observations)


def _is_elsewhere(found: BeaconPlace, known: BeaconPlace) -> bool:
    return found.floor != known.floor or abs(found.at_m - known.at_m) > min(MOVED_M, 8 * found.sigma_m)


def _has_moved(known: BeaconPlace, kept: Fit, free: Fit) -> bool:
    needed = MOVED_LOG_ODDS + MOVED_LOG_ODDS_EACH * free.place.observations
    return free.log_evidence - kept.log_evidence > needed and _is_elsewhere(free.place, known)
