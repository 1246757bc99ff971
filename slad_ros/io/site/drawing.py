"""The walls and the outline in a drawn floor plan, such as an estate agent's.

Walls are taken to be the thick, connected strokes. Text, furniture, door swings and dimension lines are thinner, or
stand apart. Thick and thin lines are told apart by morphological opening, as is usual in the analysis of plans.
"""

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageDraw
from scipy import ndimage
from shapely import affinity
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Feature
from slad_ros.io.site.pictures import shape_of_cells

Mask = NDArray[np.bool_]

# These lengths follow from how homes are built, and were tried on the drawings of test/drawings.py.
FINEST_CELL_M = 0.01
MOST_CELLS = 4_000_000
THINNEST_PARTITION_M = 0.065
THICKEST_WALL_M = 0.7  # Wider ink is a tinted floor, or solid furniture.
WIDEST_PEN_M = 0.035  # If the main strokes are thinner, walls are drawn hollow, as two lines.
WIDEST_HOLLOW_M = 0.32
SHORTEST_WALL_M = 1.0  # Of one that touches no other. Letters are shorter.
LARGEST_FURNITURE_M = 2.5
WIDEST_BLANK_GAP_M = 2.0  # In the outer wall: a double door. A window of any width is bridged by its own lines.
SMALLEST_ROOM_M2, SMALLEST_HOME_M2 = 0.7, 4.0
OUTLINE_CELL_M = 0.04
THIN_SHARE = 0.6  # A stroke below this share of the walls' usual width is no wall.
MOST_WALL_SHARE = 0.4  # Of the area inside the outline. A photograph has more.
PAPER_GRAIN = 12  # Grey levels.
LEAST_FLAT_SHARE, LEAST_PAPER_SHARE = 0.6, 0.1  # A drawing is mostly even tints, and some bare paper.
_EIGHT_WAYS = np.ones((3, 3), bool)


def find_walls(grey: NDArray[np.uint8], pixel_m: float, floor: int) -> list[Feature]:
    """The walls and outline in a picture of dark lines on light paper, or nothing if they enclose no home.

    The picture's top row comes first. The shapes are in metres from its bottom left corner.
    """
    shrink = max(1.0, FINEST_CELL_M / pixel_m, (grey.size / MOST_CELLS) ** 0.5)
    grey, cell_m = _resized(grey, 1 / shrink), pixel_m * shrink
    is_flat = np.abs(np.diff(grey.astype(np.int16), axis=1)) <= PAPER_GRAIN
    paper = np.count_nonzero(grey >= np.quantile(grey, 0.99) - 3 * PAPER_GRAIN) / grey.size
    if min(grey.shape) * cell_m < SHORTEST_WALL_M or is_flat.mean() < LEAST_FLAT_SHARE or paper < LEAST_PAPER_SHARE:
        return []
    ink = _without_frame(_ink(grey, cell_m), cell_m)
    structure = _parts_longer_than(ink, LARGEST_FURNITURE_M / cell_m)
    if not structure.any():
        return []
    usual_m = _usual_width(structure) * cell_m
    if usual_m < WIDEST_PEN_M:
        solid = _shrunk(_grown(structure, WIDEST_HOLLOW_M / 2 / cell_m), WIDEST_HOLLOW_M / 2 / cell_m)
        ink, structure, usual_m = ink | solid, structure | solid, THICKEST_WALL_M
    thick = _wider_than(ink, min(THIN_SHARE * usual_m, THINNEST_PARTITION_M) / cell_m)
    walls = _wall_parts(thick, ink, structure, cell_m)
    if not walls.any():
        return []
    inside = _inside(walls, ndimage.binary_propagation(walls, _EIGHT_WAYS, ink), cell_m)
    walls &= inside
    floor_m2 = np.count_nonzero(inside & ~walls) * cell_m**2
    if floor_m2 < SMALLEST_HOME_M2 or walls.sum() > MOST_WALL_SHARE * inside.sum():
        return []
    parts = shapely.get_parts(_shape(walls, cell_m))
    return [*(Feature("wall", floor, part) for part in parts), Feature("outline", floor, _shape(inside, cell_m))]


def _shape(mask: Mask, cell_m: float) -> BaseGeometry:
    return affinity.scale(shape_of_cells(mask[::-1]).simplify(1.0), cell_m, cell_m, origin=(0, 0))


def _ink(grey: NDArray[np.uint8], cell_m: float) -> Mask:
    """What is dark, less filled areas. Where most of it is filled, the floors are tinted and the lines are darker."""
    ink = np.ones(grey.shape, bool)
    for _ in range(3):
        ink &= grey <= _otsu_threshold(grey[ink])
        filled = _wider_than(ink, THICKEST_WALL_M / cell_m)
        if 2 * filled.sum() <= ink.sum():
            break
    return ink & ~filled


def _otsu_threshold(levels: NDArray[np.uint8]) -> float:
    """The grey that best splits the levels in two (Otsu, 1979)."""
    counts = np.bincount(levels, minlength=256).astype(float)
    below, moment = counts.cumsum(), (counts * np.arange(256)).cumsum()
    between = (moment[-1] * below - moment * below[-1]) ** 2 / np.maximum(below * (below[-1] - below), 1)
    return float(np.flatnonzero(between == between.max()).mean())


