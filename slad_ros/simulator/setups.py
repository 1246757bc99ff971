"""What the simulator gives each set-up: its devices, and a tour that shows them."""

from collections.abc import Sequence
from dataclasses import dataclass

from slad_ros.core.setup import FOOT, PHONE, WRIST, Setup, Worn
from slad_ros.simulator.script import Action, Carry, Go, Lie, Sidestep, Sit, Stand, StepOnSpot, Sweep, Use


@dataclass(frozen=True)
class SimulatedSetup:
    """A set-up as it is installed in the simulated home."""

    setup: Setup
    rate_hz: float
    tour: Sequence[Action]  # About three minutes that show most of what the set-up can tell.
    has_wifi: bool = False
    has_barometer: bool = False
    senses_doors: bool = False  # The person then stops to open each door, and one door has a beacon.


_FOOT_TOUR = (
    *(Stand(1), Use("toilet lid", 5), Use("tap", 6), Use("jug", 4), Carry("jug", "dining table"), Sit(8)),
    *(Go("sofa"), Sit(6), Go("wardrobe"), Stand(2), Go("bed"), Sit(6), Sweep("kitchen"), Go("armchair"), Stand(2)),
)
_PHONE_TOUR = (
    *(Stand(3), Go("terrace"), StepOnSpot(6), Use("tap", 5), Go("dining table"), Sidestep(1.5), Stand(2)),
    *(Go("bed"), Stand(4), Go("sofa", by_lift=True), Sit(5)),
)
_WRIST_TOUR = (
    *(Stand(5), Go("counter"), Stand(15), Go("dining table"), Sit(20), Go("tap"), Stand(12)),
    *(Go("bed"), Lie(25), Go("sofa"), Sit(20)),
)

SIMULATED: dict[Worn, SimulatedSetup] = {
    "foot": SimulatedSetup(FOOT, 200.0, _FOOT_TOUR),
    "phone": SimulatedSetup(PHONE, 100.0, _PHONE_TOUR, has_wifi=True, has_barometer=True, senses_doors=True),
    "wrist": SimulatedSetup(WRIST, 20.0, _WRIST_TOUR),
}
