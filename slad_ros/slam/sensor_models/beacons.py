"""All that the site's beacons say of the person. `landmarks/beacon_mapper.py` keeps their places."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Activity, BeaconRange, Floats, Record, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.radio.path_loss import column_of
from slad_ros.slam.filter.particle_filter import SEARCH_SIGMA_RAD
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Points, Trail
from slad_ros.slam.landmarks import gaussians
from slad_ros.slam.landmarks.beacon_mapper import BLAMED_FOR_S, RECENT_SIGHTINGS, BeaconMapper
from slad_ros.slam.landmarks.beacon_track import MAP, BeaconTrack
from slad_ros.slam.landmarks.clock_lag import LAGS_S, ClockLag
from slad_ros.slam.landmarks.contacts import (
    JOLT_OUTLIER_PROBABILITY,
    QUIET_S,
    REACH_M,
    REACH_SIGMA_M,
    Contact,
    ContactDetector,
)
from slad_ros.slam.landmarks.observations import SAME_PLACE_M, RssiAggregator, RssiObservation
from slad_ros.slam.landmarks.passes import Passes
from slad_ros.slam.landmarks.relocalisation import places_that_fit
from slad_ros.slam.landmarks.search_weights import SearchWeights
from slad_ros.slam.landmarks.sightings import Sighting, VisitCounts
from slad_ros.slam.landmarks.trail_match import TrailMatch, TrailMatcher
from slad_ros.slam.sensor_models.revisits import Revisits

# A motion flag falls after the motion ends, so the last jolt, if there is one, shows better where it ended.
FLAG_LAG_S, LONGEST_FLAG_LAG_S = 0.8, 6.0
LOST_MISFIT = 3.0
RETURN_M = 4.0  # Picking up what was put down less far back closes no loop.
FAR_APART_M = 8.0  # In a home, beacons are nearer to each other than this.
REDRAWN_SHARE = 0.5
# A survey may have two beacons swapped, and a large one more. If still more do not fit, it is the person who is lost.
MOST_MISPLACED, MOST_MISPLACED_SHARE = 2.5, 0.25
SEARCH_SIGMA_M = 0.9  # Of the bias that reflections give a fix by beacons alone. Set on the home recordings.
DISPUTED = 0.9


def _spacing_m(site: Site) -> float:
    """The usual distance to a beacon's nearest neighbour, if all are surveyed and it is far. Else zero."""
    places_m = np.array([complex(*it.position_m) for it in site.beacons.values() if it.position_m])
    if len(places_m) < max(3, sum(it.kind != "mobile" for it in site.beacons.values())):
        return 0.0
    spacing_m = float(np.median(np.sort(abs(places_m[:, None] - places_m))[:, 1]))
    return spacing_m if spacing_m > FAR_APART_M else 0.0


