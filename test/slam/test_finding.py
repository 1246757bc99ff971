"""Finding a person with no start pose, and again after they were lost."""

import json
import math

import pytest
from seeds import over_seeds

from slad_ros.core.pose import Pose
from slad_ros.core.records import Stride, Tick
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.simulator import script as do
from slad_ros.simulator.home import START, simulated_site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.slam.maps.map_format import map_from_plain, map_to_plain

WALK = (do.Go("sofa"), do.Use("tap"), do.Go("counter"), do.Go("bed"), do.Go("hall"), do.Use("toilet lid"))


def fresh(site=None, **options):
    return make_fastslam(SlamSettings(), site or simulated_site(), {}, **options)


@pytest.fixture(scope="module")
def mapped(day):
    """The map of the tour, and the fit of its frame to the truth's."""
    slam, live = day().run(keep_history=True)
    slam.finish()
    return map_from_plain(map_to_plain(slam.map())), day().fit(live)


@over_seeds
def test_a_survey_finds_the_person(day):
    walk = day(seed=1, script=WALK)
    _, live = walk.run(simulated_site(surveyed=True, with_plan=True))
    assert live[0].lost
    assert not any(row.lost for row in live[30:])
    assert walk.errors_m(live[30:]).mean() < 0.5


@over_seeds
def test_a_saved_map_finds_the_person_and_grows_surer(day, mapped):
    saved, fit = mapped
    walk = day(seed=1, script=WALK)
    slam, live = walk.run(saved_map=saved, keep_history=True)
    slam.finish()
    assert walk.errors_m(live[40:], fit).mean() < 0.5
    assert walk.errors_m(slam.smoothed(), fit).mean() < 0.6

    def variance_m2(beacon_map):
        return sum(b.covariance_m2[0] + b.covariance_m2[2] for b in beacon_map.beacons.values() if b.kind != "mobile")

    assert variance_m2(slam.map()) < 0.8 * variance_m2(saved)


@pytest.mark.parametrize(("place", "shoe_off"), [("sofa", False), ("bed", True)], ids=["unfelt", "with a gap"])
@over_seeds
def test_someone_carried_off_is_found_again(day, place, shoe_off):
    first_s = day(script=WALK).truth.positions[-1].t_s
    walk = day(
        script=(*WALK, do.Stand(5), do.CarriedOff(place, 30), do.Stand(5), *WALK[1:], *WALK),
        mishaps=(do.Silent("imu", first_s + 3, first_s + 35),) * shoe_off,
    )
    slam, live = walk.run(keep_history=True)
    slam.finish()
    before = [row for row in live if row.t_s < first_s]
    fit = walk.fit(before)
    assert walk.errors_m(live[-60:], fit).max() < 1.0
    assert walk.errors_m(slam.smoothed()[: len(before) - 15], fit).max() < 0.8
    assert all(beacon.status == "ok" for beacon in slam.map().beacons.values())


def test_a_given_pose_is_taken_up(day):
    tour = day()
    before, after = tour.split(60)
    slam, _ = tour.run(Site(), records=before)
    slam.set_pose(Pose(40.0, 50.0, yaw_rad=math.pi / 2, floor=2), 0.2, 0.05)
    row = slam.push(Tick(60.1))[0]
    assert (row.x_m, row.y_m, row.floor, row.yaw_rad) == pytest.approx((40, 50, 2, math.pi / 2), abs=0.1)
    assert tour.run(slam=slam, records=after)[1][5].floor == 2


@over_seeds
def test_a_reset_forgets_the_map_and_maps_again(day):
    slam, _ = day().run()
    slam.reset()
    assert not slam.map().layers
    assert not any(beacon.position_m for beacon in slam.map().beacons.values())
    _, live = day().run(slam=slam)
    assert (live[0].x_m, live[0].y_m) == pytest.approx((0, 0))
    assert day().errors_m(live, day().fit(live)).mean() < 0.3


@pytest.mark.parametrize("missed_s", [0, 8])
@over_seeds
def test_a_restart_carries_on_even_if_strides_were_missed(day, missed_s):
    walk = day(seed=1, script=WALK)
    before, after = walk.split(40)[0], walk.split(40 + missed_s)[1]
    first, live = walk.run(records=before, start=START)
    second = fresh()
    second.restore(json.loads(json.dumps(first.snapshot(), allow_nan=False)))
    saved, restored = (map_to_plain(slam.map())["layers"] for slam in (first, second))
    known = [
        {key: it["observations"] for key, it in layers.pop("radio")["beacons"].items()} for layers in (saved, restored)
    ]
    assert (restored, known[1]) == (saved, known[0])
    later = walk.run(slam=second, records=after)[1]
    assert walk.errors_m(later[2:]).max() < walk.errors_m(live).max() + 1.0


@over_seeds
def test_an_odometry_that_starts_again_is_found_on_the_map(day):
    slam, live = day().run()
    walk = day(seed=1, script=WALK)
    later = walk.run(slam=slam)[1]
    errors_m = walk.errors_m(later, day().fit(live))
    assert errors_m[-50:].max() < 1.0
    assert errors_m[-40:].mean() < 0.6


def test_a_gap_before_anything_is_mapped_does_not_lose_the_person(day):
    stride = next(record for record in day().records if isinstance(record, Stride))
    unseen = Stride(**{name: getattr(stride, name) for name in Stride.__slots__} | {"length_sigma_m": 10.0})
    assert not fresh().push(unseen)[-1].lost


@pytest.mark.parametrize("state", [{}, {"version": 2, "map": {}, "pose": None}, {"map": {}, "pose": None}])
def test_a_damaged_snapshot_is_refused(state):
    with pytest.raises(SladError):
        fresh().restore(state)
