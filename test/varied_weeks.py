"""Months in a home whose days vary as real ones do, as rooms, walks and outings. No sensor is simulated.

Each home has its own habits. Days have heavy tails, weekends differ, spells of a few days come and go, and there are
outings, naps, bad nights, rarely used rooms and the odd night away.
"""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from slad_ros.care.routine.runs import judged_days
from slad_ros.core.records import Activity, Advert, Event, Room, Stride
from slad_ros.core.results import Results
from slad_ros.core.site import Receiver, Site

FIRST, ZONE, HOUR = date(2025, 3, 1), ZoneInfo("Europe/London"), 3600
STAYS_S = {"lounge": 2700, "kitchen": 900, "bathroom": 420, "bedroom": 1500, "study": 2400, "spare": 1500}


def months(seed, count=60, *, worn="tag", up=lambda day: 1.0, speed=lambda day: 1.0, name=lambda day, room: room):
    """The judged days. `up` scales the time out of the bedroom, `speed` the walking, and `name` renames rooms."""
    random, records = np.random.default_rng(seed), []
    habits = np.array([5, 5, 4, 0.8, 1, 0.1]) * random.lognormal(0, 0.5, 6)
    rises_h, looseness, outings, spell = random.uniform(6, 9), random.uniform(0.5, 1.5), random.uniform(0, 1.5), 0.0
    t_s = start_s = datetime.combine(FIRST, time(), ZONE).timestamp()

    def stay(room, until_s, day):
        nonlocal t_s
        if until_s < t_s + 60:
            return
        if room:
            records.extend([Room(t_s, until_s, name(day, room), 1), Advert(t_s, room, -60, "receiver")])
        else:
            records.extend([Event(t_s, "left_home"), Event(until_s, "came_home")])
        if room and worn == "foot":
            took_s = 1 / (speed_mps * speed(day))
            ends_s = t_s + took_s * np.arange(1, 9)
            records.extend(Stride(s - took_s, s, 1.0, *[0.0] * 6, "walk", *[0.02] * 4) for s in ends_s.tolist())
            records.extend([Activity(t_s, ends_s[-1], "walking", 1), Activity(ends_s[-1], until_s, "still", 1)])
        t_s = until_s

    for day in range(count):
        midnight_s = datetime.combine(FIRST + timedelta(day), time(), ZONE).timestamp()
        spell, is_weekend = 0.7 * spell + 0.7 * random.normal(), day % 7 > 4
        speed_mps = 0.8 + 0.025 * spell + 0.025 * random.standard_t(5)
        rise_s = midnight_s + HOUR * (rises_h + is_weekend + looseness * (0.3 * spell + 0.6 * random.standard_t(4)))
        bed_s = midnight_s + HOUR * min(22.3 + 0.7 * looseness * random.standard_t(4), 23.9)
        if worn == "foot":  # The shoe is put on up to 45 minutes earlier or later.
            t_s, bed_s = midnight_s + HOUR * (8 + random.uniform(-0.75, 0.75)), midnight_s + 22 * HOUR
        for _ in range(random.poisson(1.5) * (worn == "tag") * (up(day) > 0)):
            stay("bedroom", min(t_s + random.uniform(1, 3) * HOUR, rise_s), day)
            stay(*(("lounge", t_s + HOUR) if random.random() < 0.05 else ("bathroom", t_s + 300)), day)
        stay("bedroom", rise_s, day)
        weights = habits * random.lognormal(0, 0.5 * looseness, 6)
        while t_s < bed_s - 60:
            room = random.choice([*STAYS_S], p=weights / weights.sum())
            length_s = STAYS_S[room] * random.lognormal(-0.4, 0.9)
            if random.random() < outings * (1 + is_weekend) / 35:
                room, length_s = "", 2 * HOUR * random.lognormal(0, 0.7) + 20 * HOUR * (random.random() < 0.02)
            until_s = t_s + length_s if length_s > 20 * HOUR else min(t_s + length_s, bed_s)
            stay(room, t_s + (until_s - t_s) * up(day), day)
            stay("bedroom", until_s, day)
            t_s = max(t_s, min(until_s, bed_s)) if until_s > bed_s - 120 else t_s
            if until_s >= bed_s:
                break
        if worn == "tag":
            stay("bedroom", midnight_s + 24 * HOUR, day)

    def pick(kind):
        return [record for record in records if isinstance(record, kind)]

    found = {"activities": pick(Activity), "rooms": pick(Room), "events": pick(Event)}
    site = Site(worn, receivers={room: Receiver(room) for room in STAYS_S}, time_zone=ZONE)
    return judged_days(Results(start_s, t_s, pick(Stride), **found), site, pick(Advert))[:count]


def step(on_day, to):
    return lambda day: to if day >= on_day else 1.0


def slide(from_day, to=0.5, over=28):
    return lambda day: float(np.interp(day, (from_day, from_day + over - 1), (1, to)))
