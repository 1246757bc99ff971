"""Lists the beacons that are heard, and drafts a site file for them."""

from pathlib import Path

from slad_ros.commissioning.beacons import BeaconSurvey, may_be_private, shared_id_notes, sightings
from slad_ros.commissioning.listening import Capture, listen_for_beacons
from slad_ros.core.validation import one_line
from slad_ros.errors import SladError
from slad_ros.io.site.site_edit import Keys, site_text, with_keys
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.text.atomic import write_atomically

MAX_DRAFTED = 100  # The strongest. A home has tens; the rest belong to the shop downstairs.
MAX_OTHERS = 15
WEARABLES = {"Movesense": "movesense", "WT9": "witmotion"}  # By the start of the name that each advertises.
NEW_SITE = """\
# Name each beacon, and delete the neighbours'. Then run `slad doctor --site` with this file.
# kind: stationary (never moves), active (moves in place when used) or mobile (is carried about).
# One that is not stationary needs an activity: {name: tap, kind: active, activity: using_sink}
worn: foot  # Or phone, wrist or tag.
imu:
  source: topic  # Any sensor_msgs/Imu on `imu`. Or movesense, witmotion, shimmer, serial or push.
scanner:
  source: bluetooth  # This machine scans, so it must be worn. Or push, for a phone.
"""


def scan_beacons(site: Path | None, seconds: float, out: Path | None) -> str:
    """Listen, and return what to tell the installer. The draft is the site, if any, with the new beacons added."""
    if out and out.exists():
        raise SladError(f"{out} exists, and a draft must not replace it. Choose another name.")
    site_file = read_site(site)
    heard = listen_for_beacons(site_file, seconds)
    devices = sightings(heard)
    if not devices:
        fault = heard.scanner_status.message if heard.scanner_status and not heard.scanner_status.ok else ""
        raise SladError(f"No device was heard. Switch the beacons on, or listen for more --seconds. {fault}".strip())
    found = [sighting for sighting in devices if sighting.formats and sighting.addresses == 1]
    others = [sighting for sighting in devices if not sighting.formats or sighting.addresses > 1]
    lines = [_beacon_table(found, site_file) if found else "No beacon of a known format was heard.", ""]
    if others:
        lines += [_other_table(others), ""]
    lines += _notes(found, heard, site_file)
    new = [sighting for sighting in found if not _listed_as(sighting.id, site_file)][:MAX_DRAFTED]
    keys: Keys = {("beacons", s.id): {"name": f"{s.formats} {s.id[-5:]}", "kind": "stationary"} for s in new}
    keys |= {("receivers", name): {"room": name} for name in heard.receivers if name not in site_file.site.receivers}
    if out:
        write_atomically(out, with_keys(site_text(site) if site else NEW_SITE, keys))
        lines.append(f"Drafted {out}, with {len(new)} new beacons. Name them there.")
    elif keys:
        lines.append(with_keys("" if site else NEW_SITE, keys))
    return "\n".join(lines).rstrip()


def _notes(found: list[BeaconSurvey], heard: Capture, site_file: SiteFile) -> list[str]:
    beacons, scanner = site_file.site.beacons, site_file.devices.scanner
    notes = list(shared_id_notes(found).values())
    if unheard := beacons.keys() - {name for sighting in found for name in (sighting.id, sighting.shared_id)}:
        notes.append(f"Not heard from here: {', '.join(sorted(beacons[key].name for key in unheard))}.")
    if heard.receivers:
        states = (f"{name} ({'online' if online else 'OFFLINE'})" for name, online in sorted(heard.receivers.items()))
        notes.append(f"Receivers: {', '.join(states)}.")
    if scanner.networked and not scanner.tag:
        notes.append("Set scanner.tag to the worn tag's id, and leave it out of `beacons`.")
    return [one_line(note) for note in notes]


def _listed_as(beacon_id: str, site_file: SiteFile) -> str:
    if beacon_id == site_file.devices.scanner.tag:
        return "(the worn tag)"
    beacon = site_file.site.beacons.get(beacon_id)
    return beacon.name if beacon else ""


def _beacon_table(found: list[BeaconSurvey], site_file: SiteFile) -> str:
    placed = site_file.devices.scanner.networked
    rows = [["id", "format", "dBm", "claims at 1 m", "per s", "motion", "battery", "in the site", "nearest receiver"]]
    for s in found:
        motion = "encrypted" if s.encrypted else {None: "-", False: "still", True: "MOVED"}[s.moved]
        battery = f"{s.battery} LOW" if s.low_battery else s.battery or "-"
        claimed = "-" if s.advertised_rssi_at_1m_dbm is None else f"{s.advertised_rssi_at_1m_dbm:.0f}"
        numbers = (f"{s.rssi_dbm:.0f}", claimed, f"{s.adverts_per_s:.1f}")
        rows.append([s.id, s.formats, *numbers, motion, battery, _listed_as(s.id, site_file) or "-", s.receiver or ""])
    return _aligned([row if placed else row[:-1] for row in rows])


def _other_table(others: list[BeaconSurvey]) -> str:
    rows = [["other device", "sends", "dBm", "use"]]
    for s in sorted(others, key=lambda sighting: not _wearable(sighting))[:MAX_OTHERS]:
        if source := _wearable(s):
            use = f'a wearable: imu: {{source: {source}, address: "{s.id}"}}'
        elif s.addresses > 1:
            use = f"cannot be followed: it changes its address ({s.addresses} seen). A phone or watch needs scanner.irk"
        elif may_be_private(s.id):
            use = "cannot be followed if its address changes: scan again in 20 minutes to see"
        else:
            use = "can be listed by this address"
        rows.append([s.id, s.label or "-", f"{s.rssi_dbm:.0f}", use])
    weaker = len(others) - MAX_OTHERS
    return _aligned(rows) + (f"\nAnd {weaker} weaker ones." if weaker > 0 else "")


def _wearable(sighting: BeaconSurvey) -> str | None:
    return next((source for start, source in WEARABLES.items() if sighting.label.startswith(start)), None)


def _aligned(rows: list[list[str]]) -> str:
    rows = [[one_line(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
