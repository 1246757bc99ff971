"""Observations and contacts laid on the particles' mean path, for finding a beacon that has no place yet."""

import math
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from slad_ros.radio.path_loss import PathLoss
from slad_ros.slam.landmarks.contacts import Contact
from slad_ros.slam.landmarks.observations import SAME_PLACE_M, RssiObservation
from slad_ros.slam.landmarks.ring import Ring

REMEMBERED_PLACES = 20_000

Worth = Callable[[RssiObservation, int], float]


@dataclass(frozen=True, slots=True)
class Sighting:
    """An observation of all beacons, or a contact of one, with its place on the map."""

    news: RssiObservation | Contact
    at_m: complex
    floor: int
    lean: complex = 0j  # The share by which the receiver favours this direction on the map.
    novelty: float = 1.0  # Less where the beacons were heard before, as the same errors come again.
    contacted: int = -1


class VisitCounts:
    """Counts the observations made in each place."""

    def __init__(self) -> None:
        self._visits: Counter[tuple[int, int, int]] = Counter()

    def count(self, seen: Sighting) -> Sighting:
        """The sighting with its novelty."""
        if isinstance(seen.news, Contact):
            return seen
        if len(self._visits) > REMEMBERED_PLACES:
            self._visits.clear()
        place = (round(seen.at_m.real / SAME_PLACE_M), round(seen.at_m.imag / SAME_PLACE_M), seen.floor)
        self._visits[place] += 1
        return Sighting(seen.news, seen.at_m, seen.floor, novelty=self._visits[place] ** -0.5)


def loudness_dbm(sighting: Sighting, number: int) -> float:
    """How well a sighting shows a beacon to be near: minus infinity if not at all. A contact beats any observation."""
    if isinstance(sighting.news, Contact):
        return 0.0 if sighting.contacted == number else -math.inf
    return sighting.news.rssi_dbm[number] if sighting.news.heard[number] else -math.inf


def weigh_ring(
    ring: Ring, floor: int, sightings: Iterable[Sighting], number: int, loss: PathLoss, worth: Worth
) -> float:
    """Weigh the sightings of one floor, and return how many independent observations of the beacon they hold."""
    heard = 0.0
    for sighting in sightings:
        news = sighting.news
        if sighting.floor != floor:
            continue
        if isinstance(news, Contact):
            if sighting.contacted == number:
                ring.contact(sighting.at_m, news.outlier_probability)
                heard += 1.0
        elif share := sighting.novelty * worth(news, number):
            ring.hear(sighting.at_m, loss.table(news.rssi_dbm[number]), share, sighting.lean)
            heard += share * news.heard[number]
    return heard
