"""A made-up hall with twenty access points and a bent magnetic field."""

import copy
import json
from dataclasses import replace

import numpy as np
import pytest
from seeds import over_seeds
from step_walks import STEP_S, footfalls, miss_m, phone_site, steps, track

from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert, BeaconRange, ImuBatch
from slad_ros.core.site import Site, Start
from slad_ros.core.truth import Checkpoint, Example, Truth
from slad_ros.errors import SladError
from slad_ros.slam.maps.recent_rssi import RecentRssi
from slad_ros.training import fingerprints as learn
from slad_ros.training.survey_path import survey_path

RADIOS = np.random.default_rng(0).uniform(-5, 45, (2, 20, 2)) @ (1, 1j)  # By floor.
NORTH_RAD = 1.0
LANES = [corner for y_m in range(0, 40, 8) for corner in ((0, y_m), (40, y_m), (40, y_m + 4), (0, y_m + 4))]
ROUTE = footfalls((4, 8), (40, 8), (40, 20), (10, 20))


def scans(places, floor, seed, offset_db=0.0):
    rng, found = np.random.default_rng(seed), []
    for i in range(4, len(places), 4):
        rssi_dbm = offset_db - 45 - 28 * np.log10(2 + abs(RADIOS[floor] - places[i - 2])) + rng.normal(0, 3, 20)
        found += [Advert(i * STEP_S, f"{floor}:{n}", level, "wifi") for n, level in enumerate(rssi_dbm) if level > -90]
    return found


def magnetic_steps(places, **faults):
    middles = (places[1:] + places[:-1]) / 2
    level_ut = 25 * np.exp(1j * NORTH_RAD) + 5 * np.sin(middles.real / 2.3) * 1j
    down_ut = -40 + 8 * np.sin(middles.real / 3.1 + middles.imag / 2.7)
    return [
        replace(step, field_ut=(level.real, level.imag, down), north_rad=NORTH_RAD, north_sigma_rad=0.15)
        for step, level, down in zip(steps(places, **faults), level_ut, down_ut, strict=True)
    ]


def heard_on(places, floor=0, **options):
    ranges = [
        BeaconRange(a.t_s, a.id, a.rssi_dbm, a.rssi_dbm, 1, 1, a.radio) for a in scans(places, floor, 9, **options)
    ]
    return sorted([*ranges, *magnetic_steps(places)], key=lambda r: getattr(r, "t_s", None) or r.end_s)


@pytest.fixture(scope="module")
def model():
    places, examples = footfalls(*LANES), []
    for floor in (0, 1):
        imu = ImuBatch(np.zeros(1), np.zeros((1, 3)))
        marks = [Checkpoint(i * STEP_S, places[i].real, places[i].imag, floor) for i in range(0, len(places), 12)]
        examples.append(Example(Recording("survey", imu, scans(places, floor, floor)), Truth(marks)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(learn, "_strides", lambda *_: magnetic_steps(places, scale=0.9))
        return json.loads(json.dumps(learn.learn_fingerprints(examples, phone_site(), {}), allow_nan=False))


def test_the_survey_finds_north(model):
    assert model["north"]["north_rad"] == pytest.approx(NORTH_RAD, abs=0.05)


@pytest.mark.parametrize(("floor", "offset_db"), [(0, 0), (1, 0), (0, -6)])
@over_seeds
def test_the_person_is_found_with_no_start_and_no_plan_even_with_a_deafer_phone(model, floor, offset_db):
    _, rows = track(phone_site(), heard_on(ROUTE, floor, offset_db=offset_db), None, model=model)
    assert rows[0].lost
    assert (rows[-1].floor, rows[-1].lost) == (floor, False)
    assert miss_m(rows[-1], ROUTE[-1]) < 2.0


@over_seeds
def test_a_wrong_start_on_the_wrong_floor_is_recovered_from(model):
    _, rows = track(phone_site(), heard_on(ROUTE), Start(0.0, 32.0, 1, 0.0), model=model)
    assert rows[-1].floor == 0
    assert miss_m(rows[-1], ROUTE[-1]) < 2.0


@over_seeds
def test_the_magnetic_map_alone_corrects_the_step_length(model):
    places = footfalls((0, 8), (38, 8))
    walk, start = magnetic_steps(places, scale=0.88), Start(0.0, 8.0, 0, 0.0)
    without, with_map = (
        miss_m(track(phone_site(), walk, start, model=sections)[1][-1], places[-1])
        for sections in ({}, {"magnetic_map": model["magnetic_map"]})
    )
    assert with_map < 0.5 * without


def test_radios_that_the_survey_never_heard_change_nothing(model):
    walk, start = magnetic_steps(ROUTE[:20]), Start(4.0, 8.0, 0, 0.0)
    strangers = [BeaconRange(0.1, f"new{n}", -50.0, -50.0, 1, 1, "wifi") for n in range(30)]
    quiet, crowded = (track(phone_site(), records, start, model=model)[1] for records in (walk, strangers + walk))
    assert quiet == crowded


def test_a_reading_repeated_from_the_cache_is_no_news_and_fades():
    recent = RecentRssi()
    assert recent.hear(Advert(10.0, "a", -60.0, "wifi", age_s=1.0))
    assert not recent.hear(Advert(20.0, "a", -60.0, "wifi", age_s=11.0))
    assert 0 < recent.levels_db(20.0)["a"] < 0.5 * recent.levels_db(10.0)["a"]
    assert recent.levels_db(60.0) == {}


def test_the_survey_path_follows_the_steps_round_a_corner_between_waypoints():
    places = footfalls((0, 0), (7, 0), (7, 7))
    turned = [replace(s, x_m=-s.y_m, y_m=s.x_m) for s in steps(places, scale=0.9)]
    path = survey_path([Checkpoint(0.0, 0, 0), Checkpoint(10.0, 7, 7)], turned)
    found, known = path.places(np.array([5.0, 11.0]))
    assert found[0] == pytest.approx([7, 0, 0], abs=0.4)
    assert known.tolist() == [True, False]


def test_sparse_checkpoints_and_a_foot_with_no_plan_teach_nothing():
    recording = Recording("day", ImuBatch(np.zeros(1), np.zeros((1, 3))), scans(ROUTE, 0, 0))
    sparse, dense = (Truth([Checkpoint(t_s, t_s, 0) for t_s in range(0, 100, every)]) for every in (45, 5))
    assert "wifi_map" in learn.learn_fingerprints([Example(recording, dense)], phone_site(), {})
    assert learn.learn_fingerprints([Example(recording, sparse)], phone_site(), {}) == {}
    assert learn.learn_fingerprints([Example(recording, dense)], Site("foot"), {}) == {}


@pytest.mark.parametrize(
    ("section", "key", "value", "message"),
    [
        ("wifi_map", "ids", ["one"], "damaged: wifi_map"),
        ("wifi_map", "levels_db", [], "damaged: wifi_map"),
        ("magnetic_map", "fields_ut", [[1, 2, "x"]], "damaged: magnetic_map.fields_ut"),
        ("ways", "places", [], "damaged: ways.places"),
        ("north", "north_rad", float("nan"), "damaged: north"),
        ("north", "version", 2, "Upgrade"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(model, section, key, value, message):
    damaged = {section: copy.copy(model[section]) | {key: value}}
    with pytest.raises(SladError, match=message):
        track(phone_site(), [], None, model=damaged)
