"""Observations and contacts laid on the particles' mean path, for finding a beacon that has no place yet."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.radio.path_loss import PathLoss, Table
from slad_ros.slam.landmarks.contacts import Contact
from slad_ros.slam.landmarks.observations import SAME_PLACE_M, RssiObservation
from slad_ros.slam.landmarks.ring import Ring

REMEMBERED_PLACES = 20_000
VISIT_MEMORY_S = 86_400.0  # Doors, furniture and the way the receiver is worn change from day to day.

Worth = Callable[[RssiObservation, int], float]


@dataclass(frozen=True, slots=True)
class Sighting:
    """An observation of all beacons, or a contact of one, with its place on the map."""

    news: RssiObservation | Contact
    at_m: complex
    floor: int
    novelty: float = 1.0  # Less where the beacons were heard before, as the same errors come again.
    contacted: int = -1

    @property
    def place(self) -> tuple[int, int, int]:
        """The cell within which observations share their errors."""
        return round(self.at_m.real / SAME_PLACE_M), round(self.at_m.imag / SAME_PLACE_M), self.floor


class VisitCounts:
    """Counts the recent observations made in each place."""

    def __init__(self) -> None:
        self._visits: dict[tuple[int, int, int], tuple[float, float]] = {}  # The count, and when it last grew.

    def count(self, seen: Sighting) -> Sighting:
        """The sighting with its novelty."""
        if isinstance(seen.news, Contact):
            return seen
        if len(self._visits) > REMEMBERED_PLACES:
            self._visits.clear()
        place = seen.place
        visits, then_s = self._visits.get(place, (0.0, 0.0))
        visits = 1 + visits * math.exp(-abs(seen.news.t_s - then_s) / VISIT_MEMORY_S)
        self._visits[place] = visits, seen.news.t_s
        return Sighting(seen.news, seen.at_m, seen.floor, novelty=visits**-0.5)


def loudness_dbm(sighting: Sighting, number: int) -> float:
    """How well a sighting shows a beacon to be near: minus infinity if not at all. A contact beats any observation."""
    if isinstance(sighting.news, Contact):
        return 0.0 if sighting.contacted == number else -math.inf
    return sighting.news.rssi_dbm[number] if sighting.news.heard[number] else -math.inf


def weigh_ring(
    ring: Ring, floor: int, sightings: Iterable[Sighting], number: int, loss: PathLoss, worth: Worth
) -> float:
    """Weigh the sightings of one floor, and return how many independent observations of the beacon they hold."""
    heard, taken = 0.0, []
    for sighting in sightings:
        news = sighting.news
        if sighting.floor != floor:
            continue
        if isinstance(news, Contact):
            if sighting.contacted == number:
                ring.contact(sighting.at_m, news.outlier_probability)
                heard += 1.0
        elif share := sighting.novelty * worth(news, number):
            taken.append((sighting.at_m, news.rssi_dbm[number], share))
            heard += share * news.heard[number]
    if taken:
        at_m, rssi_dbm, shares = map(np.array, zip(*taken, strict=True))
        ring.hear(at_m, *log_tables(loss, rssi_dbm, ring.levels), shares, np.zeros(len(taken), complex))
    return heard


def log_tables(loss: PathLoss, rssi_dbm: Floats, levels: slice, other_floor: bool = False) -> tuple[Table, np.ndarray]:
    """The tables of the different strengths among these, and the index of each strength's table."""
    if len(rssi_dbm) == 1:
        return np.ascontiguousarray(loss.log_table(rssi_dbm[0], other_floor)[None, :, levels]), np.zeros(1, np.intp)
    different_dbm, rows = np.unique(np.maximum(rssi_dbm, loss.floor_dbm).round(), return_inverse=True)
    return np.array([loss.log_table(value, other_floor)[:, levels] for value in different_dbm.tolist()]), rows
