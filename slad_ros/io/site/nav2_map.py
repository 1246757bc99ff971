"""A Nav2 occupancy map (YAML and image) as walls and an outline."""

import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from pydantic import ConfigDict, Field
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Feature
from slad_ros.core.validation import mistake, quoted, validated
from slad_ros.errors import SladError
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.safe_text import read_yaml
from slad_ros.io.text.schema import FixedKeys, Number, any_case

MAX_PIXELS = 64_000_000  # 400 m square at 5 cm.
MAX_RUNS = 500_000
_UNKNOWN_GREY = 205  # What the map saver writes for unseen cells, though its own free_thresh of 0.25 calls that free.


class _Keys(FixedKeys):
    model_config = ConfigDict(extra="ignore")

    image: str
    resolution: Annotated[Number, Field(gt=0, le=10)]
    origin: tuple[Number, Number, Number]
    negate: bool = False
    occupied_thresh: Annotated[Number, Field(ge=0, le=1)] = 0.65
    free_thresh: Annotated[Number, Field(ge=0, le=1)] = 0.25
    mode: Annotated[Literal["trinary", "scale", "raw"], any_case] = "trinary"


def read_nav2_map(path: Path, floor: int) -> list[Feature]:
    """Occupied cells are walls, and the outline goes round the cells that the robot has seen."""
    keys = validated(_Keys, read_yaml(path, as_text=True, max_bytes=MB), path)
    grey, opaque = _pixels(path, path.parent / keys.image.replace("\\", "/"))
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
        raise mistake(path, ["image"], "it has no free cell. Check `negate` and the thresholds")

    def placed(shape: BaseGeometry) -> BaseGeometry:
        x_m, y_m, yaw_rad = keys.origin
        cos, sin = keys.resolution * np.cos(yaw_rad), keys.resolution * np.sin(yaw_rad)
        return affinity.affine_transform(shape, [cos, -sin, sin, cos, x_m, y_m])

    walls = [Feature("wall", floor, placed(part)) for part in _polygons(occupied, path)]
    # Unseen patches inside, as under a table, are no reason to keep a person out.
    outline = shapely.union_all([shapely.Polygon(part.exterior) for part in _polygons(known, path)])
    return [*walls, Feature("outline", floor, placed(outline))]


def _pixels(path: Path, image_path: Path) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
    """Grey level and opacity, with the bottom row first."""
    too_large = SladError(f"{image_path} has more than the limit of {MAX_PIXELS} pixels. Crop it, or use larger cells.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(image_path, formats=("PPM", "PNG", "BMP", "JPEG"))
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # 16 bits.
                grey = (np.asarray(image) >> 8).astype(np.uint8)
                return grey[::-1], np.ones(grey.shape, bool)
            pixels = np.asarray(image.convert("RGBA"))[::-1]
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        why = getattr(error, "strerror", None) or "it is not a whole PGM, PNG, BMP or JPEG"
        raise mistake(
            path, ["image"], f"cannot read {quoted(image_path.name)}: {why}. Give its path from this file"
        ) from None
    return (pixels[..., :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8), pixels[..., 3] == 255


def _polygons(cells: NDArray[np.bool_], path: Path) -> list[shapely.Polygon]:
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    if len(rows) > 2 * MAX_RUNS:
        raise SladError(f"{path}: its image is too speckled to be a floor plan. Clean it, or use larger cells.")
    runs = shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)
    return list(shapely.get_parts(shapely.union_all(runs).simplify(0))) if len(runs) else []
