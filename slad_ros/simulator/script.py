"""What the simulated person does, in order, and what goes wrong meanwhile. Objects go by name or by beacon id."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Go:
    """Walk to a place by the shortest way. Someone with a phone opens each door on it."""

    place: str
    running: bool = False
    by_lift: bool = False


@dataclass(frozen=True)
class Stand:
    """Stand still."""

    duration_s: float


@dataclass(frozen=True)
class Sit:
    """Sit, shifting the feet now and then."""

    duration_s: float


@dataclass(frozen=True)
class Lie:
    """Lie down."""

    duration_s: float


@dataclass(frozen=True)
class Use:
    """Go to an object, wherever it now is, and use it."""

    object: str
    duration_s: float = 6.0


@dataclass(frozen=True)
class Carry:
    """Fetch a mobile object and put it down at a place."""

    object: str
    place: str


@dataclass(frozen=True)
class Sweep:
    """Fetch the broom, sweep the way to a place in short steps, and leave it there."""

    place: str


@dataclass(frozen=True)
class Sidestep:
    """Step sideways to the left (to the right if negative), and back."""

    distance_m: float


@dataclass(frozen=True)
class StepOnSpot:
    """Step without going anywhere."""

    duration_s: float


@dataclass(frozen=True)
class CarriedOff:
    """Turn up at another place, facing another way, while the IMU feels nothing."""

    place: str
    duration_s: float = 10.0


@dataclass(frozen=True)
class BeaconMoved:
    """Someone takes a beacon to a new position. Seconds count from the start of the day."""

    object: str
    at_s: float
    x_m: float
    y_m: float
    floor: int = 0


@dataclass(frozen=True)
class Disturbed:
    """Someone else moves an object in its place."""

    object: str
    start_s: float
    end_s: float


@dataclass(frozen=True)
class Silent:
    """A beacon, receiver or access point is not heard; or, with `object="imu"`, the worn sensor gives nothing."""

    object: str
    start_s: float
    end_s: float = math.inf


Action = Go | Stand | Sit | Lie | Use | Carry | Sweep | Sidestep | StepOnSpot | CarriedOff
Mishap = BeaconMoved | Disturbed | Silent


def routine(tour: Iterable[Action], rng: np.random.Generator) -> Iterator[Action]:
    """The tour, then errands in a random order with a rest after each, for ever."""
    yield from tour
    yield Stand(2)
    errands: tuple[list[Action], ...] = (
        [Use("toilet lid", 8), Use("tap", 10)],
        [Use("jug", 5), Carry("jug", "dining table"), Sit(120), Carry("jug", "counter")],
        [Go("counter"), Stand(40), Go("tap"), Stand(5)],
        [Go("wardrobe"), Stand(20), Go("bed"), Lie(180)],
        [Sweep("living room"), Carry("broom", "broom cupboard")],
        [Go("terrace"), Stand(30)],
    )
    seats = ("sofa", "armchair", "dining table", "desk")
    while True:
        for index in rng.permutation(len(errands)):
            yield from errands[index]
            yield Go(seats[rng.integers(len(seats))])
            yield Sit(float(rng.uniform(60, 480)))
