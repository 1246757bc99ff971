"""Fixed receivers that hear a worn tag or wristband."""

import math

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import BeaconRange, Floats, ReceiverStatus, Record, Tick
from slad_ros.core.stage import Plain
from slad_ros.core.validation import validated
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.maps.receiver_map import ReceiverMap
from slad_ros.slam.maps.walkable_area import WalkableArea
from slad_ros.slam.sensor_models.receiver_errors import FADING_DB, ReceiverErrors, SavedErrors

# These were chosen on the flat and office recordings.
MAP_ERROR_DB = 4.5  # Shadowing that stays as long as the person does, with no survey.
SURVEY_ERROR_DB = 2.7
SHARED = 0.35  # The share of its effect on the position that the particles' own scatter misses.
PLACE_M, NEW_FOR_S, FORGET_S = 2.0, 10.0, 6 * 3600.0  # A place is new until the person has spent so long there.
MISFIT, LOST_AFTER_S = 3.0, 8.0  # As for fingerprints, with the excess summed over time.
PROBES = 1000
# These were chosen in simulation.
SILENT_S, SILENT_ADVERTS = 10.0, 6  # A receiver is silent once it has missed the tag for this long and this often.
DEAD = 0.2  # Chance that a silent receiver is out of order.
SILENCE_INDEPENDENT_S = 15.0
UNHEARD_S = 5.0
UNHEARD_MPS = 0.1  # An unheard person may have left, so the standard deviation grows past what the walls allow.
UNHEARD_LOST_S = 30.0
LONGEST_STEP_S = 2.0  # One advert speaks for no longer.
WIDEST_M = 10.0


