"""What is wrong with the devices, by what was heard from them."""

from collections.abc import Iterator

import numpy as np

from slad_ros.commissioning.beacons import BeaconSurvey, shared_id_notes, sightings
from slad_ros.commissioning.finding import Finding
from slad_ros.commissioning.fits import fit_gyro_bias
from slad_ros.commissioning.listening import Capture
from slad_ros.core.records import ImuBatch
from slad_ros.core.site import Beacon
from slad_ros.devices.device_keys import MqttConfig
from slad_ros.drivers.connection import ConnectionStatus
from slad_ros.errors import SladError
from slad_ros.health.axes import axes_fault
from slad_ros.health.causes import advice
from slad_ros.health.limits import G_MPS2
from slad_ros.health.samples import GAP_S, clipping_warning, rate_hz, setting_warnings
from slad_ros.health.sensor_check import faults_in
from slad_ros.io.site.site_file import SiteFile

MAX_BIAS_RADPS = 0.02  # About 1 deg/s.
MAX_GRAVITY_ERROR = 0.03
MIN_ADVERTS_PER_S = 0.2  # A RuuviTag, as sold, sends 0.8 a second, and a quarter or more of them are heard.
MIN_ESPRESENSE_PER_S = 0.08  # It reports a still tag every 5 s.
NEAR_DBM = -80.0  # Few adverts are lost at this strength, so a low rate is the beacon's own.
MIN_TAG_PER_S, MAX_TAG_GAP_S = 0.4, 4.5  # A tag that advertises each second, with half its adverts lost.

_SLOW_SCANNERS = {  # Each firmware's defaults report far less than it hears.
    "espresense": "Set `skip_ms` to 1000 in each receiver.",
    "openmqttgateway": (
        "Set `interval` to 1 and `scanduration` to 1000 in each OpenMQTTGateway, or run Theengs Gateway with "
        "`--ble_scan_time 1 --ble_time_between_scans 0`."
    ),
}


def check_devices(site_file: SiteFile, heard: Capture) -> Iterator[Finding]:
    """Findings on each device that was listened to."""
    if heard.imu_status:
        yield _status("IMU", heard.imu_status)
    if heard.imu:
        yield from _check_samples(heard.imu, site_file)
    if heard.scanner_status and not site_file.devices.scanner.relayed:
        yield _status("Scanner", heard.scanner_status)
    if heard.scanner_status and heard.scanner_status.streaming:
        if site_file.devices.scanner.networked:
            yield from _check_receivers(heard, site_file)
        yield from _check_beacons(sightings(heard), site_file)


def check_broker(config: MqttConfig) -> Finding:
    """Whether the broker takes our connection."""
    from slad_ros.drivers.mqtt import MqttSession

    try:
        with MqttSession(config):
            return Finding("ok", f"The MQTT broker at {config.address} takes our connection.")
    except SladError as error:
        return Finding("fault", str(error))


def _status(name: str, status: ConnectionStatus) -> Finding:
    units = {"battery_percent": "%", "battery_v": " V"}
    battery = "".join(f" Its battery is at {level:g}{units[key]}." for key, level in status.battery.items())
    return Finding(
        "ok" if status.ok else "warning" if status.streaming else "fault", f"{name}: {status.message}{battery}"
    )


def _check_receivers(heard: Capture, site_file: SiteFile) -> Iterator[Finding]:
    listed = site_file.site.receivers
    if online := [name for name in listed if heard.receivers.get(name)]:
        yield Finding("ok", f"{len(online)} of {len(listed)} listed receivers are online.")
    if unknown := [name for name in listed if name not in heard.receivers]:
        yield Finding("warning", f"No word from: {', '.join(unknown)}. Compare their names with `slad scan`.")
    if unlisted := [name for name, is_online in heard.receivers.items() if is_online and name not in listed]:
        yield Finding("warning", f"Not among `receivers`: {', '.join(unlisted)}. Add each there, with its room.")
    if dropped := [
        f"{count} {kind.replace('_', ' ')}"
        for kind in ("malformed", "oversized", "too_frequent")
        if heard.scanner_status and (count := heard.scanner_status.counts.get(kind))
    ]:
        yield Finding("warning", f"Messages were dropped: {', '.join(dropped)}. Check what else uses those topics.")


