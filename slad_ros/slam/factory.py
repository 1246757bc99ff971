"""The particle filter for a set-up: the one place that chooses its motion model and its sensor models."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Model
from slad_ros.slam.beacons.model import BeaconModel
from slad_ros.slam.fastslam import FastSlam
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.recent_path import RecentPath
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.filter.trail import Trail
from slad_ros.slam.frame_anchor import FrameAnchor
from slad_ros.slam.mapper import Mapper
from slad_ros.slam.maps.map_format import PATHS_LAYER
from slad_ros.slam.motion_models.step import StepMotion
from slad_ros.slam.motion_models.stride import StrideMotion
from slad_ros.slam.reframing import surveyed_beacons
from slad_ros.slam.sensor_models.building import building_evidence
from slad_ros.slam.sensor_models.earlier_paths import EarlierPaths
from slad_ros.slam.tracker import Sensors

if TYPE_CHECKING:
    from slad_ros.slam.tag_models import TagModels


def make_fastslam(
    settings: SlamSettings,
    site: Site,
    model: Model,
    *,
    motion_model: MotionModel | None = None,
    sensor_models: Sequence[SensorModel] = (),
    seed: int = 0,
    start: Start | None = None,
    saved_map: BeaconMap | None = None,
    keep_history: bool = False,
) -> FastSlam:
    """`motion_model` takes the place of the set-up's own, and `sensor_models` are weighed after its own."""
    tag = None
    if not site.setup.has_strides:
        from slad_ros.slam.tag_models import TagModels  # It loads scipy, which a foot in a home does without.

        tag = TagModels.of(settings, site, model)
    motion = motion_model or (tag.motion if tag else _motion_model(site))
    sensors = partial(_sensors, settings, site, model, tag, sensor_models, bool(motion_model))
    return FastSlam(
        settings, site, motion, sensors, seed=seed, start=start, saved_map=saved_map, keep_history=keep_history
    )


def _motion_model(site: Site) -> MotionModel:
    return StepMotion() if site.setup.odometry == "steps" else StrideMotion()


def _sensors(
    settings: SlamSettings,
    site: Site,
    model: Model,
    tag: "TagModels | None",
    sensor_models: Sequence[SensorModel],
    own_motion: bool,
    saved: BeaconMap,
    trail: Trail,
    particles: Particles,
    rng: np.random.Generator,
) -> Sensors:
    # A phone's steps are too rough to retrace: on the campus walks, its own earlier track does harm.
    precise, recent = site.setup.odometry == "strides", RecentPath(particles, trail)
    paths = EarlierPaths(saved.layers.get(PATHS_LAYER, {}), recent, trail) if precise and settings.use_paths else None
    offered = tag.sensors(rng) if tag else building_evidence(site, model, rng)
    chosen = {name: it for name, it in offered.items() if getattr(settings, f"use_{name}", True)}
    models, beacons = [*chosen.values(), *filter(None, [paths]), *sensor_models], None
    site_fixes_frame = bool(site.plan or "fingerprints" in chosen or any(it.fixes_frame for it in models))
    if site.beacons and site.setup.has_strides:
        beacons = BeaconModel(settings, site, saved, trail, particles, recent, ground=chosen.get("walls"))
        models.insert(0, beacons)
        site_fixes_frame |= bool(surveyed_beacons(site))
    # Holding the frame turns the particles, which would upset a model that keeps places or headings of its own.
    new_frame = not (site_fixes_frame or saved.layers or (beacons and beacons.anchored))
    anchor = FrameAnchor() if precise and new_frame and not (sensor_models or own_motion) else None
    return Sensors(models, Mapper(particles, recent, paths, beacons, anchor), site_fixes_frame)
