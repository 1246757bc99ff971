"""Pictures of plans: from a file to grey levels, and from a mask of cells to shapes."""

import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageOps
from shapely.geometry.base import BaseGeometry

from slad_ros.errors import SladError

MAX_PIXELS = 64_000_000  # 400 m square at 5 cm.
MAX_RUNS = 500_000


def read_picture(source: Path | BinaryIO) -> tuple[NDArray[np.uint8], NDArray[np.uint8]]:
    """Grey level and opacity, with the top row first. An error's text follows the picture's name."""
    too_large = SladError(f"it has more than the limit of {MAX_PIXELS} pixels. Crop it, or make it smaller")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            image = Image.open(source, formats=("PPM", "PNG", "BMP", "JPEG"))
        with image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if image.mode.startswith("I"):  # 16 bits.
                grey = (np.asarray(image) >> 8).astype(np.uint8)
                return grey, np.full_like(grey, 255)
            pixels = np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))
    except Image.DecompressionBombError:
        raise too_large from None
    except (OSError, ValueError, SyntaxError) as error:
        raise SladError(getattr(error, "strerror", None) or "it is not a whole PGM, PNG, BMP or JPEG") from None
    return (pixels[..., :3].sum(axis=2, dtype=np.uint16) // 3).astype(np.uint8), pixels[..., 3]


def on_paper(grey: NDArray[np.uint8], opacity: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """A picture as it would be printed, with white behind whatever is transparent."""
    return (255 - (255 - grey).astype(np.uint16) * opacity // 255).astype(np.uint8)


def shape_of_cells(cells: NDArray[np.bool_]) -> BaseGeometry:
    """The area of the true cells, with columns as x and rows as y."""
    rows, columns = np.nonzero(np.diff(cells, axis=1, prepend=False, append=False))
    if len(rows) > 2 * MAX_RUNS:
        raise SladError("it is too speckled to be a floor plan. Clean it, or use larger cells")
    return shapely.union_all(shapely.box(columns[::2], rows[::2], columns[1::2], rows[::2] + 1)).simplify(0)
