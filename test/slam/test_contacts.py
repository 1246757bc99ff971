"""Where a beacon that is jolted or used stands, from the person."""

import pytest

from slad_ros.core.records import Stride
from slad_ros.slam.beacons.contacts import ContactDetector
from slad_ros.slam.filter.trail import Trail


def contact(*, walks_on, may_be_seat=True, used=False):
    trail = Trail()
    for t_s in range(1, 15 if walks_on else 11):
        trail.add(Stride(t_s - 1, t_s, 1.0, 0.0, 0.0, t_s, 0.0, 0.0, 0.0, "walk", 0.02, 0.02, 0.02, 0.01))
    detector = ContactDetector(trail, may_be_seat)
    for t_s in (10.2, 10.5):
        detector.note(t_s, used=used)
    return detector.close(14.0)


def test_what_is_jolted_on_coming_to_rest_is_behind_the_foot():
    assert contact(walks_on=False).ahead_m < -0.2


@pytest.mark.parametrize(
    "how", [{"walks_on": True}, {"walks_on": False, "may_be_seat": False}, {"walks_on": False, "used": True}]
)
def test_a_door_or_an_object_in_use_is_ahead(how):
    assert contact(**how).ahead_m > 0.2
