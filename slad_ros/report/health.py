"""How well the sensors and the radios worked."""

from collections import defaultdict

import numpy as np

from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert, Floats
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.report.markup import Html, duration, swatch, table, tag
from slad_ros.report.palette import BEACON_KINDS, spoken
from slad_ros.report.spans import clock

_GAP_PERIODS = 1.8  # A longer wait than this many usual ones has lost a sample.
_WORRYING_GAP_S = 1.0
_WORRYING_SHARE = 0.05
_LOW_BATTERY_PERCENT, _LOW_BATTERY_V = 15, 2.5
_STRIP_COLUMNS = 90
_STRIP_DBM = (-102, -62)


def sensors_section(recording: Recording, site: Site, results: Results) -> list[Html]:
    """A row for each thing checked, then what was repaired on reading."""
    imu, strides = recording.imu, results.strides
    parts = {"accelerometer": imu.accel_mps2, "gyro": imu.gyro_radps, "magnetometer": imu.mag_ut}
    held = ", ".join(name for name, values in parts.items() if values is not None)
    rows = [_stream("IMU", imu.t_s, held)] if len(imu.t_s) else []
    if recording.wrist and len(recording.wrist.t_s):
        rows.append(_stream("Wrist", recording.wrist.t_s, "accelerometer"))
    if recording.pressures:
        rows.append(_stream("Barometer", np.array([pressure.t_s for pressure in recording.pressures]), "pressure"))
    for name, values, unit in (
        ("Accelerometer range", imu.accel_mps2 / 9.80665, "g"),
        ("Gyro range", imu.gyro_radps, "°/s"),
    ):
        if values is not None and len(values):
            peak = max(values.max(), -values.min())
            rows.append((name, None, f"peak {peak:.1f} g" if unit == "g" else f"peak {np.degrees(peak):.0f} °/s"))
    if strides:
        for name, count in (
            ("Clipping", sum(stride.clipped for stride in strides)),
            ("Lost samples", sum(stride.samples_lost for stride in strides)),
        ):
            found = f"in {count:,} of {len(strides):,} {'strides' if site.worn == 'foot' else 'steps'}"
            rows.append((name, _verdict(count <= _WORRYING_SHARE * len(strides)), found))
    if results.trajectory:
        lost_s = _time_lost_s(results)
        fine = lost_s <= _WORRYING_SHARE * (results.end_s - results.start_s)
        rows.append(("Position", _verdict(fine), f"unknown for {duration(lost_s)}" if lost_s else "never lost"))
    repairs = [(spoken(name), f"{count:,}") for name, count in recording.repairs.items() if count]
    mended = (
        table(["Repaired on reading", "Count"], repairs)
        if repairs
        else tag("p", "Nothing had to be repaired on reading.", class_="note")
    )
    return [table(["Check", "State", "Found"], ((name, state or "", found) for name, state, found in rows)), mended]


def _time_lost_s(results: Results) -> float:
    """How long the live position was unknown."""
    track = results.trajectory
    until_s = [*(estimate.t_s for estimate in track[1:]), results.end_s]
    return sum(max(0.0, end_s - e.t_s) for e, end_s in zip(track, until_s, strict=False) if e.lost)


def radios_section(recording: Recording, site: Site, results: Results) -> list[Html]:
    """A row for each beacon and receiver, with when it was heard. Other radios are only counted."""
    heard: dict[str, list[Advert]] = defaultdict(list)
    for advert in recording.adverts:
        heard[advert.id].append(advert)
    mapped = results.map.beacons if results.map else {}
    beacons = {key: MappedBeacon(beacon.name, beacon.kind) for key, beacon in site.beacons.items()} | mapped
    receivers = list(dict.fromkeys([*site.receivers, *sorted(k for k, v in heard.items() if v[0].radio == "receiver")]))
    signal = ["Adverts", "Loudest", "Last heard", "Heard, over time"]
    parts = []
    if beacons:
        rows = (
            [
                swatch(BEACON_KINDS[beacon.kind], beacon.name),
                tag("span", key, class_="note"),
                _state(heard.get(key, []), beacon.status),
                _whereabouts(beacon, results),
                *_signal(heard.get(key, []), results),
            ]
            for key, beacon in beacons.items()
        )
        parts.append(table(["Beacon", "Id", "State", "Position (m)", *signal], rows))
    if receivers:
        rooms = {key: receiver.room for key, receiver in site.receivers.items()}
        rows = (
            [k, rooms.get(k), _state(heard.get(k, []), "ok"), *_signal(heard.get(k, []), results)] for k in receivers
        )
        parts.append(table(["Receiver", "Room", "State", *signal], rows))
    others = [adverts[0].radio for key, adverts in heard.items() if key not in beacons and key not in receivers]
    if others:
        wifi = others.count("wifi")
        counts = {"Wi-Fi": wifi, "Bluetooth": len(others) - wifi}
        also = " and ".join(f"{count:,} on {name}" for name, count in counts.items() if count)
        parts.append(tag("p", f"Radios heard that the site does not list: {also}.", class_="note"))
    return parts


