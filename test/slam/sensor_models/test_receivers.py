"""A tag or a wrist placed by fixed receivers: made-up radio for the rules, and real recordings for the bars."""

import json
from dataclasses import replace

import numpy as np
import pytest
from seeds import filter_seed, over_seeds
from shapely.geometry import box

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Activity, BeaconRange, ReceiverStatus, Tick
from slad_ros.core.site import Receiver, Site
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.recordings.truth_files import read_examples, read_truth
from slad_ros.io.site.site_file import read_site
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring_for
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings
from slad_ros.training.fingerprints import learn_fingerprints

CORNERS = {"a": (0.0, 0.0), "b": (12.0, 0.0), "c": (12.0, 8.0), "d": (0.0, 8.0), "e": (6.0, 0.0), "f": (6.0, 8.0)}
HALL = Site("tag", receivers={key: Receiver(position_m=at) for key, at in CORNERS.items()})
PERIOD_S = 0.4


def laps(t_s):
    return complex(6 + 4.5 * np.cos(t_s / 6), 4 + 2.5 * np.sin(t_s / 6))


def seated(t_s):
    return 3 + 5j


def records(path, start_s, end_s, *, site=HALL, gain_db=lambda key, t_s: 0.0, floor=0):
    """Rayleigh fading about a log-distance law that is not the product's own. A gain of None is no reading."""
    rng = np.random.default_rng(round(start_s))
    for t_s in np.arange(start_s, end_s, PERIOD_S).tolist():
        for key, receiver in site.receivers.items():
            distance_m = np.hypot(abs(path(t_s) - complex(*receiver.position_m)), 1.0)
            level_dbm = -55 - 21 * np.log10(distance_m) - 12 * abs(floor - receiver.floor)
            fading_db = 10 * np.log10(rng.gamma(2, 0.5))
            if (gain := gain_db(key, t_s)) is not None:
                yield BeaconRange(t_s, key, level_dbm + fading_db + gain, 0.0, 1.0, 1.0, "receiver")
        yield Tick(t_s + PERIOD_S)


def filter_for(site=HALL, model=None, **settings):
    return make_fastslam(
        SlamSettings(particles=100, **settings), site, model or {}, keep_history=True, seed=filter_seed()
    )


def feed(slam, *parts):
    return [row for part in parts for record in part for row in slam.push(record)]


def misses_m(rows, path):
    return np.array([abs(complex(row.x_m, row.y_m) - path(row.t_s)) for row in rows])


def covered(rows, path):
    return np.mean(misses_m(rows, path) < 2.45 * np.array([row.sigma_m for row in rows]))


@pytest.mark.parametrize("worn", ["tag", "wrist"])
def test_there_is_a_filter_only_with_positions_or_a_survey(worn):
    bare = Site(worn, receivers={"a": Receiver("hall")})
    assert "fastslam" not in wiring_for(bare, {})
    assert "fastslam" in wiring_for(bare, {"receiver_map": {}})
    assert "fastslam" in wiring_for(replace(HALL, worn=worn), {})


@pytest.mark.parametrize("gain_db", [-20.0, 25.0])
@over_seeds
def test_a_tag_of_any_power_is_followed_and_smoothing_helps(gain_db):
    slam = filter_for()
    rows = feed(slam, records(laps, 0, 60, gain_db=lambda *_: gain_db))
    assert np.diff([row.t_s for row in rows]).max() <= 1.0 + 1e-6
    assert [row.t_s for row in slam.smoothed()] == [row.t_s for row in rows]
    assert misses_m(slam.smoothed(), laps).mean() < misses_m(rows, laps).mean() < 1.6
    assert covered(rows, laps) > 0.85


@over_seeds
def test_receivers_that_differ_are_learnt_and_remembered_over_a_restart():
    offsets_db = {"a": 8.0, "b": -8.0, "c": 0.0, "d": -6.0, "e": 6.0, "f": 0.0}
    slam = filter_for()
    rows = feed(slam, records(laps, 0, 160, gain_db=lambda key, _: offsets_db[key]))
    assert misses_m(rows[-60:], laps).mean() < 1.7
    state = json.loads(json.dumps(slam.snapshot()))
    learnt_db = np.array([state["sensors"]["receivers"]["offsets_db"][key][0] for key in offsets_db])
    assert np.std(learnt_db - list(offsets_db.values())) < 2.0

    restarted, new = filter_for(), filter_for()
    restarted.restore(state | {"pose": None})
    later = list(records(seated, 500, 520, gain_db=lambda key, _: offsets_db[key]))
    assert misses_m(feed(restarted, later), seated).mean() < misses_m(feed(new, later), seated).mean() - 0.5
    state["sensors"]["receivers"]["offsets_db"]["a"] = ["loud", 1.0]
    with pytest.raises(SladError, match=r"offsets_db\.a"):
        filter_for().restore(state)


@over_seeds
def test_a_long_sit_in_a_shadow_makes_the_filter_no_surer_and_teaches_no_offset():
    slam = filter_for()
    shadow = records(seated, 80, 680, gain_db=lambda key, _: -7.0 * (key == "d"))
    rows = feed(slam, records(laps, 0, 80), shadow)
    assert covered(rows[-300:], seated) > 0.85
    offsets_db = [mean_db for mean_db, _ in slam.snapshot()["sensors"]["receivers"]["offsets_db"].values()]
    assert np.ptp(offsets_db) < 4.0


