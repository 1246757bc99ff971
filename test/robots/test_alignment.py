"""Laying a map over a robot's."""

import math

import pytest

from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.robots.alignment import align_map

ONE_FLOOR = BeaconMap(
    {
        "0012": MappedBeacon("tap", "active", (1.0, 2.0), 0, (0.04, 0.01, 0.09), "moved"),
        "b": MappedBeacon("sofa", "stationary", (5.0, 2.0)),
        "c": MappedBeacon("broom", "mobile"),
    }
)


def test_two_known_places_align_a_map():
    alignment, residual_m = align_map(ONE_FLOOR, {"0012": (8.0, 1.0), "b": (8.0, 5.0)}, Site())
    origin = alignment.origin
    assert (origin.x_m, origin.y_m, origin.yaw_rad, residual_m) == pytest.approx((10, 0, math.pi / 2, 0))


@pytest.mark.parametrize(
    ("known", "says"),
    [
        ({"b": (0, 0)}, "two or more"),
        ({"b": (0, 0), "c": (1, 1)}, "no position"),
        ({"b": (0, 0), "0012": (0, 0)}, "far"),
    ],
)
def test_places_that_cannot_align_a_map_are_refused(known, says):
    with pytest.raises(SladError, match=says):
        align_map(ONE_FLOOR, known, Site())
