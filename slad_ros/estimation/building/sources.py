"""Every kind of evidence that a site's plan and a learnt model offer."""

import numpy as np

from slad_ros.estimation.building.floor_grid import Grids
from slad_ros.estimation.building.stairs_and_lifts import StairsAndLifts
from slad_ros.estimation.building.walls import Walls
from slad_ros.estimation.mapping.evidence import Evidence
from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Model


def building_evidence(site: Site, model: Model, rng: np.random.Generator) -> dict[str, Evidence]:
    """The sources by name, those that best know where a lost person is first. All are in the site's frame."""
    sources: dict[str, Evidence] = {}
    if site.plan and site.plan.features:
        sources["walls"] = Walls(Grids(site.plan))
        sources["stairs"] = StairsAndLifts(site.plan)
    return sources
