"""Learn activities from labelled recordings."""

from collections.abc import Sequence

from slad_ros.estimation.activity.settings import ActivitySettings
from slad_ros.estimation.site import Site
from slad_ros.estimation.stage import Model, Plain
from slad_ros.estimation.truth import Example


def learn_activities(
    examples: Sequence[Example], site: Site, model: Model, settings: ActivitySettings
) -> dict[str, Plain]:
    """The classifier's sections. Its rules have nothing to fit yet."""
    return {}


def learning_curve(
    examples: Sequence[Example], site: Site, model: Model, settings: ActivitySettings
) -> list[tuple[int, float]]:
    """Windows learnt, and the macro F1 by then. The rules have nothing to fit yet."""
    return []
