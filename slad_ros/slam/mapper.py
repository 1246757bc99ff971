"""What the filter learns of the home, and when it may learn.

Each particle's own map follows from its own recent path. Once that path is full, its older half is settled: the
particles' mean goes into the part of the map that all share. A walk outside is not mapped. Nor is a search, but
for the stretch after its particles have converged, and that only once the search has ended well.
"""

import math

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.records import Stride
from slad_ros.core.stage import Plain
from slad_ros.slam.beacons.model import BeaconModel
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import MOST_ROWS, RecentPath
from slad_ros.slam.frame_anchor import FrameAnchor
from slad_ros.slam.maps.map_format import PATHS_LAYER, RADIO_LAYER
from slad_ros.slam.sensor_models.earlier_paths import EarlierPaths

# A person may be lost this long before it shows, and a path laid in the wrong place would draw them back there.
UNNOTICED_S = 120.0


class Mapper:
    """Keeps the recent path, and has the models that map from it settle in step."""

    def __init__(
        self,
        particles: Particles,
        recent: RecentPath,
        paths: EarlierPaths | None,
        beacons: BeaconModel | None,
        anchor: FrameAnchor | None,
    ) -> None:
        """There is an `anchor` if nothing else holds the frame still."""
        self._particles, self._recent, self._anchor = particles, recent, anchor
        self.paths, self.beacons = paths, beacons

    def follow(self, stride: Stride) -> None:
        """Take a stride that the particles have made."""
        self._recent.away = bool(self.beacons and self.beacons.away)
        p, recent = self._particles, self._recent
        if not (self.paths or self.beacons):
            return
        if self.beacons and recent.away:
            self.settle_all(lost_since_s=self.beacons.heard_s)
        elif p.searching and not (p.converged and len(recent) < MOST_ROWS - 1):
            self.settle_all(lost_since_s=-math.inf)
        else:
            recent.add(stride)
            if len(recent) >= MOST_ROWS:
                self._settle(MOST_ROWS // 2, math.inf, math.inf)

    def hold_frame(self) -> None:
        """Before an estimate, keep a new map's frame from swinging."""
        if self._anchor:
            self._anchor.hold(self._particles, len(self._recent))

    def settle_all(self, lost_since_s: float, *, roughly: bool = False) -> None:
        """End the particles' own maps, as before a search. What was laid since the person was lost is dropped."""
        if len(self._recent):
            lost_since_s = -math.inf if self._particles.searching else lost_since_s
            self._settle(len(self._recent), lost_since_s, lost_since_s - UNNOTICED_S * roughly)
        self._anchor = None

    def saved(self) -> tuple[dict[str, MappedBeacon], dict[str, Plain]]:
        """The map's beacons and layers."""
        count = 0 if self._particles.searching else len(self._recent)
        layers = {PATHS_LAYER: layer} if self.paths and (layer := self.paths.layer(count)) else {}
        if not self.beacons:
            return {}, layers
        beacons, radio = self.beacons.estimator.saved(self.beacons.now_s)
        if radio.beacons:
            layers[RADIO_LAYER] = radio.model_dump(mode="json", exclude_none=True)
        return beacons, layers

    def _settle(self, count: int, beacons_until_s: float, paths_until_s: float) -> None:
        if self.paths:
            self.paths.settle(int((self._recent.rows["t_s"][:count] < paths_until_s).sum()))
        if self.beacons:
            self.beacons.estimator.settle(count, beacons_until_s)
        self._recent.drop(count)
        self._anchor = None  # The settled part now holds the frame.
