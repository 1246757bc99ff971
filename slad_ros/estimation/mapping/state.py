"""What the filter saves to carry on after a restart: the mean map, and the pose as a normal distribution."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from slad_ros.errors import SladError
from slad_ros.estimation.mapping.map_format import Floor, Metres
from slad_ros.estimation.stage import Plain

Spread = Annotated[float, Field(ge=0.0, le=1e7)]


class SavedPose(BaseModel):
    """Where the particles were, and the odometry with them."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    x_m: Metres
    y_m: Metres
    z_m: Metres
    floor: Floor
    sigma_m: Spread
    heading_offset_rad: float
    heading_sigma_rad: Spread
    scale: float = Field(gt=0.0, le=10.0)
    scale_sigma: Spread
    yaw_rad: float
    odometry_m: tuple[float, float] | None  # None before the first stride.


class State(BaseModel):
    """A snapshot."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    version: Literal[1] = 1
    map: dict[str, Any]
    pose: SavedPose | None  # None while the person has not been found.


def state_from_plain(plain: Plain) -> State:
    """Check a snapshot."""
    try:
        return State.model_validate(plain)
    except ValidationError as error:
        fault = error.errors()[0]
        raise SladError(
            f"fastslam's saved state has a bad {'.'.join(map(str, fault['loc']))}: {fault['msg']}"
        ) from None
