"""Lists the beacons that are heard, and drafts a site file for them."""

from pathlib import Path

from slad_ros.commissioning.beacons import BeaconSurvey, sightings
from slad_ros.commissioning.listening import listen_for_beacons
from slad_ros.errors import SladError
from slad_ros.io.site.site_edit import Keys, site_text, with_keys
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import one_line

MAX_DRAFTED = 100  # The strongest. A home has tens; the rest belong to the shop downstairs.
NEW_SITE = """\
# Name each beacon, and delete the neighbours'. Then run `slad doctor --site` with this file.
# kind: stationary (never moves), active (moves in place when used) or mobile (is carried about).
# One that is not stationary needs an activity: {name: tap, kind: active, activity: using_sink}
worn: foot  # Or phone, or wrist.
imu:
  source: topic  # Any sensor_msgs/Imu on `imu`. Or shimmer or serial, with a port; or push.
  # port: /dev/rfcomm0
scanner:
  source: bluetooth  # This machine scans, so it must be worn. Or push, for a phone.
"""


def scan_beacons(site: Path | None, seconds: float, out: Path | None) -> str:
    """Listen, and return what to tell the installer. The draft is the site, if any, with the new beacons added."""
    if out and out.exists():
        raise SladError(f"{out} exists, and a draft must not replace it. Choose another name.")
    site_file = read_site(site)
    found = sightings(listen_for_beacons(site_file, seconds))
    if not found:
        raise SladError(
            "No beacon of a known format was heard (Estimote, BTHome, Ruuvi, iBeacon, Eddystone). "
            "Switch the beacons on, bring one near, or listen for more --seconds."
        )
    lines = [_table(found, site_file), ""]
    if unheard := site_file.site.beacons.keys() - {sighting.id for sighting in found}:
        lines.append(f"Not heard from here: {', '.join(sorted(site_file.site.beacons[key].name for key in unheard))}.")
    new = [sighting for sighting in found if not _listed_as(sighting.id, site_file)][:MAX_DRAFTED]
    keys: Keys = {("beacons", s.id): {"name": f"{s.formats} {s.id[-5:]}", "kind": "stationary"} for s in new}
    if out:
        write_atomically(out, with_keys(site_text(site) if site else NEW_SITE, keys), private=bool(site))
        lines.append(f"Drafted {out}, with {len(new)} new beacons. Name them there.")
    elif new:
        lines.append(with_keys("" if site else NEW_SITE, keys))
    return "\n".join(lines).rstrip()


def _listed_as(beacon_id: str, site_file: SiteFile) -> str:
    if beacon_id == site_file.devices.scanner.tag:
        return "(the worn tag)"
    beacon = site_file.site.beacons.get(beacon_id)
    return beacon.name if beacon else ""


def _table(found: list[BeaconSurvey], site_file: SiteFile) -> str:
    rows = [("id", "format", "dBm", "claims at 1 m", "per s", "motion", "battery", "in the site")]
    for s in found:
        motion = "encrypted" if s.encrypted else {None: "-", False: "still", True: "MOVED"}[s.moved]
        battery = f"{s.battery} LOW" if s.low_battery else s.battery or "-"
        claimed = "-" if s.advertised_rssi_at_1m_dbm is None else f"{s.advertised_rssi_at_1m_dbm:.0f}"
        numbers = (f"{s.rssi_dbm:.0f}", claimed, f"{s.adverts_per_s:.1f}")
        rows.append((one_line(s.id), s.formats, *numbers, motion, battery, _listed_as(s.id, site_file) or "-"))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