def _without_frame(ink: Mask, cell_m: float) -> Mask:
    """A bare rectangle round the sheet, with a larger drawing inside it, is the page's frame."""
    labels, _ = ndimage.label(ink, _EIGHT_WAYS)
    rim = max(1, round(THICKEST_WALL_M / 2 / cell_m))
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if labels[box].size > 0.8 * ink.size and not (labels[box][rim:-rim, rim:-rim] == label).any():
            rest = ink & (labels != label)
            if _parts_longer_than(rest, LARGEST_FURNITURE_M / cell_m).sum() > (labels == label).sum() / 2:
                return rest
    return ink


def _usual_width(strokes: Mask) -> float:
    """The width, in cells, of the stroke that the median drop of ink lies in."""
    depth = ndimage.distance_transform_edt(strokes)
    widths = np.sort(2 * depth[strokes & (depth == ndimage.maximum_filter(depth, 3))] - 0.5)
    return float(widths[np.searchsorted(widths.cumsum(), widths.sum() / 2)])


def _wall_parts(thick: Mask, ink: Mask, structure: Mask, cell_m: float) -> Mask:
    """The thick strokes that are joined to the building by any line, or are long and plain enough to stand alone."""
    labels, count = ndimage.label(thick, _EIGHT_WAYS)
    joined = ndimage.binary_propagation(_parts_longer_than(thick, SHORTEST_WALL_M / cell_m), _EIGHT_WAYS, ink)
    keep = np.zeros(count + 1, bool)
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        part = labels[box] == label
        length_m = max(part.shape) * cell_m
        if structure[box][part].any() and joined[box][part].any():
            keep[label] = length_m > 3 * THINNEST_PARTITION_M  # Shorter ones are where thin lines cross.
        elif length_m > SHORTEST_WALL_M:  # A word or a table has holes, or thin strokes among the thick.
            keep[label] = part.sum() > 0.9 * ndimage.binary_fill_holes(ink[box]).sum()
    return keep[labels]


def _inside(walls: Mask, attached: Mask, cell_m: float) -> Mask:
    """All that cannot be reached from the margin. Windows seal a gap, and dimension lines lie outside."""
    step = max(1, round(OUTLINE_CELL_M / cell_m))
    radius = WIDEST_BLANK_GAP_M / 2 / (step * cell_m)
    pad = int(radius) + 2
    barrier = ndimage.maximum_filter(attached & _hull(walls), step)[::step, ::step]
    sealed = _shrunk(ndimage.binary_fill_holes(_grown(np.pad(barrier, pad), radius)), radius)[pad:-pad, pad:-pad]
    labels, _ = ndimage.label(_wider_than(sealed, THICKEST_WALL_M / (step * cell_m)))
    homes = (labels > 0) & (np.bincount(labels.ravel()) * (step * cell_m) ** 2 >= SMALLEST_HOME_M2)[labels]
    sealed &= _grown(homes, THICKEST_WALL_M / 2 / (step * cell_m))  # The corners, which the opening cut off.
    labels, _ = ndimage.label(sealed & ~barrier)
    pockets = (np.bincount(labels.ravel()) * (step * cell_m) ** 2 < SMALLEST_ROOM_M2)[labels] & (labels > 0)
    sealed = ndimage.binary_fill_holes(sealed & ~pockets)  # Sealing also rounds off each nook of the outer wall.
    rows, columns = (np.minimum((np.arange(n) + step // 2) // step, (n - 1) // step) for n in walls.shape)
    return sealed[np.ix_(rows, columns)]


def _hull(mask: Mask) -> Mask:
    edge = np.argwhere(mask & ~ndimage.binary_erosion(mask))[:, ::-1]
    corners = shapely.get_coordinates(shapely.multipoints(edge).convex_hull.buffer(2, quad_segs=1))
    image = Image.new("1", mask.shape[::-1])
    ImageDraw.Draw(image).polygon(corners.ravel().tolist(), fill=1)
    return np.array(image)


def _parts_longer_than(mask: Mask, cells: float) -> Mask:
    labels, _ = ndimage.label(mask, _EIGHT_WAYS)
    lengths = [max(side.stop - side.start for side in box) for box in ndimage.find_objects(labels)]
    return np.array([False, *(length > cells for length in lengths)])[labels]


def _wider_than(mask: Mask, cells: float) -> Mask:
    """The opening by a square, which keeps a wall's corners and ends."""
    side = int(cells) + 1
    cores = ndimage.minimum_filter(mask, side, mode="constant")
    return ndimage.maximum_filter(cores, side, origin=side % 2 - 1)


def _grown(mask: Mask, cells: float) -> Mask:
    return ndimage.distance_transform_edt(~mask) <= cells if mask.any() else mask


def _shrunk(mask: Mask, cells: float) -> Mask:
    return ~_grown(~mask, cells)


def _resized(grey: NDArray[np.uint8], factor: float) -> NDArray[np.uint8]:
    size = max(1, round(grey.shape[1] * factor)), max(1, round(grey.shape[0] * factor))
    return np.asarray(Image.fromarray(grey).resize(size, Image.Resampling.BOX))