def _verdict(fine: bool, trouble: str = "check") -> Html:
    return tag("span", "ok" if fine else trouble, class_="pill good" if fine else "pill bad")


def _stream(name: str, t_s: Floats, holds: str) -> tuple[str, Html | None, str]:
    if len(t_s) < 2 or np.median(np.diff(t_s)) <= 0:
        return name, _verdict(False), f"{holds}; too few samples to tell the rate"
    waits_s = np.diff(t_s)
    period_s = float(np.median(waits_s))
    gaps_s = waits_s[waits_s > _GAP_PERIODS * period_s]
    rate_hz = 1 / waits_s[waits_s <= _GAP_PERIODS * period_s].mean()
    gaps = (
        f"{len(gaps_s):,} gap{'s' * (len(gaps_s) != 1)}, up to {duration(gaps_s.max())}" if len(gaps_s) else "no gaps"
    )
    fine = (
        gaps_s.max(initial=0) < max(_WORRYING_GAP_S, 10 * period_s) and gaps_s.sum() <= _WORRYING_SHARE * waits_s.sum()
    )
    return name, _verdict(fine), f"{holds}; {rate_hz:.4g} Hz; {gaps}"


def _state(adverts: list[Advert], status: str) -> Html:
    if not adverts:
        return _verdict(False, "never heard")
    percent = next((a.battery_percent for a in reversed(adverts) if a.battery_percent is not None), None)
    volts = next((a.battery_v for a in reversed(adverts) if a.battery_v is not None), None)
    low = percent < _LOW_BATTERY_PERCENT if percent is not None else volts is not None and volts < _LOW_BATTERY_V
    return _verdict(status == "ok" and not low, "low battery" if status == "ok" else status)


def _whereabouts(beacon: MappedBeacon, results: Results) -> Html:
    if beacon.position_m is None:
        return tag("span", "not placed", class_="note")
    since = beacon.placed_s is not None and results.start_s <= beacon.placed_s <= results.end_s
    remark = f"floor {beacon.floor}" + (f", since {clock(beacon.placed_s or 0, results)}" if since else "")
    x_m, y_m = (round(value, 1) + 0.0 for value in beacon.position_m)  # Never -0.0.
    return tag("span", f"{x_m:.1f}, {y_m:.1f} ", tag("span", remark, class_="note"))


def _signal(adverts: list[Advert], results: Results) -> list[object]:
    """The count, the loudest, the last, and bars whose height is the loudest advert in each stretch of time."""
    if not adverts:
        return ["0", None, None, None]
    t_s, rssi_dbm = np.array([(advert.t_s, advert.rssi_dbm) for advert in adverts]).T
    columns = np.floor((t_s - results.start_s) / max(results.end_s - results.start_s, 1e-3) * _STRIP_COLUMNS).astype(
        int
    )
    inside = (columns >= 0) & (columns < _STRIP_COLUMNS)
    heights = np.zeros(_STRIP_COLUMNS)
    np.maximum.at(heights, columns[inside], np.interp(rssi_dbm[inside], _STRIP_DBM, (1, 20)))
    bars = "".join(f"M{3 * column} 20v-{height:.0f}h2.4V20z" for column, height in enumerate(heights) if height)
    strip = tag("svg", tag("path", d=bars), viewBox=f"0 0 {3 * _STRIP_COLUMNS} 20", class_="strip", aria_hidden="true")
    return [f"{len(adverts):,}", f"{rssi_dbm.max():.0f} dBm", clock(t_s[-1], results), strip]
