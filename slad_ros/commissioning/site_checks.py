"""What is wrong with a site file that can be read, but whose parts do not make one of the set-ups."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from slad_ros.commissioning.finding import Finding
from slad_ros.commissioning.plan_checks import check_plan
from slad_ros.devices.device_keys import MQTT_SOURCES
from slad_ros.drivers.receivers import refuse_unusable
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import SiteFile
from slad_ros.notify.channels import Channels

MIN_FIXED_BEACONS = 3


def check_site(site_file: SiteFile) -> Iterator[Finding]:
    """Findings from the file alone."""
    site = site_file.site
    counts = f"{len(site.beacons)} beacons and {len(site.receivers)} receivers"
    yield Finding("ok", f"{site_file.path or 'The default site'}: `worn: {site.worn}`, with {counts}.")
    yield from _check_receivers(site_file) if site.setup.receivers_hear_tag else _check_beacons(site_file)
    yield from check_plan(site)
    devices = site_file.devices
    try:
        refuse_unusable(devices.scanner, site.receivers)
    except SladError as error:
        yield Finding("fault", str(error))
    if devices.scanner.source == "esphome":
        yield Finding(
            "warning" if devices.home_assistant else "ok",
            "An ESPHome proxy serves one client, and from firmware 2026.8 that is the newest. So `slad up` and this "
            "check take its adverts from Home Assistant. Give each their own proxies.",
        )
    if devices.imu.source == "push" and devices.push.on_loopback:
        yield Finding("warning", "The push server listens on this machine only. Set push.host and push.token.")
    if devices.mqtt and not (devices.home_assistant or devices.scanner.source in MQTT_SOURCES):
        yield Finding("warning", "Nothing uses the broker. Set mqtt.home_assistant to true, or remove `mqtt`.")
    yield from _check_secrets(site_file)
    try:
        count = len(Channels.of(site_file).services)
        told = f"Alerts go to {count} service{'s' * (count != 1)}. `slad test-alert` tries them."
        yield Finding("ok", told if count else "Alerts go to no phone. For that, set alerts.notify.")
    except SladError as error:
        yield Finding("fault", str(error))


def _check_beacons(site_file: SiteFile) -> Iterator[Finding]:
    site, devices = site_file.site, site_file.devices
    if devices.scanner.tag or devices.scanner.networked:
        yield Finding(
            "warning",
            "Fixed receivers serve `worn: tag` and `worn: wrist`. Remove scanner.tag, and scan with what is carried.",
        )
    elif devices.scanner.source == "bluetooth" and devices.imu.source == "push":
        yield Finding(
            "warning",
            "The phone is carried but this machine scans, and a scanner on a shelf says nothing of the person's "
            "distance to a beacon. Set scanner.source to push.",
        )
    elif devices.scanner.source == "none" and site.beacons:
        yield Finding(
            "warning",
            "Nothing scans for the beacons. Set scanner.source to bluetooth (a worn gateway), push or serial, "
            "unless a node of your own publishes `advert`.",
        )
    fixed = sum(beacon.kind != "mobile" for beacon in site.beacons.values())
    if fixed < MIN_FIXED_BEACONS and not site.plan:
        yield Finding(
            "warning",
            f"With {fixed} fixed beacons and no plan, the position drifts. Put one in each room and run `slad scan`.",
        )
    for beacon in site.beacons.values():
        if beacon.kind != "stationary" and not (beacon.activity or beacon.door):
            yield Finding("warning", f"{beacon.name} is {beacon.kind}, but its use means nothing. Give it an activity.")


def _check_receivers(site_file: SiteFile) -> Iterator[Finding]:
    scanner, receivers = site_file.devices.scanner, site_file.site.receivers
    if scanner.source != "none" and not scanner.tag:
        yield Finding("fault", f"`worn: {site_file.site.worn}` needs fixed receivers. Set scanner.tag to the tag's id.")
    elif scanner.tag and scanner.source == "none":
        yield Finding("warning", "scanner.tag is set, but nothing scans here. Set scanner.source.")
    elif receivers and scanner.receiver_name and scanner.receiver_name not in receivers:
        yield Finding(
            "warning",
            f"This receiver is called {scanner.receiver_name}, which is not among `receivers`. "
            "Add it there, or set scanner.receiver.",
        )
    if not any(receiver.room or receiver.position_m for receiver in receivers.values()):
        yield Finding("warning", "No receiver has a room. Give each its room, or use a --model from `slad learn`.")
    for beacon in site_file.site.beacons.values():
        if beacon.kind != "stationary" and not beacon.room:
            yield Finding("warning", f"{beacon.name} has no room, so nobody can be credited with its use. Give it one.")
    if scanner.source == "espresense" and any(b.kind != "stationary" for b in site_file.site.beacons.values()):
        yield Finding("warning", "ESPresense relays no motion, so the use of objects needs ESPHome or OpenMQTTGateway.")


def _check_secrets(site_file: SiteFile) -> Iterator[Finding]:
    devices, scanner = site_file.devices, site_file.devices.scanner
    password = devices.mqtt.password if devices.mqtt else None
    keys = (scanner.irk, *scanner.bind_keys.values(), *(proxy.key for proxy in scanner.proxies.values()))
    secrets = filter(None, (devices.push.token, password, *keys))
    for path in dict.fromkeys(Path(s.file) if s.file else site_file.path for s in secrets if not s.env):
        with contextlib.suppress(OSError):  # Whoever reads it says so.
            if path and path.stat().st_mode & 0o044:
                yield Finding("warning", f"Other users can read a password, key or token. Run `chmod 600 {path}`.")
