"""Make a stage by its node's name. Imports wait until needed, so that each process loads only its own stage."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from slad_ros.activity.settings import ActivitySettings
from slad_ros.core import records as r
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Model, Plain, Settings, SomeSettings, Stage, checked
from slad_ros.errors import SladError
from slad_ros.odometry.foot.settings import FootSettings
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.radio.settings import RssiSettings
from slad_ros.rooms.settings import RoomSettings
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.settings import SlamSettings

if TYPE_CHECKING:
    from slad_ros.activity.classifier import ActivityClassifier
    from slad_ros.care.resident import ResidentStage
    from slad_ros.slam.fastslam import FastSlam

# The other three stages also answer questions, so their nodes know them by their classes.
Odometry = Stage[r.ImuBatch | r.WristBatch | r.Pressure | r.Tick, r.Stride | r.Locomotion]
Ranging = Stage[r.Advert | r.Tick, r.BeaconRange]
SomeStage = TypeVar("SomeStage", bound=Stage)

SETTINGS: dict[str, tuple[type[Settings], ...]] = {
    "pdr_zupt": (FootSettings, PhoneSettings),
    "rssi_filter": (RssiSettings,),
    "har_classifier": (ActivitySettings,),
    "fastslam": (SlamSettings,),
    "room_decoder": (RoomSettings,),
}


@dataclass(frozen=True)
class Plugins:
    """A researcher's own parts. They are objects, never names, so no file can supply one."""

    classifier: Any = None  # Any of river's.
    motion_model: MotionModel | None = None
    sensor_models: Sequence[SensorModel] = ()

    def __post_init__(self) -> None:
        motion_models = [] if self.motion_model is None else [self.motion_model]
        for kind, given in ((MotionModel, motion_models), (SensorModel, self.sensor_models)):
            for model in given:
                if not isinstance(model, kind):
                    raise SladError(f"{model!r} should be an instance of a subclass of api.{kind.__name__}")
        keys = [model.state_key for model in self.sensor_models if type(model).snapshot is not SensorModel.snapshot]
        if not all(keys) or len({*keys, "receivers"}) <= len(keys):
            raise SladError("each sensor model that has a `snapshot` needs a `state_key` of its own, such as 'uwb'")


@dataclass(frozen=True)
class RunConfig:
    """All that the stages are given before the data."""

    site: Site
    model: Model
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # By node.
    saved_map: BeaconMap | None = None
    start: Start | None = None
    seed: int = 0
    keep_history: bool = False  # For smoothing. Memory then grows with the recording.
    takes_labels: bool = True  # A carer may label what is going on. Offline, nobody can.
    plugins: Plugins = field(default_factory=Plugins)
    # From a bag, by node: the state that a stage carries on from, and the end of its first slice.
    states: Mapping[str, Plain] = field(default_factory=dict)
    first_s: Mapping[str, float] = field(default_factory=dict)

    def resumed(self, node: str, stage: SomeStage) -> SomeStage:
        """A new stage, after it has taken up its state from a bag, if there is one."""
        try:
            if node in self.states:
                stage.restore(deepcopy(self.states[node]))
        except (SladError, ValueError, LookupError, TypeError) as error:
            raise SladError(
                f"{node} cannot carry on from the bag's state ({error}). Give its site, or --fresh"
            ) from None
        return stage

    def settings(self, node: str, kind: type[SomeSettings]) -> SomeSettings:
        """The node's parameters that belong to `kind`."""
        return checked(kind, node, self.parameters.get(node, {}))


def parameters_in_force(run_config: RunConfig) -> dict[str, dict[str, Any]]:
    """By node, the value of every parameter of its stage, whether given or left at its default."""
    unused = PhoneSettings if run_config.site.setup.odometry == "strides" else FootSettings
    return {
        node: run_config.settings(node, kind).model_dump(mode="json")
        for node, kinds in SETTINGS.items()
        for kind in kinds
        if kind is not unused
    }


def make_odometry(run_config: RunConfig) -> Odometry:
    """pdr_zupt's stage."""
    if run_config.site.setup.odometry == "strides":
        from slad_ros.odometry.foot.odometry import FootOdometry

        return FootOdometry(run_config.settings("pdr_zupt", FootSettings))
    from slad_ros.odometry.phone.odometry import PhoneOdometry

    return PhoneOdometry(run_config.settings("pdr_zupt", PhoneSettings), run_config.model)


def make_ranging(run_config: RunConfig) -> Ranging:
    """rssi_filter's stage."""
    from slad_ros.radio.rssi_filter import RssiFilter

    return RssiFilter(run_config.settings("rssi_filter", RssiSettings), run_config.site)


def make_classifier(run_config: RunConfig) -> "ActivityClassifier":
    """har_classifier's stage."""
    from slad_ros.activity.classifier import ActivityClassifier
    from slad_ros.care.nights import is_night

    return ActivityClassifier(
        run_config.settings("har_classifier", ActivitySettings),
        run_config.site,
        run_config.model,
        seed=run_config.seed,
        classifier=run_config.plugins.classifier,
        takes_labels=run_config.takes_labels,
        is_night=partial(is_night, run_config.site.time_zone),
    )


def make_particle_filter(run_config: RunConfig) -> "FastSlam":
    """fastslam's stage."""
    from slad_ros.slam.factory import make_fastslam

    return make_fastslam(
        run_config.settings("fastslam", SlamSettings),
        run_config.site,
        run_config.model,
        motion_model=run_config.plugins.motion_model,
        sensor_models=run_config.plugins.sensor_models,
        seed=run_config.seed,
        start=run_config.start,
        saved_map=run_config.saved_map,
        keep_history=run_config.keep_history,
    )


def make_decoder(run_config: RunConfig) -> "ResidentStage":
    """room_decoder's stage."""
    from slad_ros.care.resident import ResidentStage

    settings = run_config.settings("room_decoder", RoomSettings)
    return ResidentStage(settings, run_config.site, run_config.model, keep_history=run_config.keep_history)


_MAKERS: dict[str, Callable[[RunConfig], Stage]] = {
    "pdr_zupt": make_odometry,
    "rssi_filter": make_ranging,
    "har_classifier": make_classifier,
    "fastslam": make_particle_filter,
    "room_decoder": make_decoder,
}


def make_stage(node: str, run_config: RunConfig) -> Stage:
    """The stage that a node runs."""
    return run_config.resumed(node, _MAKERS[node](run_config))
