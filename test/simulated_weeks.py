"""Weeks of a routine in the simulated home, as the results that a gateway would find. No sensor is simulated."""

import cmath
import math
from datetime import datetime, time, timedelta
from itertools import pairwise

import numpy as np

from slad_ros.core.records import Activity, BeaconRange, Estimate, Room, Stride, Tick
from slad_ros.core.site import Beacon, Site
from slad_ros.history.writer import HistoryWriter

BEACONS = {"b1": Beacon("toilet lid", "active", "using_toilet"), "b2": Beacon("jug", "mobile", "using_jug")}
HALL = 11 + 5j
PLACES = {"bathroom": 16 + 5.5j, "kitchen": 14 + 2j, "living_room": 8 + 2j}
USES = {"bathroom": "using_toilet", "kitchen": "using_jug", "living_room": "still"}


def site(worn="foot", plan=None):
    return Site(worn, BEACONS, plan=plan)


def midnight_s(day):
    return datetime.combine(day, time()).timestamp()


def routine(day, *, speed_mps=0.8, toilet=6, stride_m=1.0, trips=40, hours=(7, 22)):
    """One day's records in time order: trips between rooms at random times, with rests between."""
    random = np.random.default_rng(day.toordinal())
    start_s, end_s = (datetime.combine(day, time()) + timedelta(hours=hour) for hour in hours)
    t_s, end_s = start_s.timestamp(), end_s.timestamp()
    speed_mps += random.normal(0, 0.02)
    rooms = ["bathroom"] * (toilet + random.integers(-1, 2)) + ["kitchen"] * random.poisson(8)
    rooms += ["living_room"] * round(trips * random.lognormal(0, 0.15))
    random.shuffle(rooms)
    shares = random.dirichlet([8 if room == "living_room" else 1 for room in rooms])
    records, at_m = [], HALL
    for room, until_s in zip(rooms, t_s + (end_s - t_s) * np.cumsum(shares), strict=True):
        began_s = t_s
        for source_m, target_m in pairwise([at_m, HALL, PLACES[room]]):
            count, heading_rad = round(abs(target_m - source_m) / stride_m), cmath.phase(target_m - source_m)
            for step in range(1, count + 1):
                at_m = source_m + (target_m - source_m) * step / count + complex(*random.normal(0, 0.1, 2))
                length_m = stride_m * random.normal(1, 0.03)
                times_s = t_s, t_s + length_m / speed_mps
                t_s, sigmas = times_s[1], (0.03, 0.03, 0.02, 0.01)
                stride = Stride(
                    *times_s, length_m, heading_rad, 0.004, 0, 0, 0, 0, "walk", *sigmas, toe_off_s=t_s - 0.5
                )
                records += [stride, Estimate(t_s, at_m.real, at_m.imag, 0, 0, heading_rad, (0.2, 0, 0.2), 0.1)]
        until_s = max(float(until_s), t_s + 30)
        records += [Activity(began_s, t_s, "walking", 1), Room(began_s, t_s, "hall", 1)]
        records += [Activity(t_s, t_s + 20, USES[room], 1), Activity(t_s + 20, until_s, "still", 1)]
        records += [Room(t_s, until_s, room, 1), Tick(until_s)]
        t_s = until_s
    heard_s = range(math.ceil(start_s.timestamp()), math.floor(end_s), 3600)
    return records + [BeaconRange(t_s, key, -70, -70, 2, 1) for t_s in heard_s for key in BEACONS]


def keep(folder, days, *, home=None, keep_days=400, keep_figures_days=None):
    """Write each day's records as a gateway would."""
    writer = HistoryWriter(folder, home or site(), keep_days, keep_figures_days, period_s=math.inf)
    for records in days:
        writer.add(records)
        writer.write()
    writer.close()
    assert not writer.fault
