"""The particle filter as a stage."""

import cmath
import math

import numpy as np

from slad_ros.estimation.mapping.beacon_map import BeaconMap, MappedBeacon
from slad_ros.estimation.mapping.cloud import LOST_SIGMA_M, Cloud, Summary
from slad_ros.estimation.mapping.evidence import Candidates, Evidence
from slad_ros.estimation.mapping.floors import Floors
from slad_ros.estimation.mapping.history import History
from slad_ros.estimation.mapping.particles import Particles
from slad_ros.estimation.mapping.settings import SlamSettings
from slad_ros.estimation.mapping.stride_motion import move_by_stride, spread_stride_errors
from slad_ros.estimation.recording import SLICES_PER_S
from slad_ros.estimation.records import Estimate, Locomotion, Record, Stride, Tick
from slad_ros.estimation.site import Site, Start
from slad_ros.estimation.stage import Model, Plain

START_SIGMA_M = 0.3
START_SIGMA_RAD = 0.1


class FastSlam:
    """Strides move the particles, and every other record is evidence."""

    def __init__(
        self,
        settings: SlamSettings,
        site: Site,
        model: Model,
        *,
        seed: int = 0,
        start: Start | None = None,
        saved_map: BeaconMap | None = None,
        keep_history: bool = False,
    ) -> None:
        self._settings, self._site = settings, site
        self._rng = rng = np.random.default_rng(seed)
        self._move, spread = move_by_stride, spread_stride_errors
        self._evidence: dict[str, Evidence] = {}
        try:
            from slad_ros.estimation.building.sources import building_evidence
            from slad_ros.estimation.building.step_motion import move_by_step, spread_step_errors
        except ImportError:
            pass
        else:
            if site.worn == "phone":
                self._move, spread = move_by_step, spread_step_errors
            for name, evidence in building_evidence(site, model, rng).items():
                if getattr(settings, f"use_{name}", True):
                    self._evidence[name] = evidence
        self._cloud = Cloud(settings.particles, spread, rng)
        self._floors = Floors(site, {}, rng)
        self._history = History() if keep_history else None
        self._rows: list[tuple[float, float]] = []
        self._last: Estimate | None = None
        self._yaw_rad: float | None = None
        self._unplaced = start is None and site.plan is not None
        if start:
            self.set_pose(start, START_SIGMA_M, START_SIGMA_RAD)
        self._align = start is not None

    @property
    def particles(self) -> Particles:
        """The particles as they are now."""
        return self._cloud.particles

    def push(self, record: Record) -> list[Record]:
        """Take one record."""
        out: list[Record] = []
        if self._unplaced and isinstance(record, Tick | Stride):
            for evidence in self._evidence.values():
                if self._redraw(evidence, 1.0):
                    self._unplaced = False
                    break
        if self._last is None and isinstance(record, Tick | Stride):
            out.append(self._row(record.t_s - 1 / SLICES_PER_S if isinstance(record, Tick) else record.start_s, 0j))
        p = self.particles
        if isinstance(record, Stride):
            if self._align:
                p.heading_offset_rad -= record.yaw_rad
                self._align = False
            self._yaw_rad = record.yaw_rad
            p.previous_x_m, p.previous_y_m = p.x_m.copy(), p.y_m.copy()
            self._move(p, record, self._rng)
            if (news := self._floors.follow(record, p)) is not None:
                self._cloud.weigh(news)
        elif isinstance(record, Locomotion) and record.rise_m:
            self._cloud.weigh(self._floors.climb(record.rise_m, record.rise_sigma_m, p))
        for evidence in self._evidence.values():
            if (news := evidence.weigh(record, self.particles)) is not None:
                self._cloud.weigh(news)
                if (share := evidence.doubt()) > 0:
                    self._redraw(evidence, min(share, 1.0))
        if isinstance(record, Stride):
            out.append(self._row(record.end_s, cmath.rect(record.length_m, record.heading_rad)))
        elif isinstance(record, Locomotion) and record.rise_m and self._last:
            if self._cloud.summary().floor != self._last.floor:
                out.append(self._row(record.end_s + 1, 0j))
        return out

    def _redraw(self, evidence: Evidence, share: float) -> bool:
        places = evidence.propose(self._cloud.search_count(share), self._rng)
        if places is None or not len(places.x_m):
            return False
        self._cloud.redraw(places, self._floors.height_m(places.floor), share, keep_some_headings=share < 1)
        return True

    def _row(self, t_s: float, step_m: complex) -> Estimate:
        t_s = max(t_s, self._last.t_s) if self._last else t_s
        summary = self._cloud.summary()
        self._last = self._estimate(t_s, summary, self._yaw_rad or 0.0)
        if self._history:
            self._history.add(self.particles, self._cloud.take_parents(), step_m)
            self._rows.append((t_s, self._yaw_rad or 0.0))
        self._cloud.resample(summary)
        return self._last

    def _estimate(self, t_s: float, s: Summary, yaw_rad: float) -> Estimate:
        yaw_rad = math.remainder(yaw_rad + s.heading_offset_rad, math.tau)
        lost = s.sigma_m > LOST_SIGMA_M
        return Estimate(t_s, s.x_m, s.y_m, s.z_m, s.floor, yaw_rad, s.covariance_m2, s.heading_sigma_rad, lost)

    def finish(self) -> list[Record]:
        """Nothing is held back."""
        return []

    def smoothed(self) -> list[Estimate]:
        """The best trajectory given all the data so far."""
        assert self._history
        path = self._history.smoothed(self._cloud.parents, self.particles.weights)
        return [self._estimate(t_s, s, yaw) for (t_s, yaw), s in zip(self._rows, path, strict=True)]

    def map(self) -> BeaconMap:
        """The map as it is now."""
        beacons = {i: MappedBeacon(b.name, b.kind, b.position_m, b.floor) for i, b in self._site.beacons.items()}
        return BeaconMap(beacons, dict(self._floors.heights_m))

    def set_pose(self, start: Start, position_sigma_m: float, heading_sigma_rad: float) -> None:
        """Put the person at a known pose."""
        count = self._settings.particles
        x, y, turn = self._rng.standard_normal((3, count))
        floor = np.full(count, start.floor)
        offset = start.heading_rad - (self._yaw_rad or 0.0) + heading_sigma_rad * turn
        places = Candidates(start.x_m + position_sigma_m * x, start.y_m + position_sigma_m * y, floor, offset)
        self._cloud.redraw(places, self._floors.height_m(floor), 1.0, keep_some_headings=False)
        self._unplaced, self._align = False, self._yaw_rad is None

    def reset(self) -> None:
        """Forget the map."""

    def snapshot(self) -> Plain:
        """The state to carry on from."""
        return {}

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot."""
