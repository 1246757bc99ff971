"""Learn all that the examples' truth can teach."""

from dataclasses import replace

from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.core.truth import Example
from slad_ros.health.sensor_check import without_faults
from slad_ros.pipeline.stages import RunConfig
from slad_ros.training.activities import learn_activities
from slad_ros.training.excerpts import excerpts
from slad_ros.training.fingerprints import learn_fingerprints
from slad_ros.training.locomotion import learn_locomotion
from slad_ros.training.progress import counted
from slad_ros.training.rooms import learn_rooms


def learn_model(examples: list[Example], run_config: RunConfig) -> dict[str, Plain]:
    """The new sections of a model. Each learner works with what those before it have learnt."""
    site, settings = run_config.site, run_config.settings("har_classifier", ActivitySettings)
    learnt: dict[str, Plain] = {}
    labelled = _sound(excerpts(examples), site)
    if site.setup.activities == "locomotion":
        learnt |= learn_locomotion(labelled, run_config.model)
    learnt |= learn_activities(labelled, site, {**run_config.model, **learnt}, settings, run_config.parameters)
    learnt |= learn_rooms(labelled, site, {**run_config.model, **learnt}, [each.truth.rooms for each in examples])
    surveys = _sound([example for example in examples if example.truth.positions], site)
    return learnt | learn_fingerprints(counted(surveys, "places"), site, {**run_config.model, **learnt})


def _sound(examples: list[Example], site: Site) -> list[Example]:
    """The examples without the samples of a faulty sensor."""
    sound = [(example, without_faults(example.recording.imu, site.setup)) for example in examples]
    return [
        replace(example, recording=replace(example.recording, imu=imu))
        for example, imu in sound
        if len(imu.t_s) > 1 or not site.setup.has_imu
    ]
