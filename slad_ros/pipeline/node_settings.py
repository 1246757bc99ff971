"""The parameters of the nodes themselves. Those of the estimation are each stage's own settings."""

from pydantic import Field
from pydantic.fields import FieldInfo

from slad_ros.core.stage import Settings
from slad_ros.pipeline.stages import SETTINGS


class CommonSettings(Settings):
    """Every node."""

    site: str = Field("", description="The site file. With none: a foot IMU and no beacons.")
    window_s: float = Field(2.0, ge=0.2, le=1e6, description="How long late data is waited for and still merged.")
    simulated: bool = Field(False, description="Label the view and the report as simulated.")
    resume_bag: str = Field("", description="A bag whose map, model and state to begin with. `slad replay` sets it.")


class PlayerSettings(Settings):
    """The drivers and the recorder, when they play a recording."""

    recording: str = Field("", description="A recording to play in place of the devices.")
    rate: float = Field(1.0, ge=0, le=1000, description="Speed of playing. 0 is as fast as the nodes can go.")


class DriverSettings(Settings):
    """The drivers."""

    reorder_s: float = Field(0.02, ge=0, le=2, description="How long a topic's messages wait to be put in order.")


class ImuTopicSettings(Settings):
    """The nodes that can read an IMU with no driver."""

    read_imu_topic: bool = Field(True, description="Also take sensor_msgs/Imu directly. Off when imu_driver runs.")


class StageSettings(Settings):
    """The estimating nodes."""

    model: str = Field("", description="A model file from `slad learn`, used on top of the built-in models.")
    seed: int = Field(0, ge=0, le=2**31 - 1, description="Seed of the random numbers.")
    live: bool = Field(True, description="Save state and carry on from it. Off for a recording, which is smoothed.")
    state_folder: str = Field("", description="Where state is saved. Default: $XDG_STATE_HOME/slad_ros/<namespace>.")
    save_period_s: float = Field(10.0, ge=0.5, le=3600, description="Time between saves. Up to 20 s, none is lost.")
    recorded: bool = Field(False, description="Tell the recorder what the stage begins with. `--record` sets it.")


class RadioWatchSettings(Settings):
    """rssi_filter."""

    unheard_s: float = Field(3600.0, ge=1, le=1e6, description="Silence after which a beacon shows on /diagnostics.")


class PersonSettings(Settings):
    """The node that says where the person is."""

    confidence_half_life_s: float = Field(30.0, ge=1, le=86400, description="How fast confidence falls with no data.")


class MapSettings(Settings):
    """fastslam."""

    map: str = Field("", description="A map file to start from.")
    start: str = Field("", description="A known start: X,Y,FLOOR,HEADING_DEG.")
    robot_frame: str = Field("map", description="The robot's map frame.")
    origin_in_robot_frame: str = Field("", description="X,Y,YAW_DEG of our map in the robot's. Empty: not aligned.")
    robot_base_frame: str = Field("base_link", description="The robot's own frame, which approach_pose looks up in TF.")
    goal_within_s: float = Field(15.0, ge=1, le=3600, description="Age of the data beyond which approach_pose refuses.")
    path_poses: int = Field(600, ge=2, le=100_000, description="Footfalls kept in the published paths.")


class OwnClassifierSettings(Settings):
    """har_classifier. This names code, so a site file may not set it."""

    own_classifier: str = Field("", description="module:name of what makes a river classifier to use instead.")


class OwnModelSettings(Settings):
    """fastslam. These name code, so a site file may not set them."""

    own_motion_model: str = Field("", description="module:name of what makes a motion model to use instead.")
    own_sensor_models: str = Field("", description="module:name of what makes each extra sensor model, with commas.")


NAMES_CODE = frozenset({*OwnClassifierSettings.model_fields, *OwnModelSettings.model_fields})


class RecorderSettings(Settings):
    """recorder."""

    out: str = Field("", description="Folder for the results of a recording.")
    report: bool = Field(True, description="Write report.html among the results.")
    bag: str = Field("", description="A rosbag to record the inputs and results in.")
    model: str = Field("", description="The estimating nodes' model file, which may give a tag a position.")
    map: str = Field("", description="The map that fastslam was given, for run.json.")
    start: str = Field("", description="The start that fastslam was given, for run.json.")
    seed: int = Field(0, ge=0, le=2**31 - 1, description="The estimating nodes' seed, for run.json.")


class WebSettings(Settings):
    """web."""

    web: str = Field("8080", description="[HOST:]PORT of the carer's page. Any host but loopback asks for a token.")
    state_folder: str = Field("", description="Where the history is. Default: $XDG_STATE_HOME/slad_ros/<namespace>.")


class AlertSettings(Settings):
    """alerts."""

    state_folder: str = Field("", description="Where alerts are saved. Default: $XDG_STATE_HOME/slad_ros/<namespace>.")


class HomeAssistantSettings(Settings):
    """home_assistant."""

    state_folder: str = Field("", description="Where the history is. Default: $XDG_STATE_HOME/slad_ros/<namespace>.")
    figures_period_s: float = Field(60.0, ge=1, le=3600, description="Time between updates of the day's figures.")


_DRIVER = (CommonSettings, PlayerSettings, DriverSettings)
_STAGE = (CommonSettings, StageSettings)
NODE_SETTINGS: dict[str, tuple[type[Settings], ...]] = {
    "imu_driver": _DRIVER,
    "beacon_scanner": _DRIVER,
    "pdr_zupt": (*_STAGE, ImuTopicSettings, *SETTINGS["pdr_zupt"]),
    "rssi_filter": (*_STAGE, RadioWatchSettings, *SETTINGS["rssi_filter"]),
    "har_classifier": (*_STAGE, ImuTopicSettings, *SETTINGS["har_classifier"], OwnClassifierSettings),
    "fastslam": (*_STAGE, PersonSettings, MapSettings, *SETTINGS["fastslam"], OwnModelSettings),
    "room_decoder": (*_STAGE, PersonSettings, *SETTINGS["room_decoder"]),
    "alerts": (CommonSettings, PlayerSettings, AlertSettings),
    "recorder": (CommonSettings, PlayerSettings, RecorderSettings),
    "web": (CommonSettings, PlayerSettings, WebSettings),
    "home_assistant": (CommonSettings, HomeAssistantSettings),
}
# These take effect when they are set on a running node. The rest need a restart.
TUNABLE = frozenset(
    {"stillness_s", "data_lost_s", "not_worn_s", "away_s", "unheard_s", "confidence_half_life_s"}
    | {"robot_base_frame", "goal_within_s", "path_poses", "save_period_s"}
)


def bounds(info: FieldInfo) -> tuple[float | None, float | None]:
    """A parameter's lowest and highest value, where it has them."""

    def limit(*names: str) -> float | None:
        return next((getattr(rule, name) for rule in info.metadata for name in names if hasattr(rule, name)), None)

    return limit("ge", "gt"), limit("le", "lt")
