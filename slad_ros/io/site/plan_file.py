"""Reading a floor plan: GeoJSON in metres, or a Nav2 map."""

from pathlib import Path
from typing import Any, get_args

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry.base import BaseGeometry

from slad_ros.core.plan import Feature, FeatureKind, Plan
from slad_ros.core.validation import one_line, quoted, suggestion
from slad_ros.errors import SladError
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.safe_text import read_json, typed

MAX_PLAN_BYTES = 32 * MB
MAX_SPAN_M = 2000.0
_MIN_SPAN_M = 0.1  # A kilometre is a hundredth of a degree.
_FLOOR_KEYS = ("floor", "level", "storey")
_KINDS = get_args(FeatureKind)
_OTHER_WORDS = {"elevator": "lift", "stair": "stairs", "staircase": "stairs", **{f"{kind}s": kind for kind in _KINDS}}


def read_plan(path: Path | str, *, floor: int = 0) -> Plan:
    """Read a plan. Whatever names no floor of its own is put on `floor`."""
    path = Path(path)
    if path.suffix.lower() in (".pgm", ".png", ".bmp", ".jpg", ".jpeg"):
        raise SladError(f"{path} is a picture, which has no scale. Use `slad setup`, or give its Nav2 YAML file.")
    if path.suffix.lower() in (".yaml", ".yml"):
        from slad_ros.io.site.nav2_map import read_nav2_map

        features = read_nav2_map(path, floor)
    else:
        features = _geojson(path, floor)
    if not features:
        raise SladError(f"{path} has no shapes. Draw its walls, or remove the plan from the site file.")
    left, bottom, right, top = shapely.total_bounds([feature.shape for feature in features])
    span_m = max(right - left, top - bottom)
    if span_m > MAX_SPAN_M:
        raise SladError(f"{path} is {span_m:.0f} m across; the limit is {MAX_SPAN_M:.0f}. Check that it is in metres.")
    if 0 < span_m < _MIN_SPAN_M:
        raise SladError(f"{path} is {span_m:.2g} m across, so it seems to be in degrees. Project it to metres.")
    return Plan(tuple(features))


def _geojson(path: Path, floor: int) -> list[Feature]:
    content = _members(read_json(path, max_bytes=MAX_PLAN_BYTES))
    items = [content] if "geometry" in content else content.get("features")
    if not isinstance(items, list):
        raise SladError(f"{path} is not a GeoJSON FeatureCollection: it has no list of `features`.")
    features = []
    for number, item in enumerate(map(_members, items), 1):
        try:
            if item.get("geometry", "") is not None:
                features.append(_feature(_members(item.get("properties")), item.get("geometry"), floor))
        except ValueError as error:
            raise SladError(f"{path}, feature {number}: {error}") from None
    return [feature for feature in features if not feature.shape.is_empty]


def _members(value: Any) -> dict[str, Any]:
    return {key.strip().lower(): item for key, item in value.items()} if isinstance(value, dict) else {}


def _feature(properties: dict[str, Any], geometry: Any, default_floor: int) -> Feature:
    word = str(properties.get("kind") or "").strip().lower()
    kind: Any = _OTHER_WORDS.get(word, word)
    if kind not in _KINDS:
        fault = f"the kind {quoted(word)} is not known" if word else "it has no `kind` among its properties"
        raise ValueError(f"{fault}. {suggestion(word, _KINDS)}")
    given = next((properties[key] for key in _FLOOR_KEYS if properties.get(key) is not None), None)
    floor = default_floor if given is None else typed(str(given).strip())
    if isinstance(floor, str | bool) or not -100 <= floor <= 300 or floor != int(floor):
        raise ValueError(f"the floor {quoted(given)} should be a whole number, such as 0.")
    name = "" if properties.get("name") is None else one_line(str(properties["name"]))[:200]
    if kind == "room" and not name:
        raise ValueError("a room needs a `name` among its properties.")
    shape = _shape(geometry)
    if kind in ("room", "outline") and not shape.area and not shape.is_empty:
        shape = shapely.build_area(shape)
        if shape.is_empty:
            raise ValueError(f"a {kind} must enclose an area. Draw it as a Polygon.")
    return Feature(kind, int(floor), shape, name)


def _shape(geometry: Any) -> BaseGeometry:
    try:
        with np.errstate(invalid="ignore"):  # A null among the coordinates is refused below.
            shape = shapely.force_2d(shapely.geometry.shape(_members(geometry)))
    except (ShapelyError, ValueError, TypeError, LookupError, AttributeError) as error:
        raise ValueError(f"its geometry is not valid GeoJSON ({quoted(error)}). Check its type and brackets.") from None
    if not (np.abs(shapely.get_coordinates(shape)) < 1e8).all():
        raise ValueError("its coordinates are not places on Earth. Give them in metres.")
    if shape.is_valid:
        return shape
    # CAD exports often cross themselves. Where nothing is left of the area, the lines still stand.
    mended = shapely.make_valid(shape)
    areas = [part for part in shapely.get_parts(shapely.get_parts(mended)) if part.area]
    return shapely.MultiPolygon(areas) if areas else mended
