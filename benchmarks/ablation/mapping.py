"""The particle filter's mechanisms, on the home, museum, mall and campus recordings."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import accuracy
from benchmarks.ablation.cases import Figures, Loader, Measurement, whole_run
from benchmarks.ablation.mechanisms import Rewrite, Set
from benchmarks.mapping import Home

NAMES = {"live_error_m": "live", "smoothed_error_m": "smoothed", "beacon_error_m": "beacons", "live_covered": "covered"}
NAMES |= {"beacons_inside": "inside", "beacons_moved": "moved"}
_homes: dict[bool, Home] = {}


def _home(way: str, *, drift: bool = False, swap: bool = False) -> Loader:
    def load(data: Path) -> Measurement:
        home = _homes[drift] = _homes.get(drift) or Home(data / "home", drift=drift)
        site, beacons = None, home.surveyed.beacons
        if swap:
            pairs = {"b01": "b04", "b04": "b01"}.items()
            wrong = {key: replace(beacons[key], position_m=beacons[other].position_m) for key, other in pairs}
            site = replace(home.surveyed, beacons=beacons | wrong)

        def measure() -> Figures:
            figures = home.score(way, 0, site=site)
            return {short: figures[name] for name, short in NAMES.items() if name in figures}

        return measure

    return load


CASES = {
    "home": _home("own"),
    "drift": _home("own", drift=True),
    "surveyed": _home("surveyed"),
    "swapped": _home("surveyed", swap=True),
    "chained": _home("chained"),
    "museum": whole_run(accuracy.CASES["museum_positions"], "live_error_m"),
    "mall": whole_run(accuracy.CASES["mall"], "live_error_m", seeds=(0, 1)),
    "fingerprints": whole_run(accuracy.CASES["museum_learnt"], "live_error_m", seeds=(0, 1)),
    "campus": whole_run(accuracy.CASES["campus"], "live_error_m", seeds=range(4)),
}


def _silent(model: str) -> list[Set]:
    return [Set(f"slam.sensor_models.{model}.weigh", lambda *_: None)]


MECHANISMS = {
    "the gyro's drift": [Set("slam.motion_models.stride:CHEAP_DRIFT_RADPS", 0.001)],
    "earlier paths": [Set("slam.sensor_models.earlier_paths:ODDS", 0.0)],
    "holding a new frame still": [Rewrite("slam.mapper:Mapper.hold_frame", "if self._anchor:", "if False:")],
    "contacts": [
        Rewrite(
            "slam.beacons.contacts:ContactDetector.note",
            "self.times_s.append(t_s)",
            "self.times_s.append(-1e9); used = False; self._walked_m = 1e9",
        )
    ],
    "seats are behind the foot": [Set("slam.beacons.contacts:SEAT_M", 0.45)],
    "the spatial median": [Set("slam.beacons.fit:MEDIAN_ROUNDS", 0)],
    "the particles' own beacons": [Set("slam.beacons.estimator:_influence", lambda *given: np.zeros(len(given[-1])))],
    "young beacons count less": [Set("slam.beacons.weights:YOUNG", 1e-6)],
    "the antenna pattern": [Set("slam.beacons.receiver:PATTERN_DB", 0.0)],
    "the clock's lag": [Set("slam.beacons.receiver:LAG_SCALE_S", 1e-6)],
    "repeated spots count less": [Set("slam.beacons.estimator:SAME_FACING", 2.0)],
    "beacons stand beside the ways": [Set("slam.beacons.fit:BESIDE_M", 100.0)],
    "the particles' own levels": [Rewrite("slam.beacons.weights:BeaconWeights.weigh", "* update_db", "* 0")],
    "misplaced beacons": [Rewrite("slam.beacons.weights:BeaconWeights.weigh", "misplaced / mixed", "0 * mixed")],
    "blame after a search": [Set("slam.beacons.weights:BLAMED", 2.0)],
    "the recovery rule": [
        Rewrite("slam.filter.recovery:Recovery.share_to_redraw", "own.total < 1 else", "own.total < 1e9 else")
    ],
    "keeping among the beacons": [Set("slam.sensor_models.among_beacons:ELSEWHERE", 1.0)],
    "sigma points": [Set("slam.beacons.fit:SHARP_M", 100.0)],
    "the surveyor's ways": _silent("surveyed_ways:SurveyedWays"),
    "the magnetic map": _silent("magnetic_map:MagneticMap"),
    "square turns": _silent("turns:Turns"),
    "the plan's stairs and lifts": _silent("stairs_and_lifts:StairsAndLifts"),
}