@over_seeds
def test_a_tag_put_in_a_pocket_stays_where_it_is():
    rows = feed(filter_for(), records(laps, 0, 100, gain_db=lambda _, t_s: -15.0 * (t_s > 50)))
    assert misses_m(rows[-60:], laps).mean() < 1.6


@over_seeds
def test_unheard_it_grows_unsure_is_then_lost_and_is_found_again():
    slam = filter_for()
    before = feed(slam, records(seated, 0, 2, gain_db=lambda *_: None))
    assert all(row.lost and row.sigma_m >= 10 for row in before)
    heard = feed(slam, records(seated, 2, 20))
    unheard = feed(slam, records(seated, 20, 140, gain_db=lambda *_: None))
    assert heard[-1].sigma_m < unheard[15].sigma_m < unheard[60].sigma_m < unheard[-1].sigma_m
    assert [heard[-1].lost, unheard[2].lost, unheard[45].lost] == [False, False, True]
    back = feed(slam, records(lambda _: 11 + 1j, 140, 155))
    assert not back[-1].lost
    assert misses_m(back[-3:], lambda _: 11 + 1j).mean() < 2.0


@pytest.mark.parametrize("said", [[], [ReceiverStatus(40.0, "d", online=False)]], ids=["unannounced", "announced"])
@over_seeds
def test_the_nearest_receiver_dies_and_the_person_is_not_sent_away(said):
    def path(t_s):
        return laps(t_s) if t_s < 40 else 1.5 + 6.5j

    dead = records(path, 40, 140, gain_db=lambda key, _: None if key == "d" else 0.0)
    rows = feed(filter_for(), records(path, 0, 40), said, dead)[-80:]
    assert misses_m(rows, path).mean() < 2.2
    assert covered(rows, path) > 0.85


@over_seeds
def test_the_estimate_keeps_to_the_plan():
    site = replace(HALL, plan=Plan((Feature("outline", 0, box(0, 0, 12, 8)), Feature("obstacle", 0, box(4, 2, 8, 6)))))
    shares = []
    for use_walls in (True, False):
        slam = filter_for(site, use_walls=use_walls)
        feed(slam, records(lambda _: 3.5 + 4j, 0, 20))
        p = slam.particles
        shares.append(p.weights @ ((abs(p.x_m - 6) < 2) & (abs(p.y_m - 4) < 2)))
    assert shares[0] < 0.03 < 0.1 < shares[1]


@over_seeds
def test_the_floor_follows_the_receivers():
    upstairs = {key.upper(): replace(receiver, floor=1) for key, receiver in HALL.receivers.items()}
    site = replace(HALL, receivers=HALL.receivers | upstairs)
    slam = filter_for(site)
    below, above = (feed(slam, records(laps, 30 * n, 30 * n + 30, site=site, floor=n))[-1] for n in (0, 1))
    assert (below.floor, above.floor) == (0, 1)
    assert above.z_m - below.z_m > 2


@over_seeds
def test_a_wrist_that_is_not_walking_holds_its_place():
    def wander_m(activity):
        slam, rows = filter_for(replace(HALL, worn="wrist")), []
        for record in records(seated, 0, 80):
            if isinstance(record, Tick):
                slam.push(Activity(record.t_s - 2.5, record.t_s - 2, activity, 1.0))
            rows += slam.push(record)
        return abs(np.diff([complex(row.x_m, row.y_m) for row in rows[20:]])).sum()

    assert wander_m("sitting") < 0.6 * wander_m("walking")


@over_seeds
def test_one_receiver_gives_a_wide_sigma_and_not_a_fix():
    site = Site("tag", receivers={"a": HALL.receivers["a"]})
    assert min(row.sigma_m for row in feed(filter_for(site), records(lambda _: 3 + 0j, 0, 40, site=site))) > 1.3


def test_the_survey_of_another_home_is_refused():
    survey = {"ids": ["x"], "places": [[0, 0, 0]], "heard": [[0]], "levels_db": [[40]]}
    with pytest.raises(SladError, match="knows the receivers x"):
        filter_for(model={"receiver_map": survey})


@pytest.mark.parametrize(
    ("home", "walk", "site_name", "learnt", "bar_m"),
    [
        ("flat", "walk1", "site_surveyed.yaml", False, 1.6),
        ("office", "walk2", "site_surveyed.yaml", False, 2.4),
        ("office", "walk2", "site.yaml", True, 1.7),
    ],
)
@over_seeds
def test_real_tags(data, home, walk, site_name, learnt, bar_m):
    site_file = read_site(data / home / site_name)
    site, surveys = site_file.site, sorted((data / home).glob("survey*"))
    model = learn_fingerprints(read_examples(surveys, site_file), site, {}) if learnt else {}
    stages = {
        node: make_stage(node, RunConfig(site, model, seed=filter_seed())) for node in ("rssi_filter", "fastslam")
    }
    rows = collect(stages, read_recording(data / home / walk, site_file).slices())["estimates"]
    points = read_truth(data / home / walk).positions
    times_s, places_m = [point.t_s for point in points], [complex(point.x_m, point.y_m) for point in points]
    assert np.diff([row.t_s for row in rows]).max() <= 1.0 + 1e-6
    assert misses_m(rows, lambda t_s: np.interp(t_s, times_s, places_m)).mean() < bar_m
    assert covered(rows, lambda t_s: np.interp(t_s, times_s, places_m)) > 0.85
