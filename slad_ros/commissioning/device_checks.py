"""What is wrong with the devices, by what was heard from them."""

from collections.abc import Iterator

import numpy as np

from slad_ros.commissioning.beacons import BeaconSurvey, sightings
from slad_ros.commissioning.finding import Finding
from slad_ros.commissioning.fits import fit_gyro_bias
from slad_ros.commissioning.listening import Capture
from slad_ros.core.records import ImuBatch
from slad_ros.core.site import Beacon
from slad_ros.drivers.health import G_MPS2, GAP_S, imu_faults, rate_hz
from slad_ros.drivers.source import SourceStatus
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import SiteFile

MAX_BIAS_RADPS = 0.02  # About 1 deg/s.
MAX_GRAVITY_ERROR = 0.03
MIN_ADVERTS_PER_S = 0.2  # A RuuviTag, as sold, sends 0.8 a second, and a quarter or more of them are heard.
NEAR_DBM = -80.0  # Few adverts are lost at this strength, so a low rate is the beacon's own.


def check_devices(site_file: SiteFile, heard: Capture) -> Iterator[Finding]:
    """Findings on each device that was listened to."""
    if heard.imu_status:
        yield _status("IMU", heard.imu_status)
    if heard.imu:
        yield from _check_samples(heard.imu, site_file)
    if heard.scanner_status and not site_file.devices.scanner.relayed:
        yield _status("Scanner", heard.scanner_status)
    if heard.scanner_status and heard.scanner_status.streaming:
        yield from _check_beacons({sighting.id: sighting for sighting in sightings(heard)}, site_file)


def _status(name: str, status: SourceStatus) -> Finding:
    return Finding("ok" if status.ok else "warning" if status.streaming else "fault", f"{name}: {status.message}")


def _check_samples(imu: ImuBatch, site_file: SiteFile) -> Iterator[Finding]:
    if faults := imu_faults(imu, site_file.site.worn):
        yield from (Finding("fault", fault) for fault in faults)
        return
    yield Finding("ok", f"The IMU gives {rate_hz(imu):.0f} samples a second.")
    if gaps := int((np.diff(imu.t_s) > GAP_S).sum()):
        yield Finding("warning", f"The samples have {gaps} gaps. Bring the sensor nearer, or check its cable.")
    try:
        bias_radps = float(np.linalg.norm(fit_gyro_bias(imu)))
    except SladError:
        return  # It moves, or has no gyro.
    if bias_radps > MAX_BIAS_RADPS:
        yield Finding(
            "warning", f"At rest the gyro reads {np.degrees(bias_radps):.1f} deg/s. Run `slad calibrate gyro`."
        )
    gravity = np.median(imu.accel_mps2, axis=0)
    if abs((size := np.linalg.norm(gravity)) / G_MPS2 - 1) > MAX_GRAVITY_ERROR:
        yield Finding("warning", f"At rest gravity reads {size:.2f} m/s². Run `slad calibrate accel`.")
    if site_file.devices.imu.source == "push" and gravity[2] < -0.8 * G_MPS2:
        yield Finding(
            "warning",
            "The phone seems to lie face down. If it lies face up, its signs are mistaken: set push.platform to "
            "android for an iPhone with Standardise Units & Frames on, and to ios for one without.",
        )


def _check_beacons(found: dict[str, BeaconSurvey], site_file: SiteFile) -> Iterator[Finding]:
    tag = site_file.devices.scanner.tag
    listed = {tag: Beacon("the worn tag")} if tag else site_file.site.beacons
    unheard = [beacon.name for key, beacon in listed.items() if key not in found]
    if listed and len(unheard) == len(listed):
        yield Finding("fault", f"Not heard: {', '.join(unheard)}. Bring one near, and compare ids with `slad scan`.")
    elif listed:
        yield Finding("ok", f"Heard {len(listed) - len(unheard)} of {len(listed)} listed beacons.")
        if unheard:
            yield Finding("warning", f"Not heard from here: {', '.join(unheard)}. Go nearer, or change the battery.")
    for key, beacon in listed.items():
        if key in found:
            yield from (Finding("warning", f"{beacon.name}: {text}") for text in _beacon_faults(beacon, found[key]))


def _beacon_faults(beacon: Beacon, sighting: BeaconSurvey) -> Iterator[str]:
    if sighting.low_battery:
        yield f"its battery is low ({sighting.battery}). Change it."
    if sighting.adverts_per_s < MIN_ADVERTS_PER_S and sighting.rssi_dbm > NEAR_DBM:
        yield f"it is near, but is heard only {sighting.adverts_per_s:.1f} times a second. Shorten its interval."
    if beacon.kind != "stationary" and sighting.encrypted:
        yield "it is encrypted, so its motion cannot be read. Switch encryption off in its app."
    elif beacon.kind != "stationary" and sighting.moved is None:
        yield f"it is {beacon.kind}, but {sighting.formats} says nothing of motion. Use Estimote, BTHome or Ruuvi."
    elif beacon.kind == "stationary" and sighting.moved and beacon.position_m:
        yield "it moved, but has a surveyed position. Fix it in place, or change its kind."
