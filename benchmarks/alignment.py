"""How often `align_map` accepts right points and refuses a wrong one: python benchmarks/alignment.py DATA/home"""

import cmath
import csv
import math
import sys
from collections import defaultdict
from itertools import combinations
from pathlib import Path

import numpy as np

from slad_ros import api
from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.pose import Pose
from slad_ros.errors import SladError
from slad_ros.robots.alignment import align_map

CHI2_95 = 5.99  # With two degrees of freedom.


def try_triples(beacon_map: BeaconMap, truth: dict[str, complex], figures: dict[str, list[bool]]) -> None:
    """Align by every three fixed beacons of one floor, as they are and with one point moved."""
    rng, beacons = np.random.default_rng(0), beacon_map.beacons
    fixed = [key for key, beacon in beacons.items() if beacon.position_m and beacon.kind != "mobile" and key in truth]

    def align(places_m: dict[str, complex]):
        return align_map(beacon_map, {key: (at.real, at.imag) for key, at in places_m.items()}, api.Site())[0]

    for keys in (keys for keys in combinations(fixed, 3) if len({beacons[key].floor for key in keys}) == 1):
        known = {key: truth[key] for key in keys}
        try:
            alignment = align(known)
        except SladError:
            figures["right points accepted"].append(False)
            continue
        figures["right points accepted"].append(True)
        for key in (key for key in fixed if key not in keys):
            at, own_m2 = Pose(*beacons[key].position_m), beacons[key].covariance_m2
            miss_m = np.array([(alignment.origin @ at).xy_m - truth[key]]).view(float)
            whole_m2, bare_m2 = alignment.covariance_m2(at, own_m2), alignment.origin.transform_covariance(own_m2)
            for name, (xx, xy, yy) in (("with", whole_m2), ("without", bare_m2)):
                is_inside = miss_m @ np.linalg.solve([[xx, xy], [xy, yy]], miss_m) < CHI2_95
                figures[f"in the 95% region, {name} the alignment's error"].append(is_inside)
        for error_m in (3, 5, 10):
            wrong, refusal = keys[rng.integers(3)], ""
            try:
                align(known | {wrong: truth[wrong] + cmath.rect(error_m, rng.uniform(0, math.tau))})
            except SladError as error:
                refusal = str(error)
            figures[f"{error_m} m wrong: refused"].append(bool(refusal))
            figures[f"{error_m} m wrong: named"].append(refusal.startswith(beacons[wrong].name))


def main(home: Path) -> None:
    """Print each figure."""
    figures: dict[str, list[bool]] = defaultdict(list)
    for table in sorted(home.glob("*/truth/beacons.csv")):
        rows = csv.DictReader(table.read_text().splitlines())
        truth = {row["id"]: complex(float(row["x"]), float(row["y"])) for row in rows}
        try_triples(api.run(table.parents[1], home / "site.yaml").map, truth, figures)
    for name, values in figures.items():
        print(f"{name}: {np.mean(values):.0%} of {len(values)}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