def _check_samples(imu: ImuBatch, site_file: SiteFile) -> Iterator[Finding]:
    setup = site_file.site.setup
    faults = [*dict.fromkeys(advice(fault.cause) for fault in faults_in(imu, setup)), *setting_warnings(imu, setup)]
    if not faults and (axes := axes_fault(imu)):
        faults = [f"{axes[0].upper()}{axes[1:]}."]
    if faults:
        yield from (Finding("fault", fault) for fault in faults)
        return
    if clipping := clipping_warning(imu, setup):
        yield Finding("warning", clipping)
    yield Finding("ok", f"The IMU gives {rate_hz(imu):.0f} samples a second.")
    if gaps := int((np.diff(imu.t_s) > GAP_S).sum()):
        yield Finding("warning", f"The samples have {gaps} gaps. Bring the sensor nearer, or check its cable.")
    try:
        bias_radps = float(np.linalg.norm(fit_gyro_bias(imu)))
    except SladError:
        return  # It moves, or has no gyro.
    yield Finding(
        "ok", "The sensor lay still. To have its axes and range checked too, run this again and walk with it."
    )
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


def _check_beacons(devices: list[BeaconSurvey], site_file: SiteFile) -> Iterator[Finding]:
    scanner, listed = site_file.devices.scanner, site_file.site.beacons
    listed = {scanner.tag: Beacon("the worn tag"), **listed} if scanner.tag else listed
    found = {sighting.shared_id or sighting.id: sighting for sighting in reversed(devices)}
    yield from (
        Finding("fault", f"{listed[key].name}: {note}")
        for key, note in shared_id_notes(devices).items()
        if key in listed
    )
    unheard = [beacon.name for key, beacon in listed.items() if key not in found]
    if listed and len(unheard) == len(listed):
        cure = f"Bring one near, and compare ids with `slad scan`. {_SLOW_SCANNERS.get(scanner.source, '')}".strip()
        yield Finding("fault", f"Not heard: {', '.join(unheard)}. {cure}")
    elif listed:
        yield Finding("ok", f"Heard {len(listed) - len(unheard)} of {len(listed)} listed beacons.")
        if unheard:
            yield Finding("warning", f"Not heard from here: {', '.join(unheard)}. Go nearer, or change the battery.")
    if scanner.tag in found:
        yield _check_rate(found[scanner.tag], scanner.source)
    for key, beacon in listed.items():
        if key in found:
            yield from (
                Finding("warning", f"{beacon.name}: {text}")
                for text in _beacon_faults(beacon, found[key], scanner.source, is_tag=key == scanner.tag)
            )


def _check_rate(tag: BeaconSurvey, source: str) -> Finding:
    """The rate that really arrives, which is the lesser of the tag's own and the receiver's."""
    text = (
        f"The tag is heard {tag.adverts_per_s:.1f} times a second by {tag.receiver}, at {tag.rssi_dbm:.0f} dBm, "
        f"with gaps of up to {tag.longest_gap_s:.1f} s."
    )
    if tag.adverts_per_s >= MIN_TAG_PER_S and tag.longest_gap_s <= MAX_TAG_GAP_S:
        return Finding("ok", text)
    near = "" if tag.rssi_dbm > NEAR_DBM else "Try again with it near a receiver. "
    cure = f"{near}Set it to advertise at least once a second. {_SLOW_SCANNERS.get(source, '')}".strip()
    return Finding("warning", f"{text} Rooms will come late, and short visits be missed. {cure}")


def _beacon_faults(beacon: Beacon, sighting: BeaconSurvey, source: str, *, is_tag: bool) -> Iterator[str]:
    if sighting.low_battery:
        yield f"its battery is low ({sighting.battery}). Change it."
    least_per_s = MIN_ESPRESENSE_PER_S if source == "espresense" else MIN_ADVERTS_PER_S
    if sighting.adverts_per_s < least_per_s and sighting.rssi_dbm > NEAR_DBM and not is_tag:
        yield f"it is near, but is heard only {sighting.adverts_per_s:.1f} times a second. Shorten its interval."
    if beacon.kind != "stationary" and sighting.encrypted:
        yield "it is encrypted, so its motion cannot be read. Give its right key in scanner.bind_keys."
    elif beacon.kind != "stationary" and sighting.moved is None and source != "espresense":
        fix = "Set pubadvdata in the receivers, and use" if source == "openmqttgateway" else "Use"
        yield f"it is {beacon.kind}, but {sighting.formats} says nothing of motion. {fix} a beacon that reports it."
    elif beacon.kind == "stationary" and sighting.moved and beacon.position_m:
        yield "it moved, but has a surveyed position. Fix it in place, or change its kind."
