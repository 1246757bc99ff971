"""Make a stage by its node's name. Imports wait until needed, so that each process loads only its own stage."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.site import Site, Start
from slad_ros.core.stage import Model, Settings, SomeSettings, Stage, checked
from slad_ros.errors import SladError
from slad_ros.odometry.foot.settings import FootSettings
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.radio.settings import RssiSettings
from slad_ros.rooms.settings import RoomSettings
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.filter.settings import SlamSettings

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
    plugins: Plugins = field(default_factory=Plugins)

    def settings(self, node: str, kind: type[SomeSettings]) -> SomeSettings:
        """The node's parameters that belong to `kind`."""
        return checked(kind, node, self.parameters.get(node, {}))


def make_stage(node: str, run_config: RunConfig) -> Stage:
    """The stage that a node runs."""
    site, model = run_config.site, run_config.model
    match node:
        case "pdr_zupt" if site.worn == "foot":
            from slad_ros.odometry.foot.odometry import FootOdometry

            return FootOdometry(run_config.settings(node, FootSettings))
        case "pdr_zupt":
            from slad_ros.odometry.phone.odometry import PhoneOdometry

            return PhoneOdometry(run_config.settings(node, PhoneSettings), model)
        case "rssi_filter":
            from slad_ros.radio.rssi_filter import RssiFilter

            return RssiFilter(run_config.settings(node, RssiSettings), site)
        case "har_classifier":
            from slad_ros.activity.classifier import ActivityClassifier

            return ActivityClassifier(
                run_config.settings(node, ActivitySettings),
                site,
                model,
                seed=run_config.seed,
                classifier=run_config.plugins.classifier,
            )
        case "fastslam":
            from slad_ros.slam.factory import make_fastslam

            return make_fastslam(
                run_config.settings(node, SlamSettings),
                site,
                model,
                motion_model=run_config.plugins.motion_model,
                sensor_models=run_config.plugins.sensor_models,
                seed=run_config.seed,
                start=run_config.start,
                saved_map=run_config.saved_map,
                keep_history=run_config.keep_history,
            )
        case "room_decoder":
            from slad_ros.care.resident import ResidentStage

            return ResidentStage(
                run_config.settings(node, RoomSettings), site, model, keep_history=run_config.keep_history
            )
    raise KeyError(node)
