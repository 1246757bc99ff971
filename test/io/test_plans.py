import json
import math
import re

import numpy as np
import pytest
import shapely
from PIL import Image

from slad_ros.errors import SladError
from slad_ros.io.site.plan_file import read_plan

SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4], [0, 0]]


def geojson(walk, properties, kind="Polygon", coordinates=(SQUARE,)):
    feature = {"type": "Feature", "properties": properties, "geometry": {"type": kind, "coordinates": coordinates}}
    return walk.save("plan.geojson", json.dumps({"type": "FeatureCollection", "features": [feature]}))


@pytest.mark.parametrize(
    ("properties", "kind", "coordinates"),
    [
        ({"kind": "room", "floor": 2, "name": "12"}, "Polygon", [SQUARE]),
        ({"Kind": " Room", "Floor": "2", "Name": 12}, "MultiPolygon", [[SQUARE]]),
        ({"kind": "rooms", "level": 2.0, "name": "12"}, "Polygon", [[[x, y, 5] for x, y in SQUARE[:-1]]]),
        ({"kind": "room", "floor": 2, "name": "12"}, "LineString", SQUARE),
    ],
)
def test_a_room_as_drawing_tools_export_it(walk, properties, kind, coordinates):
    (room,) = read_plan(geojson(walk, properties, kind, coordinates)).features
    assert (room.kind, room.floor, room.name, room.shape.has_z) == ("room", 2, "12", False)
    assert room.shape.equals(shapely.box(0, 0, 4, 4))


def test_a_shape_that_crosses_itself_is_mended(walk):
    path = geojson(walk, {"kind": "obstacle"}, coordinates=[[[0, 0], [2, 2], [2, 0], [0, 2], [0, 0]]])
    (feature,) = read_plan(path, floor=3).features
    assert (feature.shape.is_valid, feature.shape.area, feature.floor) == (True, 2, 3)


@pytest.mark.parametrize(
    ("properties", "scale", "message"),
    [
        ({"kind": "wal"}, 1, "feature 1: the kind 'wal' is not known. Did you mean `wall`?"),
        (None, 1, "has no `kind`"),
        ({"kind": "room"}, 1, "needs a `name`"),
        ({"kind": "wall", "floor": 1.5}, 1, "whole number"),
        ({"kind": "wall"}, 1000, "Check that it is in metres"),
        ({"kind": "wall"}, 1e-5, "in degrees"),
        ({"kind": "wall"}, math.nan, "not a finite number"),
    ],
)
def test_a_mistake_in_geojson(walk, properties, scale, message):
    with pytest.raises(SladError, match=rf"plan\.geojson.*{re.escape(message)}"):
        read_plan(geojson(walk, properties, coordinates=(np.array([SQUARE]) * scale).tolist()))


def nav2(walk, pixels, name="map.pgm", **keys):
    Image.fromarray(np.array(pixels, np.uint8)).save(walk.folder / name)
    keys = {"image": name, "resolution": 0.5, "origin": [10, 20, 0], "free_thresh": 0.25, **keys}
    return walk.save("map.yaml", json.dumps(keys))


@pytest.mark.parametrize(
    ("wall", "free", "unseen", "keys"),
    [
        (0, 254, 205, {}),
        (0, 254, 205, {"name": "map.png"}),
        (255, 0, 128, {"negate": 1}),
        (100, 0, 255, {"mode": "raw"}),
        ([0, 0, 0, 255], [255] * 4, [0] * 4, {"mode": "scale", "name": "map.png"}),
    ],
)
def test_a_nav2_map_has_its_origin_at_the_bottom_left(walk, wall, free, unseen, keys):
    plan = read_plan(nav2(walk, [[wall, wall, unseen], [free, free, unseen]], **keys), floor=1)
    assert [(f.kind, f.floor, f.shape.bounds) for f in plan.features] == [
        ("wall", 1, (10, 20.5, 11, 21)),
        ("outline", 1, (10, 20, 11, 21)),
    ]


def test_a_nav2_map_may_be_turned(walk):
    wall = read_plan(nav2(walk, [[254, 0]], origin=[0, 0, math.pi / 2])).features[0]
    assert wall.shape.bounds == pytest.approx((-0.5, 0.5, 0, 1))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"image": "absent.pgm"}, "image: cannot read"),
        ({"image": "map.yaml"}, "not a whole PGM"),
        ({"image": "huge.pgm"}, "more than the limit"),
        ({"resolution": 0}, "resolution"),
        ({"origin": None}, "origin: this is missing"),
        ({"negate": 1}, "no free cell"),
    ],
)
def test_a_mistake_in_a_nav2_map(walk, keys, message):
    walk.save("huge.pgm", "P5 9000 9000 255\n")
    with pytest.raises(SladError, match=message):
        read_plan(nav2(walk, [[254, 254]], **keys))
