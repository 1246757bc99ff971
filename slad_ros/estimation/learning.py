"""Learn all that the examples' truth can teach."""

from slad_ros.estimation.activity.learn import learn_activities
from slad_ros.estimation.activity.settings import ActivitySettings
from slad_ros.estimation.building.learn import learn_fingerprints
from slad_ros.estimation.phone.learn import learn_locomotion
from slad_ros.estimation.rooms.learn import learn_rooms
from slad_ros.estimation.stage import Plain
from slad_ros.estimation.stages import Setup
from slad_ros.estimation.truth import Example


def learn_model(examples: list[Example], setup: Setup) -> dict[str, Plain]:
    """The new sections of a model. Each learner works with what those before it have learnt."""
    site, settings = setup.site, setup.settings("har_classifier", ActivitySettings)
    learnt: dict[str, Plain] = {}
    if site.worn == "phone":
        learnt |= learn_locomotion(examples, setup.model)
    learnt |= learn_activities(examples, site, {**setup.model, **learnt}, settings, setup.parameters)
    learnt |= learn_rooms(examples, site, {**setup.model, **learnt})
    learnt |= learn_fingerprints(examples, site, {**setup.model, **learnt})
    return learnt
