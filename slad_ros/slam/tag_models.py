"""The motion model and the sensor model for a tag or a wrist, which share what is known of the building."""

import numpy as np

from slad_ros.core.site import Site
from slad_ros.core.stage import Model
from slad_ros.errors import SladError
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.maps.receiver_map import ReceiverMap
from slad_ros.slam.maps.sections import RadioSection, read_section
from slad_ros.slam.maps.walkable_area import WalkableArea
from slad_ros.slam.motion_models.random_walk import RandomWalk
from slad_ros.slam.sensor_models.receivers import ReceiverModel


class TagModels:
    """Built once, as the maps take a moment and never change."""

    def __init__(self, site: Site, survey: RadioSection | None, *, use_walls: bool) -> None:
        self._area = WalkableArea(site, np.reshape(survey.places if survey else [], (-1, 3)), use_walls=use_walls)
        self._map = ReceiverMap(site, survey, self._area)
        self.motion = RandomWalk(site, self._area)

    @classmethod
    def of(cls, settings: SlamSettings, site: Site, model: Model) -> "TagModels | None":
        """None if there is neither a survey nor a receiver with a position."""
        survey = read_section(model, "receiver_map", RadioSection) if settings.use_fingerprints else None
        if survey and site.receivers and site.receivers.keys().isdisjoint(survey.ids):
            raise SladError(
                f"The model's survey knows the receivers {', '.join(survey.ids)}, and the site has none of them. "
                "Make a model of this home with `slad learn`, or run without one."
            )
        if survey or any(receiver.position_m for receiver in site.receivers.values()):
            return cls(site, survey, use_walls=settings.use_walls)
        return None

    def sensors(self, rng: np.random.Generator) -> dict[str, SensorModel]:
        """New sensor models, which have learnt nothing yet."""
        return {"receivers": ReceiverModel(self._map, self._area, rng)}
