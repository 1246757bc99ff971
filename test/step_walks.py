"""Made-up plans and steps, and the real filter to run on them."""

import cmath
import math
from itertools import pairwise

import numpy as np
from seeds import filter_seed
from shapely.geometry import LineString

from slad_ros.core.plan import Feature, Plan
from slad_ros.core.records import Estimate, Stride, Tick
from slad_ros.core.site import Site
from slad_ros.slam.factory import make_fastslam
from slad_ros.slam.filter.settings import SlamSettings

STEP_M = 0.7
STEP_S = 0.5


def wall(*points, floor=0):
    return Feature("wall", floor, LineString(points))


def phone_site(*features, **keys):
    return Site("phone", plan=Plan(features) if features else None, **keys)


def footfalls(*corners):
    """True places along a route, as x + iy, about a step apart."""
    corners = [complex(*corner) for corner in corners]
    legs = [np.linspace(a, b, max(round(abs(b - a) / STEP_M), 1) + 1)[1:] for a, b in pairwise(corners)]
    return np.concatenate([corners[:1], *legs])


def steps(places, *, scale=1.0, drift_deg_per_m=0.0, kinds=None):
    """What an odometry with these faults reports. Its frame starts at the first place, along the map's axes."""
    found, at, walked_m = [], 0j, 0.0
    for i, move in enumerate(np.diff(places)):
        walked_m += abs(move)
        heading_rad = cmath.phase(move) + math.radians(drift_deg_per_m * walked_m)
        kind = kinds[i] if kinds else "walk"
        at += cmath.rect(abs(move) * scale, heading_rad)
        found.append(
            Stride(
                start_s=i * STEP_S,
                end_s=(i + 1) * STEP_S,
                length_m=abs(move) * scale,
                heading_rad=heading_rad,
                rise_m=0.17 * (kind == "stairs_up"),
                x_m=at.real,
                y_m=at.imag,
                z_m=0.0,
                yaw_rad=heading_rad,
                kind=kind,
                length_sigma_m=0.1,
                lateral_sigma_m=0.07,
                rise_sigma_m=0.01,
                heading_sigma_rad=0.005,
            )
        )
    return found


def track(site, records, start, *, model=None, **settings):
    """The filter after the records, and its estimates."""
    slam = make_fastslam(SlamSettings(**settings), site, model or {}, seed=filter_seed(), start=start)
    rows = []
    for record in records:
        rows += slam.push(record)
        if hasattr(record, "end_s"):
            rows += slam.push(Tick(record.end_s))
    return slam, [row for row in rows if isinstance(row, Estimate)]


def miss_m(estimate, place):
    return abs(complex(estimate.x_m, estimate.y_m) - place)
