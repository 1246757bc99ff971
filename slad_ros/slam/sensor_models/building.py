"""Every kind of evidence that a site's plan and a learnt model offer."""

import numpy as np

from slad_ros.core.site import Site
from slad_ros.core.stage import Model
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.maps.floor_grid import Grids
from slad_ros.slam.maps.sections import MagneticSection, NorthSection, RadioSection, WaysSection, read_section
from slad_ros.slam.sensor_models.among_beacons import AmongBeacons
from slad_ros.slam.sensor_models.compass import NorthModel
from slad_ros.slam.sensor_models.doors import DoorModel
from slad_ros.slam.sensor_models.stairs_and_lifts import StairsAndLifts
from slad_ros.slam.sensor_models.turns import Turns
from slad_ros.slam.sensor_models.walls import Walls


def building_evidence(site: Site, model: Model, rng: np.random.Generator) -> dict[str, SensorModel]:
    """The sources by the name of their switch, those that best know where a lost person is first."""
    plan = site.plan if site.plan and site.plan.features else None
    ways = read_section(model, "ways", WaysSection)
    grids = Grids(plan, ways.places if ways else ()) if plan else None
    north = read_section(model, "north", NorthSection)
    north_rad = north.north_rad if north else site.north_rad
    compass = None if north_rad is None else NorthModel(north_rad, rng)

    sources: dict[str, SensorModel] = {}
    if compass:
        sources["compass"] = compass
    if any(name in model for name in ("wifi_map", "ble_map", "magnetic_map", "ways")):
        sources["fingerprints"] = _fingerprints(model, ways, grids, compass)
    if plan and grids:
        sources["walls"] = Walls(grids, compass)
        sources["stairs_and_lifts"] = StairsAndLifts(plan, rng)
    if (plan and plan.select("door")) or any(beacon.door for beacon in site.beacons.values()):
        sources["doors"] = DoorModel(site, rng)
    if site.setup.odometry == "steps":
        if not (plan or ways) and sum(beacon.position_m is not None for beacon in site.beacons.values()) > 2:
            sources["among_beacons"] = AmongBeacons(site)
        sources["directions"] = Turns()
    return sources


def _fingerprints(
    model: Model, ways: WaysSection | None, grids: Grids | None, compass: NorthModel | None
) -> SensorModel:
    # These load scipy, which a foot in a home does without.
    from slad_ros.slam.maps.radio_map import RadioMap
    from slad_ros.slam.sensor_models.magnetic_map import MagneticMap
    from slad_ros.slam.sensor_models.radio_fingerprints import RadioFingerprints
    from slad_ros.slam.sensor_models.surveyed_maps import SurveyedMaps
    from slad_ros.slam.sensor_models.surveyed_ways import SurveyedWays

    maps: list[SensorModel] = []
    for radio in ("wifi", "ble"):
        if section := read_section(model, f"{radio}_map", RadioSection):
            maps.append(RadioFingerprints(radio, RadioMap(section), grids, compass))
    if magnetic := read_section(model, "magnetic_map", MagneticSection):
        maps.append(MagneticMap(magnetic))
    if ways and not grids:  # Walls say the same, and better.
        maps.append(SurveyedWays(ways))
    return SurveyedMaps(maps, ways.sigma_m if ways else 0.0)