class ReceiverModel(SensorModel):
    """Weighs each move by the mean power at each receiver, which is the sufficient statistic under Rayleigh fading.

    `ReceiverErrors` gives the likelihood of what was heard. Silence while others hear the tag has the likelihood
    DEAD + (1 - DEAD) P(strength < the faintest yet heard), unless the receiver is known to be offline.

    No length of listening removes the map's error at one place. `shared_variance_m2` is therefore taken from the
    scatter of all the places that this error could not tell from the estimate.
    """

    fixes_frame = True
    lost = True
    state_key = "receivers"

    def __init__(self, receiver_map: ReceiverMap, area: WalkableArea, rng: np.random.Generator) -> None:
        self._map, self._area = receiver_map, area
        self._index = {key: i for i, key in enumerate(receiver_map.ids)}
        self._errors = ReceiverErrors(receiver_map.surveyed)
        self._probes = area.cell(*area.draw(PROBES, rng))
        count = len(self._index)
        self._power_mw, self._adverts, self._missed, self._last_dbm = np.zeros((4, count))
        self._heard_s, self._online = np.full(count, -math.inf), np.ones(count, bool)
        self._faintest_dbm = 0.0
        self._dwell_s: dict[tuple[int, int, int], float] = {}
        self._moves, self._weighed_s, self._advert_s = 0, -math.inf, 0.0
        self._ambiguity_m2 = 0.0

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if isinstance(record, BeaconRange) and record.radio == "receiver" and record.id in self._index:
            i = self._index[record.id]
            self._power_mw[i] += 10 ** (record.rssi_dbm / 10)
            self._adverts[i] += 1
            self._heard_s[i], self._last_dbm[i], self._online[i] = record.t_s, record.rssi_dbm, True
            self._faintest_dbm, self._advert_s = min(self._faintest_dbm, record.rssi_dbm), record.t_s
        elif isinstance(record, ReceiverStatus) and record.id in self._index:
            self._online[self._index[record.id]] = record.online
        elif isinstance(record, Tick) and particles.moves != self._moves:
            self._moves = particles.moves
            log_likelihood = self._hear(record.t_s, particles) if self._adverts.any() else None
            unheard_s = abs(record.t_s - self._weighed_s)
            self.lost = unheard_s > UNHEARD_LOST_S
            self.shared_variance_m2 = (
                self._ambiguity_m2 + min(UNHEARD_MPS * max(unheard_s - UNHEARD_S, 0), WIDEST_M) ** 2
            )
            return log_likelihood
        return None

    def propose(self, count: int, rng: np.random.Generator) -> Candidates | None:
        if not len(heard := self._recent()):
            return None
        at_m, floor = self._area.draw(count, rng, self._fit(slice(None), heard, self._last_dbm[heard], FADING_DB) / 2)
        return Candidates(at_m.real, at_m.imag, floor, np.zeros(count))

    def snapshot(self) -> Plain:
        return self._errors.saved(self._map.ids).model_dump(mode="json")

    def restore(self, state: Plain) -> None:
        self._errors.restore(validated(SavedErrors, state, "fastslam's saved state"), self._map.ids)

    def _hear(self, t_s: float, p: Particles) -> Floats:
        heard, waited_s = np.flatnonzero(self._adverts), min(abs(t_s - self._weighed_s), FORGET_S)
        heard_dbm = self._last_dbm[heard] = 10 * np.log10(self._power_mw[heard] / self._adverts[heard])
        self._missed = np.where(self._adverts > 0, 0, self._missed + 1)
        self._power_mw[:] = self._adverts[:] = 0
        self._weighed_s, step_s = t_s, min(waited_s, LONGEST_STEP_S)

        at_m, weights = p.at_m, p.weights
        cells, mean_m = self._area.cell(at_m, p.floor), complex(weights @ at_m)
        novelty = self._novelty(mean_m, p.best_floor, step_s, waited_s)
        mapped_dbm, decades_db = self._map.strength_dbm[cells][:, heard], self._map.decades_db[cells][:, heard]
        log_likelihood = self._errors.weigh(p, heard, heard_dbm - mapped_dbm, decades_db, waited_s, novelty)
        log_likelihood += step_s / SILENCE_INDEPENDENT_S * self._silence(t_s, cells)

        sample = cells[np.searchsorted(np.cumsum(weights), np.linspace(0.005, 0.995, 100))]
        self._judge(sample, heard, heard_dbm, step_s)
        self._ambiguity_m2 = self._ambiguity(sample)
        return log_likelihood

    def _recent(self) -> NDArray[np.intp]:
        """The receivers that heard the tag about when it was last heard."""
        return np.flatnonzero(abs(self._heard_s - self._advert_s) < UNHEARD_S)

    def _expected_dbm(self, cells: NDArray[np.intp] | slice, receivers: NDArray[np.intp]) -> Floats:
        lasting_db = self._errors.lasting_db(self._map.decades_db[cells][:, receivers], receivers)
        return np.asarray(self._map.strength_dbm[cells][:, receivers] + lasting_db)

    def _fit(
        self, cells: NDArray[np.intp] | slice, heard: NDArray[np.intp], heard_dbm: Floats, noise_db: float
    ) -> Floats:
        """The log-likelihood of one set of strengths in each cell, whatever the tag's level."""
        map_db = np.where(self._map.surveyed[heard], SURVEY_ERROR_DB, MAP_ERROR_DB)
        precision = 1 / (map_db**2 + noise_db**2 + self._errors.offset_variance_db2[heard])
        errors_db = heard_dbm - self._expected_dbm(cells, heard)
        errors_db -= (errors_db @ precision / precision.sum())[:, None]
        return np.asarray(-0.5 * errors_db**2 @ precision)

    def _silence(self, t_s: float, cells: NDArray[np.intp]) -> Floats | float:
        silent = np.flatnonzero(self._online & (self._missed >= SILENT_ADVERTS) & (abs(t_s - self._heard_s) > SILENT_S))
        if not len(silent):
            return 0.0
        too_faint = (1 + np.tanh((self._faintest_dbm - self._expected_dbm(cells, silent)) / (2 * FADING_DB))) / 2
        return np.asarray(np.log(DEAD + (1 - DEAD) * too_faint).sum(axis=1))

    def _judge(self, sample: NDArray[np.intp], heard: NDArray[np.intp], heard_dbm: Floats, step_s: float) -> None:
        """Find by how much the best place anywhere fits better than the particles do."""
        anywhere, here = (self._fit(it, heard, heard_dbm, 2 * FADING_DB) for it in (self._probes, sample))
        misfit = anywhere.max() - np.logaddexp.reduce(here) + math.log(len(here))
        self.misfit = step_s * (misfit - MISFIT) / LOST_AFTER_S

    def _ambiguity(self, sample: NDArray[np.intp]) -> float:
        heard, points_m = self._recent(), self._area.points_m
        fit = self._fit(self._probes, heard, self._expected_dbm(sample, heard).mean(axis=0), 0.0)
        weights = np.exp(fit - fit.max())
        return float(SHARED * weights @ abs(points_m[self._probes] - points_m[sample].mean()) ** 2 / weights.sum() / 2)

    def _novelty(self, at_m: complex, floor: int, step_s: float, waited_s: float) -> float:
        """From 1 for a place not visited lately, down to 0."""
        kept = math.exp(-waited_s / FORGET_S)
        self._dwell_s = {place: kept * dwell_s for place, dwell_s in self._dwell_s.items() if dwell_s > 0.1}
        place = (round(at_m.real / PLACE_M), round(at_m.imag / PLACE_M), floor)
        dwell_s = self._dwell_s[place] = self._dwell_s.get(place, 0.0) + step_s
        return 1 / (1 + (dwell_s / NEW_FOR_S) ** 2)
