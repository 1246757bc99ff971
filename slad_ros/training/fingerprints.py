"""Build Wi-Fi, Bluetooth, receiver and magnetic maps, and find north, from survey walks."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from statistics import fmean

import numpy as np

from slad_ros.core.recording import Recording, slice_end_s
from slad_ros.core.records import Advert, Floats, Stride
from slad_ros.core.site import Receiver, Site
from slad_ros.core.stage import Model, Plain
from slad_ros.core.truth import Checkpoint, Example
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.slam.maps.recent_rssi import SILENCE_DBM, RecentRssi
from slad_ros.slam.maps.sections import MagneticSection, NorthSection, RadioSection, SurveySection, WaysSection
from slad_ros.slam.sensor_models.radio_fingerprints import EVERY_S
from slad_ros.training.survey_path import SurveyPath, survey_path

WAYPOINT_EVERY_S = 25.0  # A recording whose positions are usually further apart is no survey.
# Samples in one square are pooled, so that a long halt or a much-walked corridor weighs no more than other places.
RADIO_POOL_M = 2.0
RECEIVER_POOL_M = 0.5
MAGNETIC_POOL_M = 0.75
WAY_POOL_M = 1.0
LEAST_PLACES = 3  # A radio heard in fewer was passing by.
LEAST_LEGS = 5
MOST_ADVERTS, _RUN = 200_000, 50
BLUNDER_M = 5.0  # A larger misclosure counts as this.
LEAST_TURN_M2 = 9.0  # A walk must span 3 m to show how its odometry lies in the map.

_Heard = tuple[Floats, dict[str, float]]


def learn_fingerprints(examples: Iterable[Example], site: Site, model: Model) -> dict[str, Plain]:
    """The model's sections, in the frame of the truth's positions. There are none if no recording is a survey.

    A foot's strides are exact enough that, with no plan, it makes its own map in its own frame, so it gets none either.
    """
    if not site.setup.has_strides:
        section = _receiver_section(examples, site) if site.setup.receivers_hear_tag else None
        return {"receiver_map": section.model_dump(mode="json")} if section else {}
    if site.setup.odometry == "strides" and site.plan is None:
        return {}
    heard: dict[str, list[_Heard]] = {"wifi": [], "ble": []}
    fields: list[Floats] = []
    ways: list[Floats] = []
    misclosures_m2: list[float] = []
    carried = {name for name, beacon in site.beacons.items() if beacon.kind == "mobile"}
    for example in examples:
        if not (waypoints := _waypoints(example)):
            continue
        strides = _strides(example.recording, site, model)
        path = survey_path(waypoints, strides)
        for radio, found in heard.items():
            found += _fingerprints(
                [a for a in example.recording.adverts if a.radio == radio and a.id not in carried], path
            )
        fields += _fields(strides, path)
        ways += _ways(path)
        misclosures_m2 += path.misclosure_m2.tolist()
    sections: dict[str, SurveySection | None] = {
        f"{radio}_map": _radio_section(found) for radio, found in heard.items()
    }
    if ways:
        sections["ways"] = _ways_section(np.array(ways), misclosures_m2)
    if fields:
        rows = np.array(fields)
        pooled = np.array(
            [rows[group].mean(axis=0) for group in _pools(rows[:, :3], (MAGNETIC_POOL_M, MAGNETIC_POOL_M, 1))]
        ).round(2)
        sections["magnetic_map"] = MagneticSection(places=pooled[:, :3].tolist(), fields_ut=pooled[:, 3:].tolist())
        east_ut, north_ut = np.median(pooled[:, 3:5], axis=0)
        sections["north"] = NorthSection(north_rad=round(float(np.arctan2(north_ut, east_ut)), 4))
    return {name: section.model_dump(mode="json") for name, section in sections.items() if section}


def _waypoints(example: Example) -> list[Checkpoint]:
    """In time order, or none if the recording is no survey."""
    waypoints = sorted({point.t_s: point for point in example.truth.positions}.values(), key=lambda p: p.t_s)
    dense = len(waypoints) > 1 and np.median(np.diff([point.t_s for point in waypoints])) <= WAYPOINT_EVERY_S
    return waypoints if dense else []


def _receiver_section(examples: Iterable[Example], site: Site) -> RadioSection | None:
    """The mean power at which each receiver heard the tag, for each square of the survey."""
    heard: list[tuple[str, float]] = []
    places: list[Floats] = []
    for example in examples:
        if waypoints := _waypoints(example):
            adverts = [
                a for a in _sampled(example.recording.adverts) if a.radio == "receiver" and -127 < a.rssi_dbm < 0
            ]
            adverts = [a for a in adverts if a.id in site.receivers or not site.receivers]
            at, known = survey_path(waypoints, []).places(np.array([advert.t_s for advert in adverts]))
            places += list(at[known])
            for advert in compress(adverts, known):
                heard.append((advert.id, advert.rssi_dbm + site.receivers.get(advert.id, Receiver()).offset_db))
    pooled, rows = [], np.reshape(places, (-1, 3))
    for group in _pools(rows, (RECEIVER_POOL_M, RECEIVER_POOL_M, 1)):
        powers: dict[str, list[float]] = defaultdict(list)
        for name, rssi_dbm in (heard[i] for i in group):
            powers[name].append(10 ** ((rssi_dbm - SILENCE_DBM) / 10))
        levels_db = {name: min(max(round(10 * math.log10(fmean(it))), 0), 200) for name, it in powers.items()}
        pooled.append((rows[group].mean(axis=0).round(2).tolist(), levels_db))
    return _indexed(pooled)


def _sampled(adverts: Sequence[Advert]) -> Iterator[Advert]:
    """At most MOST_ADVERTS of a survey's adverts, in short runs spread over all of it."""
    for first in range(0, len(adverts), _RUN * max(math.ceil(len(adverts) / MOST_ADVERTS), 1)):
        yield from adverts[first : first + _RUN]


