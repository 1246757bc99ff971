"""What is peculiar to the exports of the Sensor Logger app. They give what the same readings give when pushed."""

from dataclasses import replace

import numpy as np

from slad_ros.core.validation import quoted
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import logger_frames
from slad_ros.errors import SladError
from slad_ros.io.cleaning.adverts import AdvertColumns
from slad_ros.io.cleaning.raw import RawAdverts, Stream
from slad_ros.io.cleaning.samples import MAX_ACCEL_MPS2, cleaned, interpolated
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.tables.headers import Field
from slad_ros.io.tables.spool import in_order, joined, pieces, sampled
from slad_ros.io.tables.table import read_table
from slad_ros.io.tables.units import G_MPS2
from slad_ros.io.text.decoding import File
from slad_ros.io.text.notes import Notes

_METADATA_FIELDS = (
    Field("platform", ("platform",), "text"),
    Field("standard", ("standardi[sz]ation",), "text", required=False),
)


def acceleration_sign(metadata: File | None, gravity: Stream, notes: Notes) -> float:
    """iOS gives -g for a phone or a watch that lies face up, unless the app is set to standardise."""
    about = read_table(metadata, _METADATA_FIELDS, notes, strict=True) if metadata else None
    if about and (platform := about.texts["platform"][0].lower()) in ("ios", "android"):
        flipped = platform == "ios" and about.texts.get("standard", [""])[0].lower() != "true"
    else:
        flipped = bool(np.nansum(sampled(gravity.values)[:, 1:]) < 0)  # A phone in use faces up or stands upright.
        name = "iOS" if flipped else "Android"
        notes.warn(f"{gravity.source} has no Metadata.csv that names its platform. It was taken for {name}.")
    return -1.0 if flipped else 1.0


def with_gravity(accel: Stream, gravity: Stream | None, sign: float) -> Stream:
    """The app takes gravity out of a phone's and a watch's acceleration. A watch's is in g or m/s², by a setting."""
    gravity = gravity and cleaned(gravity, MAX_ACCEL_MPS2, "gravity readings", Notes())
    if gravity is None or not len(gravity.t):
        raise SladError(f"{accel.source} has gravity removed. Record Gravity or Total Acceleration in the app too.")
    factor = sign * (G_MPS2 if np.median(np.abs(sampled(gravity.values)).max(axis=1)) < 3 else 1)
    for part in pieces(len(accel.t)):
        accel.values[part] = factor * (accel.values[part] + interpolated(gravity, accel.t[part])[0])
    return replace(accel, unit_known=True)


def decoded(files: list[RawAdverts], site_file: SiteFile, notes: Notes) -> RawAdverts:
    """Bluetooth rows with payloads, stamped in seconds, as the adverts of the beacons that they come from."""
    scanner = site_file.devices.scanner.model_copy(update={"tag": None, "receiver": None})
    advert_filter, source = AdvertFilter(scanner, site_file.site.beacons), files[0].stream.source
    stamps = (
        np.column_stack(np.broadcast_arrays(heard.stream.t[part], number, np.arange(part.start, part.stop)))
        for number, heard in enumerate(files)
        for part in pieces(len(heard.ids))
    )
    columns, unheard, kept = AdvertColumns("ble", source), set(), set()
    for batch in in_order(joined((rows[np.isfinite(rows[:, 0])] for rows in stamps), 3)):
        for t_s, number, row in zip(batch[:, 0].tolist(), *batch[:, 1:].T.astype(int).tolist(), strict=True):
            heard = files[number]
            try:
                frames = logger_frames({name: texts[row] for name, texts in heard.payloads.items()})
            except ValueError:
                frames = []
                notes.count("Bluetooth payloads that are not hex ignored")
            if advert := advert_filter.hear(t_s, heard.ids[row], heard.stream.values[row], frames):
                columns.add(advert)
                kept.add(heard.ids[row])
            else:
                unheard.add(heard.ids[row])
    notes.count("Bluetooth devices that are not the site's beacons left out", len(unheard - kept))
    if unheard and not kept:
        notes.warn(
            f"{source} has no advert from a beacon of the site or of a known format. "
            f"To use a device such as {quoted(min(unheard))}, list its address under `beacons` in the site file."
        )
    return columns.raw()
