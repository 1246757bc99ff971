"""What is wrong with a site file that can be read, but whose parts do not make one of the three set-ups."""

from collections.abc import Iterator

from slad_ros.commissioning.finding import Finding
from slad_ros.io.site.site_file import SiteFile

MIN_FIXED_BEACONS = 3


def check_site(site_file: SiteFile) -> Iterator[Finding]:
    """Findings from the file alone."""
    site = site_file.site
    counts = f"{len(site.beacons)} beacons and {len(site.receivers)} receivers"
    yield Finding("ok", f"{site_file.path or 'The default site'}: worn on the {site.worn}, with {counts}.")
    yield from _check_receivers(site_file) if site.worn == "wrist" else _check_beacons(site_file)
    if site_file.devices.imu.source == "push":
        yield from _check_push(site_file)


def _check_beacons(site_file: SiteFile) -> Iterator[Finding]:
    site, devices = site_file.site, site_file.devices
    if devices.scanner.tag:
        yield Finding("warning", "A fixed receiver hears only the tag, which serves `worn: wrist`. Remove scanner.tag.")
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
        yield Finding("fault", "`worn: wrist` needs fixed receivers. Set scanner.tag to the worn tag's id.")
    elif scanner.tag and scanner.source == "none":
        yield Finding("warning", "scanner.tag is set, but nothing scans here. Set scanner.source to bluetooth.")
    elif receivers and scanner.receiver_name and scanner.receiver_name not in receivers:
        yield Finding(
            "warning",
            f"This receiver is called {scanner.receiver_name}, which is not among `receivers`. "
            "Add it there, or set scanner.receiver.",
        )
    if not any(receiver.room for receiver in receivers.values()):
        yield Finding("warning", "No receiver has a room. Give each its room, or use a --model from `slad learn`.")


def _check_push(site_file: SiteFile) -> Iterator[Finding]:
    push, path = site_file.devices.push, site_file.path
    if push.on_loopback:
        yield Finding("warning", "The push server listens on this machine only. Set push.host and push.token.")
    if push.token and path and path.stat().st_mode & 0o044:
        yield Finding("warning", f"Other users can read the token. Run `chmod 600 {path}`.")
