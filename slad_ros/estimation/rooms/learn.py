"""Learn a home's rooms from labelled recordings."""

from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Model, Plain
from slad_ros.estimation.truth import Example


def learn_rooms(examples: list[Example], site: Site, model: Model) -> dict[str, Plain]:
    """The new sections of a model."""
    return {}