class BeaconModel(SensorModel):
    """Weighs a strength once for each place, by `radio/path_loss.py`, and a contact once for each visit.

    While tracking, the likelihood is averaged over each particle's own normal distribution of the beacon's place
    (`gaussians`) and over the beacon's level (`beacon_level`). In a search, `search_weights` takes over. The kinds of
    beacon and the use of objects as evidence are those of Cerón 2022, chapter 4.
    """

    def __init__(
        self,
        settings: SlamSettings,
        site: Site,
        saved: BeaconMap,
        trail: Trail,
        particles: Particles,
        *,
        revisits: Revisits,
        ground: SensorModel | None,
        keep_history: bool,
    ) -> None:
        """`ground` proposes places where a person can be at all."""
        self._settings, self._trail, self._particles, self._ground = settings, trail, particles, ground
        spacing_m = _spacing_m(site)
        self._aggregator = RssiAggregator(len(site.beacons), trail, far_apart=spacing_m > 0)
        self._worth = self._aggregator.worth
        self.mapper = BeaconMapper(site, saved, particles, self._worth, spacing_m, keep_history=keep_history)
        self._tracks, self._search = self.mapper.tracks, SearchWeights()
        self._contacts = {key: ContactDetector(trail) for key in self._tracks}
        self._in_contact: dict[str, None] = {}  # A set that keeps its order.
        self._carried: dict[str, float] = {}  # When each mobile beacon in the person's hand last moved.
        self._unplaced: deque[Sighting] = deque(maxlen=RECENT_SIGHTINGS)  # Made in a search, on the trail's axes.
        self._matcher = TrailMatcher(trail, self._worth)
        self._match: TrailMatch | None = None  # Where to search next.
        self._places = VisitCounts()
        self._observations: deque[RssiObservation] = deque(maxlen=2)
        self._passes = Passes(trail, revisits.passes if settings.use_passing else {})
        self._revisits, self._lag = revisits, ClockLag()
        self._unweighed: deque[RssiObservation] = deque()  # Until the strides have caught up with them.
        self._untimed: deque[RssiObservation] = deque()  # Until the strides have caught up at every lag.
        self._most_misplaced = max(MOST_MISPLACED, MOST_MISPLACED_SHARE * len(site.beacons))
        self._recovery_share = 0.0
        self.fixes_frame = self.anchored
        self._to_redraw = float(self.anchored)  # The share of particles that the next beacon heard is to place.

    @property
    def anchored(self) -> bool:
        """Whether any beacon can say where the person is."""
        return any(track.trusted for track in self._tracks.values())

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, BeaconRange):
            if record.radio != "receiver" and (track := self._tracks.get(record.id)):
                self._advert(track, record)
            return None
        self._recovery_share = 0.0
        if (self._search or self._unplaced) and not particles.searching:
            self._end_search()
        if isinstance(record, Activity) and record.beacon_id in self._tracks and self._settings.use_objects:
            return self._use(self._tracks[record.beacon_id], record)
        if not isinstance(record, Stride | Tick):
            return None
        self.shared_variance_m2 = SEARCH_SIGMA_M**2 if self._search and not self._ground else 0.0
        footfall = isinstance(record, Stride)
        if isinstance(record, Stride) and record.heading_sigma_rad > SEARCH_SIGMA_RAD:
            self._unplaced.clear()  # The trail is broken here.
            self._matcher.clear()
        now_s = self.mapper.now_s = record.end_s if isinstance(record, Stride) else record.t_s
        news = []
        if observation := self._aggregator.close(now_s, footfall=footfall):
            self._unweighed.append(observation)
        while self._unweighed and not 0 < self._unweighed[0].t_s + self._lag.lag_s - now_s < LAGS_S[-1]:
            self._untimed.append(self._unweighed.popleft())
            news.append(self._hear(self._untimed[-1]))
        while self._untimed and abs(now_s - self._untimed[0].t_s) > LAGS_S[-1]:
            self._time(self._untimed.popleft())
        for key in list(self._in_contact):
            if contact := self._contacts[key].close(now_s):
                news.append(self._contact(self._tracks[key], contact))
            if not self._contacts[key].times_s:
                del self._in_contact[key]
        for key, moved_s in list(self._carried.items()):
            if footfall or abs(now_s - moved_s) > QUIET_S:
                jolted_s = self._contacts[key].jolted_s
                held_s = jolted_s if abs(moved_s - jolted_s) < LONGEST_FLAG_LAG_S else moved_s - FLAG_LAG_S
                self._carry(self._tracks[key], min(held_s, now_s))
            if abs(now_s - moved_s) > QUIET_S:
                del self._carried[key]
        return sum(news[1:], news[0]) if news else None

    def recovery_share(self) -> float:
        return self._recovery_share

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        match, self._match = self._match, None
        if match:
            return match.draw(count, rng)
        tracks = [track for track in self._tracks.values() if track.trusted]
        if not any(observation.heard[track.number] for track in tracks for observation in self._observations):
            return None
        table = self._particles.mean_map(MAP)
        return places_that_fit(tracks, table, self._observations, self._worth, self._ground, count, rng)

    def relocated(self, source: SensorModel | None) -> None:
        self.mapper.clear_misfit()
        self._search.forget(self._particles)
        self.mapper.recent.clear()  # They may have been laid in the wrong place.
        if source is None or source is not self._ground:  # Free floor is no fix.
            self._to_redraw = 0.0

    def redraw_when_heard(self, share: float) -> None:
        """The person may have gone elsewhere unseen. Let what is heard from now on offer other places."""
        self._observations.clear()
        self._to_redraw = max(self._to_redraw, share)

    def _advert(self, track: BeaconTrack, advert: BeaconRange) -> None:
        key = advert.id
        self._aggregator.hear(track.number, advert.rssi_dbm)
        self.mapper.levels.hear(key, advert.t_s, advert.rssi_dbm)
        track.heard(advert.t_s)
        track.moving_until_s = advert.t_s + QUIET_S if advert.moving else -math.inf
        jolted = self._contacts[key].jolted(advert)
        if track.beacon.kind == "mobile":
            if advert.said_moving and key not in self._carried:
                track.seek(advert.t_s)
            elif advert.said_moving and track.in_reach(advert.filtered_rssi_dbm):
                self._carried[key] = advert.t_s
        elif jolted and self._settings.use_objects and track.in_reach(advert.filtered_rssi_dbm):
            self._contacts[key].note(advert.t_s, used=False)
            self._in_contact[key] = None

    def _use(self, track: BeaconTrack, use: Activity) -> Floats | None:
        key = use.beacon_id
        if track.beacon.kind != "mobile":
            self._contacts[key].note((use.start_s + use.end_s) / 2, used=True)
            self._in_contact[key] = None
            return None
        picked_up = key not in self._carried
        self._carried[key] = max(self._carried.get(key, use.end_s), use.end_s)
        if not (picked_up and track.placed and self._trail.walked_m - track.put_down_m > RETURN_M):
            return None
        p = self._particles
        places_m = self._hand_m(use.start_s)
        return np.log(
            gaussians.contact(
                p.maps[MAP], track.number, places_m, p.floor != track.floor, JOLT_OUTLIER_PROBABILITY, False
            )
        )

    def _carry(self, track: BeaconTrack, t_s: float) -> None:
        p = self._particles
        at_m = self._hand_m(t_s)
        track.put(p, at_m, int(p.floor[p.log_weight.argmax()]), (REACH_SIGMA_M**2, 0.0, REACH_SIGMA_M**2))
        track.placed_s, track.put_down_m = t_s, self._trail.walked_m

    def _hear(self, observation: RssiObservation) -> Floats:
        p, weights = self._particles, self._particles.weights
        self._observations.append(observation)
        self.mapper.follow_radio()
        back_m = self._trail.back_m(observation.t_s + self._lag.lag_s)
        places_m = p.moved_by(back_m)
        seen = Sighting(observation, complex(weights @ places_m), int(p.floor[weights.argmax()]))
        floors_dbm = [track.level.loss.floor_dbm for track in self._tracks.values()]
        passing = self._passes.weigh(observation, floors_dbm, back_m, p)
        self._note_on_trail(replace(seen, at_m=self._trail.here_m + back_m))
        if self._settings.use_range and (match := self._matcher.better_match(self._tracks.values(), p)):
            self._match = match
            self._search_again()
        if p.searching:
            return passing + self._hear_searching(observation, places_m)
        return passing + self._hear_tracking(self._places.count(seen), observation, places_m, weights)

    def _note_on_trail(self, seen: Sighting) -> None:
        if self._particles.searching:
            self._unplaced.append(seen)
        self._matcher.note(seen)

    def _hear_searching(self, observation: RssiObservation, places_m: Points) -> Floats:
        p = self._particles
        for track in self._tracks.values():
            if track.trusted and self._settings.use_range and (worth := self._worth(observation, track.number)):
                self._search.hear(track, p, places_m, observation.rssi_dbm[track.number], worth)
        log_likelihood = self._search.news(p)
        if self._to_redraw:
            self._recovery_share = self._to_redraw
        elif sum(self._search.misplaced.values()) > self._most_misplaced:
            self._recovery_share = REDRAWN_SHARE
        return log_likelihood

    def _end_search(self) -> None:
        """Lay what was heard meanwhile on the map, by walking the trail back, and take up the search's verdicts."""
        p = self._particles
        at_m, turn = p.weights @ p.moved_by(0j), p.weights @ np.exp(1j * p.heading_offset_rad)
        while self._unplaced:
            seen = self._unplaced.popleft()
            # They are not for the refit, as the path here was itself fitted to the beacons' places.
            self.mapper.recent.append(replace(seen, at_m=at_m + turn * (seen.at_m - self._trail.here_m)))
        self.mapper.dispute([track for track, chance in self._search.misplaced.items() if chance > DISPUTED])
        self._search.hand_over(p)

    def _check_survey(self) -> None:
        self.mapper.check_survey()
        if len(self.mapper.blamed()) > self._most_misplaced:
            self._search_again()

    def _search_again(self) -> None:
        """The person was misplaced, so the beacons that were blamed meanwhile get their surveyed places back."""
        self._recovery_share = REDRAWN_SHARE
        self.mapper.recent.clear()
        self._revisits.forget_since(self.mapper.now_s - BLAMED_FOR_S, self._particles)
        for track in self.mapper.blamed():
            track.reinstate_survey(self._particles)

    def _hear_tracking(self, seen: Sighting, observation: RssiObservation, places_m: Points, weights: Floats) -> Floats:
        p, table = self._particles, self._particles.mean_map(MAP)
        distances_m = np.hypot(table[:, gaussians.X] - seen.at_m.real, table[:, gaussians.Y] - seen.at_m.imag).tolist()
        log_likelihood = np.zeros(len(p))
        for key, track in self._tracks.items():
            number, heard = track.number, observation.heard[track.number]
            if not track.placed or key in self._carried or track.silent:
                continue
            if not heard and observation.listened_s and seen.floor == track.floor:
                track.watch(observation.t_s, distances_m[number], self._settings.silent_after_s)
            worth = self._worth(observation, number)
            if worth and not track.finder and (heard or distances_m[number] < track.range_m):
                found = track.hear(p, weights, places_m, observation.rssi_dbm[number], worth, seen)
                # A young place is mostly the error of its first observations, and would pull the track after it.
                if track.trusted and track.established and self._settings.use_range:
                    log_likelihood += found
        if self._is_lost(observation):
            self._recovery_share = REDRAWN_SHARE
            self.mapper.clear_misfit()
        else:
            self._to_redraw = 0.0
            self.mapper.sight(seen, [track for key, track in self._tracks.items() if key not in self._carried])
            if self.mapper.review_due:
                self._check_survey()
        return log_likelihood

    def _is_lost(self, observation: RssiObservation) -> bool:
        """One beacon that does not fit may have been moved, and several that are not heard may be flat."""
        tracks = [track for track in self._tracks.values() if track.established]
        misfits = sorted(track.misfit for track in tracks)
        unexpected = any(observation.heard[track.number] and track.misfit > LOST_MISFIT for track in tracks)
        return unexpected and sum(misfits[:-1]) > LOST_MISFIT

    def _contact(self, track: BeaconTrack, contact: Contact) -> Floats:
        p = self._particles
        places_m = self._hand_m(contact.t_s, contact.ahead_m)
        log_likelihood, floor = np.zeros(len(p)), int(p.floor[p.log_weight.argmax()])
        on_trail_m = self._trail.here_m + self._trail.back_m(contact.t_s + self._lag.lag_s, contact.ahead_m)
        self._note_on_trail(Sighting(contact, on_trail_m, floor, contacted=track.number))
        if track.trusted:
            learn = not (p.searching or track.surveyed)
            tables = p.own_map(MAP) if learn else p.maps[MAP]
            found = gaussians.contact(
                tables, track.number, places_m, p.floor != track.floor, contact.outlier_probability, learn
            )
            if p.searching:
                self._search.contact(track, p, found)
                return self._search.news(p)
            log_likelihood = np.log(found)
        if not p.searching:
            self.mapper.sight(Sighting(contact, complex(p.weights @ places_m), floor, contacted=track.number), [track])
        return log_likelihood

    def _hand_m(self, t_s: float, ahead_m: float = REACH_M) -> Points:
        """Where each particle had an object in hand, at a time on the adverts' clock."""
        return self._particles.moved_by(self._trail.back_m(t_s + self._lag.lag_s, ahead_m))

    def _time(self, observation: RssiObservation) -> None:
        """Weigh the lags by where on the trail an observation fits."""
        p, back_m = self._particles, self._trail.path.at_m(observation.t_s + LAGS_S) - self._trail.here_m
        if p.searching or not any(observation.heard) or abs(back_m[-1] - back_m[0]) < SAME_PLACE_M:
            return
        weights, table = p.weights, p.mean_map(MAP)
        places_m = weights @ (p.x_m + 1j * p.y_m) + back_m * (weights @ np.exp(1j * p.heading_offset_rad))
        floor, log_likelihood = p.floor[weights.argmax()], np.zeros(len(LAGS_S))
        for track in self._tracks.values():
            if track.trusted and track.floor == floor:
                column = column_of(abs(places_m - complex(*table[track.number, :2])))
                likelihood = track.level.likelihood(observation.rssi_dbm[track.number])[0, column]
                log_likelihood += self._worth(observation, track.number) * np.log(likelihood)
        self._lag.weigh(log_likelihood)
