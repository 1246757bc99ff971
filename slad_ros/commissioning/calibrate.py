"""Measures with a site's devices, and gives the site keys that correct them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from slad_ros.commissioning import fits
from slad_ros.commissioning.listening import OpenTopic, listen, listen_for_beacons
from slad_ros.core.records import Floats, ImuBatch
from slad_ros.devices.advert_filter import plain_id
from slad_ros.devices.device_keys import Calibration
from slad_ros.errors import SladError
from slad_ros.io.site.site_edit import Keys
from slad_ros.io.site.site_file import SiteFile

# What to do for each part, and for how many seconds.
TASKS = {
    "gyro": ("Leave the sensor on a firm table, once it has been on for some minutes.", 10.0),
    "accel": ("Lay the sensor on each of its six faces, then prop it at other angles. Let go for 3 s each time.", 90.0),
    "mag": ("Stay in one place, away from steel, and turn the sensor slowly to point every way.", 45.0),
    "path-loss": ("Wear the scanner as the resident will, and turn slowly on the spot at each distance.", 20.0),
}
MIN_ADVERTS = 3
MIN_DISTANCE_RATIO = 2.0


@dataclass(frozen=True)
class Result:
    """What was found, in words and as site keys."""

    summary: str
    keys: Keys


def raw_samples(site_file: SiteFile, recording: Path | None, seconds: float, open_topic: OpenTopic) -> ImuBatch:
    """Samples without the site's present calibration, which the new one replaces."""
    imu = site_file.devices.imu.model_copy(update={"calibration": Calibration()})
    site_file = replace(site_file, devices=site_file.devices.model_copy(update={"imu": imu}))
    if recording:
        from slad_ros.io.recordings.reader import read_recording

        # The sensor is not worn during calibration, so it is read as a wrist's, which has the fewest checks.
        return read_recording(recording, replace(site_file, site=replace(site_file.site, worn="wrist"))).imu
    heard = listen(site_file, seconds, imu=True, adverts=False, open_topic=open_topic)
    assert heard.imu_status
    if heard.imu is None:
        raise SladError(heard.imu_status.message)
    return heard.imu


def calibrate_imu(part: str, imu: ImuBatch) -> Result:
    """Fit the gyro, accel or mag."""
    if part == "gyro":
        bias = fits.fit_gyro_bias(imu)
        summary = f"The gyro's bias is {math.degrees(np.linalg.norm(bias)):.2f} deg/s."
        return Result(summary, {("imu", "calibration", "gyro_bias_radps"): _rounded(bias)})
    if part == "accel":
        fit, offset_key, unit = fits.fit_accelerometer(imu), "accel_offset_mps2", "m/s²"
        what = f"Over {fit.points} poses, gravity's size"
    else:
        fit, offset_key, unit = fits.fit_magnetometer(imu), "mag_offset_ut", "µT"
        what = f"The field of {fit.radius:.0f} µT"
    values = {offset_key: fit.offset, f"{part}_matrix": fit.matrix}
    return Result(
        f"{what} was off by {fit.error_before:.3f} {unit}, and is now by {fit.error_after:.3f} on the same readings.",
        {("imu", "calibration", key): _rounded(value) for key, value in values.items()},
    )


def calibrate_path_loss(
    site_file: SiteFile, beacon: str | None, distances: str, seconds: float, wait_for: Callable[[str], object]
) -> Result:
    """Hear a beacon, given by id or name, from each distance. `wait_for` returns once the installer is there."""
    beacon_id, distances_m = _beacon_id(site_file, beacon), _distances_m(distances)
    if site_file.devices.scanner.networked:
        raise SladError("Path loss is measured by a scanner that you carry, and this site has fixed receivers.")
    name, levels_dbm = site_file.site.beacons[beacon_id].name, []
    for distance_m in distances_m:
        wait_for(f"Stand {distance_m:g} m from {name}")
        adverts = [r.advert for r in listen_for_beacons(site_file, seconds).receptions if r.advert.id == beacon_id]
        if len(adverts) < MIN_ADVERTS:
            raise SladError(
                f"{name} was heard {len(adverts)} times at {distance_m:g} m, and {MIN_ADVERTS} are needed. "
                "Choose nearer --distances or more --seconds, and check with `slad scan` that it is heard."
            )
        levels_dbm.append(np.median([advert.rssi_dbm for advert in adverts]))
    at_1m_dbm, exponent, error_db = fits.fit_path_loss(distances_m, np.array(levels_dbm))
    values = {"rssi_at_1m_dbm": round(at_1m_dbm, 1), "path_loss_exponent": round(exponent, 2)}
    return Result(
        f"{name} gives {at_1m_dbm:.1f} dBm at 1 m, with exponent {exponent:.2f}. The fit is off by {error_db:.1f} dB.",
        {("beacons", beacon_id, key): value for key, value in values.items()},
    )


def _beacon_id(site_file: SiteFile, text: str | None) -> str:
    beacons = site_file.site.beacons
    matches = [key for key in beacons if plain_id(key) == plain_id(text or "")]
    matches = matches or [key for key, beacon in beacons.items() if beacon.name.casefold() == (text or "").casefold()]
    if len(matches) != 1:
        names = ", ".join(beacon.name for beacon in beacons.values()) or "none yet; draft it with `slad scan`"
        raise SladError(f"--beacon must be the id or name of one beacon in the --site file, which has: {names}.")
    return matches[0]


def _distances_m(text: str) -> Floats:
    try:
        distances_m = np.array([float(part) for part in re.split(r"[,\s]+", text.strip())])
    except ValueError:
        distances_m = np.zeros(1)
    if not (distances_m.min() >= 0.1 and MIN_DISTANCE_RATIO * distances_m.min() <= distances_m.max() <= 100):
        raise SladError(
            f"--distances {text!r} should be metres from 0.1 to 100 with commas between, such as 1,2,4. "
            f"The farthest must be at least {MIN_DISTANCE_RATIO:g} times the nearest."
        )
    return distances_m


def _rounded(values: Floats) -> list:
    return list((values.round(5) + 0.0).tolist())  # Adding zero turns -0.0 into 0.0.
