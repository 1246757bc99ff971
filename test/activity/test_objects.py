"""An object counts when the person is at it, and means what the site says."""

from dataclasses import replace

import pytest
from activity_scenes import SITE, Scene

from slad_ros.core.records import BeaconRange
from slad_ros.core.site import Beacon


def uses(spans):
    """The start, end, activity and object of each unbroken use."""
    found = []
    for span in (span for span in spans if span.beacon_id):
        joined = found and found[-1][1:] == (round(span.start_s, 2), span.activity, span.beacon_id)
        start_s = found.pop()[0] if joined else round(span.start_s, 2)
        found.append((start_s, round(span.end_s, 2), span.activity, span.beacon_id))
    return found


def at_the_kettle(site=SITE):
    return Scene(site).walk(10).rest(8)  # 20 s.


def test_a_use_lasts_from_the_first_motion_to_the_last_across_short_pauses(make, play):
    scene = at_the_kettle().rest(1, moving=["kettle"]).rest(2).rest(1, moving=["kettle"]).rest(8)
    assert uses(play(make(SITE), scene.records)) == [(20.1, 23.9, "making_tea", "kettle")]


def test_a_single_report_of_motion_gets_a_usual_length(make, play):
    scene = at_the_kettle().rest(0.2, moving=["kettle"]).rest(8)
    assert uses(play(make(SITE), scene.records)) == [(20.1, 22.6, "making_tea", "kettle")]


def test_a_beacon_that_seldom_speaks_gives_one_unbroken_use(make, play):
    records = at_the_kettle().rest(9, moving=["kettle"]).rest(8).records
    sparse = [r for r in records if not isinstance(r, BeaconRange) or round(r.t_s * 5 - 0.5) % 10 == 0]
    assert uses(play(make(SITE), sparse)) == [(20.1, 28.1, "making_tea", "kettle")]


def test_only_the_site_says_what_an_object_means(make, play):
    records = at_the_kettle().rest(3, moving=["kettle"]).rest(8).records
    for beacon, expected in [
        (Beacon("pill box", "active", "taking_pills"), [(20.1, 22.9, "taking_pills", "kettle")]),
        (Beacon("bag", "mobile"), [(20.1, 22.9, "still", "kettle")]),
        (Beacon("wall", "stationary"), []),
    ]:
        assert uses(play(make(replace(SITE, beacons={"kettle": beacon})), records)) == expected
    assert uses(play(make(replace(SITE, beacons={})), records)) == []


def test_an_object_with_an_activity_goes_before_one_without(make, play):
    scene = at_the_kettle().rest(3, moving=["kettle", "keys"]).rest(8)
    assert uses(play(make(SITE), scene.records)) == [(20.1, 22.9, "making_tea", "kettle")]


@pytest.mark.parametrize("worn", ["foot", "wrist"])
@pytest.mark.parametrize(("strides", "credited"), [(10, True), (15, False), (0, False)])
def test_motion_far_from_the_person_is_someone_elses(make, play, worn, strides, credited):
    records = Scene().walk(strides).rest(10).rest(10, moving=["kettle"]).rest(5).records
    records = [r for r in records if worn == "foot" or not hasattr(r, "length_m")]
    site = replace(SITE, worn=worn)
    assert bool(uses(play(make(site), records))) == credited
    assert uses(play(make(site, use_threshold=0), records))


def test_a_use_ends_when_the_person_leaves_an_object_that_goes_on_moving(make, play, share):
    scene = at_the_kettle().rest(5, moving=["kettle"]).walk(6, moving=["kettle"]).rest(10, moving=["kettle"])
    spans = play(make(SITE), scene.records)
    assert share(spans, "making_tea", 21, 25) == pytest.approx(1)
    assert share(spans, "making_tea", 32, 42) == 0


def test_a_carried_object_counts_all_the_way_and_again_where_it_was_put_down(make, play):
    scene = Scene().walk(20).rest(1).rest(1, moving=["broom"]).walk(15, -1.0, moving=["broom"], carrying="broom")
    scene.rest(10).rest(3, moving=["broom"]).rest(5)
    assert uses(play(make(SITE), scene.records)) == [
        (25.1, 43.9, "sweeping", "broom"),
        (54.1, 56.9, "sweeping", "broom"),
    ]
