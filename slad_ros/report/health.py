"""How well the sensors and the radios worked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from slad_ros.care.calendar import Zone
from slad_ros.care.equipment import battery_is_low, dead_receivers
from slad_ros.care.words import duration, spoken
from slad_ros.core.beacon_map import MappedBeacon
from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import Advert, Floats
from slad_ros.core.results import Results
from slad_ros.core.site import Site
from slad_ros.health.causes import advice
from slad_ros.health.samples import clipping_warning
from slad_ros.io.cleaning.samples import GAP_PERIODS, period_s
from slad_ros.io.tables.spool import pieces
from slad_ros.io.tables.units import G_MPS2
from slad_ros.report.clock import clock
from slad_ros.report.markup import Html, swatch, table, tag
from slad_ros.report.palette import BEACON_KINDS

_WORRYING_GAP_S = 1.0
_WORRYING_SHARE = 0.05
_STRIP_COLUMNS = 90
_STRIP_DBM = (-102, -62)


@dataclass(slots=True)
class _RadioLog:
    """How one radio was heard over a recording."""

    count: int = 0
    last_s: float = 0.0
    battery: Advert | None = None  # The last that told of it.
    loudest_dbm: dict[int, float] = field(default_factory=dict)  # By column of the strip.


def sensors_section(recording: Recording, site: Site, results: Results) -> list[Html]:
    """A row for each thing checked, then what was repaired on reading."""
    imu, strides = recording.imu, results.strides
    parts = {"accelerometer": imu.accel_mps2, "gyro": imu.gyro_radps, "magnetometer": imu.mag_ut}
    held = ", ".join(name for name, values in parts.items() if values is not None)
    rows = [_stream("IMU", imu.t_s, held)] if len(imu.t_s) else []
    if len(imu.t_s):
        causes = dict.fromkeys(event.name for event in results.events if event.kind == "sensor_fault")
        rows.append(("Sensor faults", _verdict(not causes), " ".join(map(advice, causes)) or "none found"))
    if recording.wrist and len(recording.wrist.t_s):
        rows.append(_stream("Wrist", recording.wrist.t_s, "accelerometer"))
    if recording.pressures:
        rows.append(_stream("Barometer", np.fromiter((p.t_s for p in recording.pressures), float), "pressure"))
    if len(imu.t_s):
        peak_g, parts_of = _peak(imu.accel_mps2) / G_MPS2, (cut_imu(imu, part) for part in pieces(len(imu.t_s)))
        clipping = next(filter(None, (clipping_warning(part, site.setup) for part in parts_of)), None)
        rows.append(
            (
                "Ranges" if clipping else "Accelerometer range",
                _verdict(False) if clipping else None,
                clipping or f"peak {peak_g:.1f} g",
            )
        )
    if imu.gyro_radps is not None:
        rows.append(("Gyro range", None, f"peak {np.degrees(_peak(imu.gyro_radps)):.0f} °/s"))
    if strides:
        for name, count in (
            ("Clipping", sum(stride.clipped for stride in strides)),
            ("Lost samples", sum(stride.samples_lost for stride in strides)),
        ):
            found = f"in {count:,} of {len(strides):,} {site.setup.odometry}"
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
    checks = table(["Check", "State", "Found"], ((name, state or "", found) for name, state, found in rows))
    return [checks, mended] if rows else [mended]


def _peak(vectors: Floats) -> float:
    return max(float(np.abs(vectors[part]).max()) for part in pieces(len(vectors)))


def _time_lost_s(results: Results) -> float:
    """How long the live position was unknown."""
    track = results.trajectory
    until_s = [*(estimate.t_s for estimate in track[1:]), results.end_s]
    return sum(max(0.0, end_s - e.t_s) for e, end_s in zip(track, until_s, strict=False) if e.lost)


def radios_section(recording: Recording, site: Site, results: Results) -> list[Html]:
    """A row for each beacon and receiver, with when it was heard. Other radios are only counted."""
    mapped = results.map.beacons if results.map else {}
    beacons = {key: MappedBeacon(beacon.name, beacon.kind) for key, beacon in site.beacons.items()} | mapped
    heard, others = _radio_logs(recording.adverts, [*beacons, *site.receivers], results)
    receivers = [*site.receivers, *sorted(heard.keys() - beacons.keys() - site.receivers.keys())]
    dead, zone = dead_receivers(results.events), site.time_zone
    signal = ["Adverts", "Loudest", "Last heard", "Heard, over time"]
    parts = []
    if beacons:
        rows = (
            [
                swatch(BEACON_KINDS[beacon.kind], beacon.name),
                tag("span", key, class_="note"),
                _state(heard[key], beacon.status),
                _whereabouts(beacon, results, zone),
                *_signal(heard[key], results, zone),
            ]
            for key, beacon in beacons.items()
        )
        parts.append(table(["Beacon", "Id", "State", "Position (m)", *signal], rows))
    if receivers:
        rooms = {key: receiver.room for key, receiver in site.receivers.items()}
        rows = (
            [k, rooms.get(k), _state(heard[k], "silent" if k in dead else "ok"), *_signal(heard[k], results, zone)]
            for k in receivers
        )
        parts.append(table(["Receiver", "Room", "State", *signal], rows))
    if others:
        wifi = sum(radio == "wifi" for radio in others.values())
        counts = {"Wi-Fi": wifi, "Bluetooth": len(others) - wifi}
        also = " and ".join(f"{count:,} on {name}" for name, count in counts.items() if count)
        parts.append(tag("p", f"Radios heard that the site does not list: {also}.", class_="note"))
    return parts


def _radio_logs(
    adverts: Iterable[Advert], listed: list[str], results: Results
) -> tuple[dict[str, _RadioLog], dict[str, str]]:
    """Those of the listed radios and of all receivers, and the kind of each other radio."""
    heard, others = {key: _RadioLog() for key in listed}, dict[str, str]()
    start_s, columns_per_s = results.start_s, _STRIP_COLUMNS / max(results.end_s - results.start_s, 1e-3)
    for advert in adverts:
        if (own := heard.get(advert.id)) is None:
            if advert.radio != "receiver":
                others[advert.id] = advert.radio
                continue
            own = heard[advert.id] = _RadioLog()
        own.count += 1
        own.last_s, column = advert.t_s, math.floor((advert.t_s - start_s) * columns_per_s)
        if column not in own.loudest_dbm or advert.rssi_dbm > own.loudest_dbm[column]:
            own.loudest_dbm[column] = advert.rssi_dbm
        if advert.battery_percent is not None or advert.battery_v is not None:
            own.battery = advert
    return heard, others


def _verdict(fine: bool, trouble: str = "check") -> Html:
    return tag("span", "ok" if fine else trouble, class_="pill good" if fine else "pill bad")


def _stream(name: str, t_s: Floats, holds: str) -> tuple[str, Html | None, str]:
    if len(t_s) < 2 or (usual_s := period_s(t_s)) <= 0:
        return name, _verdict(False), f"{holds}; too few samples to tell the rate"
    count, missing_s, longest_s = 0, 0.0, 0.0
    for part in pieces(len(t_s) - 1):
        waits_s = np.diff(t_s[part.start : part.stop + 1])
        gaps_s = waits_s[waits_s > GAP_PERIODS * usual_s]
        count, missing_s, longest_s = count + len(gaps_s), missing_s + gaps_s.sum(), gaps_s.max(initial=longest_s)
    whole_s = t_s[-1] - t_s[0]
    gaps = f"{count:,} gap{'s' * (count != 1)}, up to {duration(longest_s)}" if count else "no gaps"
    fine = longest_s < max(_WORRYING_GAP_S, 10 * usual_s) and missing_s <= _WORRYING_SHARE * whole_s
    return name, _verdict(fine), f"{holds}; {(len(t_s) - 1 - count) / (whole_s - missing_s):.4g} Hz; {gaps}"


def _state(heard: _RadioLog, status: str) -> Html:
    if not heard.count:
        return _verdict(False, "never heard")
    low = heard.battery and battery_is_low(heard.battery)
    return _verdict(status == "ok" and not low, "low battery" if status == "ok" else status)


def _whereabouts(beacon: MappedBeacon, results: Results, zone: Zone) -> Html:
    if beacon.position_m is None:
        return tag("span", "not placed", class_="note")
    since = beacon.placed_s is not None and results.start_s <= beacon.placed_s <= results.end_s
    remark = f"floor {beacon.floor}" + (f", since {clock(beacon.placed_s or 0, results, zone)}" if since else "")
    x_m, y_m = (round(value, 1) + 0.0 for value in beacon.position_m)  # Never -0.0.
    return tag("span", f"{x_m:.1f}, {y_m:.1f} ", tag("span", remark, class_="note"))


def _signal(heard: _RadioLog, results: Results, zone: Zone) -> list[object]:
    """The count, the loudest, the last, and bars whose height is the loudest advert in each stretch of time."""
    if not heard.count:
        return ["0", None, None, None]
    heights = zip(heard.loudest_dbm, np.interp(list(heard.loudest_dbm.values()), _STRIP_DBM, (1, 20)), strict=True)
    bars = "".join(
        f"M{3 * column} 20v-{height:.0f}h2.4V20z" for column, height in heights if 0 <= column < _STRIP_COLUMNS
    )
    strip = tag("svg", tag("path", d=bars), viewBox=f"0 0 {3 * _STRIP_COLUMNS} 20", class_="strip", aria_hidden="true")
    return [f"{heard.count:,}", f"{max(heard.loudest_dbm.values()):.0f} dBm", clock(heard.last_s, results, zone), strip]
