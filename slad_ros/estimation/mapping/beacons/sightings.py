"""Hearings and touches laid on the particles' mean path, for finding a beacon that has no place yet."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from slad_ros.estimation.mapping.beacons.listening import Hearing
from slad_ros.estimation.mapping.beacons.ring import Ring
from slad_ros.estimation.mapping.beacons.signal import PathLoss
from slad_ros.estimation.mapping.beacons.touches import Touch

Worth = Callable[[Hearing, int], float]


@dataclass(frozen=True, slots=True)
class Sighting:
    """A hearing of all beacons, or a touch of one, with its place on the map."""

    news: Hearing | Touch
    at_m: complex
    floor: int
    lean: complex = 0j  # The share by which the receiver favours this direction on the map.
    novelty: float = 1.0  # Less where the beacons were heard before, as the same errors come again.
    touched: int = -1


def loudness_dbm(sighting: Sighting, number: int) -> float:
    """How well a sighting shows a beacon to be near: minus infinity if not at all. A touch beats any hearing."""
    if isinstance(sighting.news, Touch):
        return 0.0 if sighting.touched == number else -math.inf
    return sighting.news.rssi_dbm[number] if sighting.news.heard[number] else -math.inf


def weigh_ring(
    ring: Ring, floor: int, sightings: Iterable[Sighting], number: int, loss: PathLoss, worth: Worth
) -> float:
    """Weigh the sightings of one floor, and return how many independent hearings of the beacon they hold."""
    heard = 0.0
    for sighting in sightings:
        news = sighting.news
        if sighting.floor != floor:
            continue
        if isinstance(news, Touch):
            if sighting.touched == number:
                ring.touch(sighting.at_m, news.doubt)
                heard += 1.0
        elif share := sighting.novelty * worth(news, number):
            ring.hear(sighting.at_m, loss.table(news.rssi_dbm[number]), share, sighting.lean)
            heard += share * news.heard[number]
    return heard
