"""A Nav2 occupancy map (YAML and image) as walls and an outline. The image may be a robot's, or a drawing."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, BinaryIO, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import ConfigDict, Field
from shapely import affinity

from slad_ros.core.plan import Feature
from slad_ros.core.validation import mistake, quoted, validated
from slad_ros.errors import SladError
from slad_ros.io.site.pictures import on_paper, read_picture, shape_of_cells
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.safe_text import read_yaml
from slad_ros.io.text.schema import FixedKeys, Number, any_case

_UNKNOWN_GREY = 205  # What the map saver writes for unseen cells, though its own free_thresh of 0.25 calls that free.
_PAPER_GREY, _UNSEEN_SHARE, _MOST_MAP_GREYS = 225, 0.02, 16
_FINEST_MAP_M = 0.02  # Robots map at 0.025 m or more, nearly always at 0.05 m.


class _Keys(FixedKeys):
    model_config = ConfigDict(extra="ignore")

    image: str
    resolution: Annotated[Number, Field(gt=0, le=10)]
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: Annotated[Number, Field(ge=0, le=1)] = 0.65
    free_thresh: Annotated[Number, Field(ge=0, le=1)] = 0.25
    mode: Annotated[Literal["trinary", "scale", "raw"], any_case] = "trinary"


def read_nav2_map(path: Path, floor: int, image: BinaryIO | None = None) -> list[Feature]:
    """The walls and outline, in the frame that the YAML file gives. `image` stands in for the file that it names."""
    keys = validated(_Keys, read_yaml(path, as_text=True, max_bytes=MB), path)
    try:
        grey, opacity = read_picture(image or path.parent / keys.image.replace("\\", "/"))
        features = []
        if _is_drawing(paper := on_paper(grey, opacity), keys):
            from slad_ros.io.site.drawing import find_walls  # A robot's map need not load scipy.

            features = find_walls(paper, keys.resolution, floor)
        features = features or _occupied_cells(grey[::-1], opacity[::-1] == 255, keys, floor)
    except SladError as error:
        raise mistake(path, ["image"], f"cannot read {quoted(Path(keys.image).name)}: {error}") from None
    x_m, y_m, yaw_rad = keys.origin
    cos, sin = np.cos(yaw_rad), np.sin(yaw_rad)
    return [replace(f, shape=affinity.affine_transform(f.shape, [cos, -sin, sin, cos, x_m, y_m])) for f in features]


def _occupied_cells(grey: NDArray[np.uint8], opaque: NDArray[np.bool_], keys: _Keys, floor: int) -> list[Feature]:
    """Occupied cells are walls, and the outline goes round the cells that the robot has seen."""
    levels = np.arange(256)
    if keys.mode == "raw":
        occupancy, unseen = levels / 100, levels > 100
    else:
        occupancy = levels / 255 if keys.negate else 1 - levels / 255
        unseen = (occupancy >= keys.free_thresh) | ((levels == _UNKNOWN_GREY) & (not keys.negate))
        unseen &= (occupancy <= keys.occupied_thresh) & (keys.mode == "trinary")
    known = ~unseen[grey] & opaque
    occupied = (occupancy > keys.occupied_thresh)[grey] & known
    if not (known & ~occupied).any():
        raise SladError("it has no free cell. Check `negate` and the thresholds")

    def parts(cells: NDArray[np.bool_]) -> list[shapely.Polygon]:
        shape = affinity.scale(shape_of_cells(cells), keys.resolution, keys.resolution, origin=(0, 0))
        return list(shapely.get_parts(shape))

    # Unseen patches inside, as under a table, are no reason to keep a person out.
    outline = shapely.union_all([shapely.Polygon(part.exterior) for part in parts(known)])
    return [*(Feature("wall", floor, part) for part in parts(occupied)), Feature("outline", floor, outline)]


def _is_drawing(grey: NDArray[np.uint8], keys: _Keys) -> bool:
    """A robot's map has three greys and coarse cells, or is surrounded by cells that it has not seen."""
    rim = np.concatenate([grey[0], grey[-1], grey[:, 0], grey[:, -1]])
    if keys.negate or keys.mode != "trinary" or np.median(rim) < _PAPER_GREY:
        return False
    counts = np.bincount(grey.ravel(), minlength=256)
    has_unseen = counts[_UNKNOWN_GREY - 3 : _UNKNOWN_GREY + 4].sum() > _UNSEEN_SHARE * grey.size
    return int(np.count_nonzero(counts)) > _MOST_MAP_GREYS or (keys.resolution < _FINEST_MAP_M and not has_unseen)