def _strides(recording: Recording, site: Site, model: Model) -> list[Stride]:
    if recording.imu.gyro_radps is None:
        return []
    stages = {"pdr_zupt": make_stage("pdr_zupt", RunConfig(site, model))}
    return [r for r in collect(stages, recording.slices())["strides"] if isinstance(r, Stride)]


def _fingerprints(adverts: list[Advert], path: SurveyPath) -> list[_Heard]:
    """What the filter would have heard, and where."""
    recent, is_new = RecentRssi(), False
    levels_db: dict[float, dict[str, float]] = {}
    taken_s = -np.inf
    for i, advert in enumerate(adverts):
        is_new |= -127 < advert.rssi_dbm < 0 and recent.hear(advert)
        t_s = slice_end_s(advert.t_s)
        if is_new and t_s - taken_s > EVERY_S and (i + 1 == len(adverts) or adverts[i + 1].t_s >= t_s):
            levels_db[t_s], is_new, taken_s = recent.levels_db(t_s), False, t_s
    places, known = path.places(np.array(list(levels_db)))
    return [(place, levels) for place, levels, ok in zip(places, levels_db.values(), known, strict=True) if ok]


def _fields(strides: list[Stride], path: SurveyPath) -> list[Floats]:
    """Rows of x, y, floor and the field in the map frame."""
    strides = [stride for stride in strides if stride.field_ut and stride.length_m > 0]
    if not strides:
        return []
    t_s = np.array([(stride.start_s + stride.end_s) / 2 for stride in strides])
    places, known = path.places(t_s)
    field_ut, turn = np.array([stride.field_ut for stride in strides]), path.turn[path.leg(t_s)]
    level_ut = (field_ut[:, 0] + 1j * field_ut[:, 1]) * np.exp(1j * np.angle(turn))
    spans_m = np.abs(path.position_m - path.position_m[0]).max()
    return list(
        np.column_stack([places, level_ut.real, level_ut.imag, field_ut[:, 2]])[known & (spans_m**2 > LEAST_TURN_M2)]
    )


def _ways(path: SurveyPath) -> list[Floats]:
    """Rows of x, y, floor and the line walked, at even distances."""
    walked_m = np.concatenate([[0], np.cumsum(np.abs(np.diff(path.position_m)))])
    marks_m = np.arange(0.0, walked_m[-1], WAY_POOL_M / 2)
    ahead_m, behind_m = (np.interp(marks_m + way * WAY_POOL_M, walked_m, path.position_m) for way in (1, -1))
    places, known = path.places(np.interp(marks_m, walked_m, path.t_s))
    return list(np.column_stack([places, np.angle(ahead_m - behind_m) % np.pi])[known])


def _ways_section(rows: Floats, misclosures_m2: list[float]) -> WaysSection:
    """A misclosure holds two waypoints' errors on two axes. So does a mapped place, set against one marked anew."""
    groups = _pools(rows, (WAY_POOL_M, WAY_POOL_M, 1, np.pi / 6))
    pooled = np.array([rows[group].mean(axis=0) for group in groups]).round(2)
    section = WaysSection(places=pooled[:, :3].tolist(), lines_rad=pooled[:, 3].tolist())
    if len(misclosures_m2) >= LEAST_LEGS:
        section.sigma_m = round(math.sqrt(max(fmean(np.minimum(misclosures_m2, BLUNDER_M**2)), 0.0) / 2), 2)
    return section


def _radio_section(heard: list[_Heard]) -> RadioSection | None:
    if not heard:
        return None
    places = np.array([place for place, _ in heard])
    pooled: list[tuple[list[float], dict[str, int]]] = []
    for group in _pools(places, (RADIO_POOL_M, RADIO_POOL_M, 1)):
        total_db: dict[str, float] = defaultdict(float)
        for i in group:
            for name, level_db in heard[i][1].items():
                total_db[name] += level_db / len(group)
        levels_db = {name: round(level_db) for name, level_db in total_db.items() if level_db >= 1}
        pooled.append((places[group].mean(axis=0).round(2).tolist(), levels_db))
    return _indexed(pooled)


def _indexed(pooled: list[tuple[list[float], dict[str, int]]]) -> RadioSection | None:
    counts = Counter(name for _, levels_db in pooled for name in levels_db)
    index = {name: i for i, name in enumerate(sorted(name for name, count in counts.items() if count >= LEAST_PLACES))}
    if not index:
        return None
    return RadioSection(
        ids=list(index),
        places=[place for place, _ in pooled],
        heard=[[index[name] for name in levels_db if name in index] for _, levels_db in pooled],
        levels_db=[[level for name, level in levels_db.items() if name in index] for _, levels_db in pooled],
    )


def _pools(rows: Floats, sides: tuple[float, ...]) -> list[list[int]]:
    """The rows' indices, grouped by boxes with these sides."""
    groups = defaultdict(list)
    for i, square in enumerate(np.floor(rows / sides).tolist()):
        groups[tuple(square)].append(i)
    return list(groups.values())
