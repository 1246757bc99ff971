"""Opening a recording of any kind."""

import os
import re
import zipfile
from pathlib import Path

import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.records import ImuBatch
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.io.recordings import checks, cleaning
from slad_ros.io.recordings.clocks import convert_to_seconds, in_seconds, unix_unit_s
from slad_ros.io.recordings.csv_recording import (
    is_from_a_phone,
    opened_zip,
    pick,
    read_csv_folder,
    read_lone_csv,
    tables_in,
)
from slad_ros.io.recordings.raw import Raw
from slad_ros.io.recordings.spool import spooled
from slad_ros.io.site.calibration import calibrated
from slad_ros.io.site.device_keys import ImuConfig
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.tables.units import unit_factor
from slad_ros.io.text.notes import Notes

_BAG_FILES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_ZIP_FAULTS = (zipfile.BadZipFile, NotImplementedError, UnicodeError)
_OTHER_FORMATS = {
    ".bag": "a ROS 1 bag. Convert it with `rosbags-convert`",
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "a workbook. Save it as CSV (in phyphox, export as CSV)"),
    ".json": "JSON. Export it as CSV (in Sensor Logger, as zipped CSV)",
    ".sqlite": "a database. Export it as CSV (in Sensor Logger, as zipped CSV)",
}
_MAT_SITE = Path(__file__).with_name("slam_har_il.yaml")


def recording_name(path: Path | str) -> str:
    """The folder's name, or the file's without its suffixes."""
    path = _whole(Path(os.path.abspath(path)))  # noqa: PTH100 (a link keeps its own name)
    name = path.name if path.is_dir() else re.sub(r"(?<=.)\.\w+(\.gz|\.zstd)?$", "", path.name)
    return name if name.strip(".") else "recording"


def default_site(path: Path | str) -> SiteFile:
    """The site for a recording given with none: the authors' house for a .mat, a phone for a phone app's export."""
    path = Path(path)
    if path.suffix.lower() == ".mat":
        return read_site(_MAT_SITE)
    try:
        return SiteFile(Site(worn="phone")) if is_from_a_phone(path) else SiteFile()
    except (OSError, SladError, *_ZIP_FAULTS):
        return SiteFile()  # Reading the recording will say what is wrong.


def read_recording(path: Path | str, site_file: SiteFile) -> Recording:
    """Read a folder, a bag or a device's export: in SI units, calibrated, cleaned and checked against the set-up."""
    path, notes, site, config = _whole(Path(path)), Notes(), site_file.site, site_file.devices
    try:
        raw = _read_raw(path, config.imu, notes, tag=site.worn == "tag")
    except OSError as error:
        raise SladError(f"Cannot read {error.filename or path}: {error.strerror or error}. Check the path.") from error
    if site_file.path == _MAT_SITE:
        notes.warn(
            f"{path} came with no site file, so the beacons of the SLAM_HAR_IL house were assumed ({_MAT_SITE.name})."
        )
    if site.worn == "tag":
        return _tag_recording(path, raw, site, notes)
    convert_to_seconds(raw, unit_factor("time", config.imu.time_unit or ""), notes)
    _apply_site_units(raw, config.imu)
    checks.check_units(raw, notes)
    checks.check_clocks(raw, notes)
    imu = cleaning.clean_imu(raw, notes)
    recording = Recording(
        name=recording_name(path),
        imu=imu if raw.calibrated else calibrated(imu, config),
        adverts=cleaning.clean_adverts(raw.heard, site, notes),
        pressures=cleaning.clean_pressures(raw.pressure, notes),
        wrist=cleaning.clean_wrist(raw.wrist, notes),
    )
    checks.check_set_up(recording, raw, site, notes)
    recording.repairs.update(notes.repairs)
    recording.warnings.extend(notes.warnings)
    return spooled(recording)


def _tag_recording(path: Path, raw: Raw, site: Site, notes: Notes) -> Recording:
    for stream in (heard.stream for heard in raw.heard):
        stream.t = in_seconds(stream.t, stream.time_unit_s or unix_unit_s(stream.t) or 1.0)
    adverts = cleaning.clean_adverts(raw.heard, site, notes)
    if not any(advert.radio == "receiver" for advert in adverts):
        raise SladError(f"{path} has no readings from receivers, which are all that `worn: tag` has to go by.")
    imu = ImuBatch(np.empty(0), np.empty((0, 3)))
    return Recording(recording_name(path), imu, adverts, repairs=dict(notes.repairs), warnings=list(notes.warnings))


def _whole(path: Path) -> Path:
    """A bag's metadata.yaml stands for its folder."""
    return path.parent if path.name == "metadata.yaml" else path


def _read_raw(path: Path, config: ImuConfig, notes: Notes, *, tag: bool) -> Raw:
    if not path.exists():
        raise SladError(f"There is no recording at {path}. Give a folder with imu.csv, a bag, or a device's export.")
    suffix = "" if path.is_dir() else path.suffix.lower()
    if files := _bag_files(path):
        from slad_ros.io.recordings.bag_recording import read_bag

        return read_bag(path, files, config.topic, notes, tag=tag)
    if path.is_dir():
        return read_csv_folder(path, notes, tag=tag)
    if suffix == ".mat":
        from slad_ros.io.recordings.mat_recording import read_mat

        return read_mat(path)
    if suffix == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                return read_csv_folder(opened_zip(archive), notes, tag=tag)
        except _ZIP_FAULTS as error:
            raise SladError(f"{path} is not a whole zip file. Copy it again from its source.") from error
    if suffix in _OTHER_FORMATS:
        raise SladError(f"{path} is {_OTHER_FORMATS[suffix]}.")
    return read_lone_csv(path, notes)


def _bag_files(path: Path) -> list[Path]:
    """The storage files of a bag, in order. There are none if this is no bag."""
    if path.is_dir() and pick(tables_in(path), "imu"):
        return []
    files = [file for file in (path.iterdir() if path.is_dir() else [path]) if file.name.endswith(_BAG_FILES)]
    plain = {file.name for file in files}  # A recorder killed while it packed a file leaves both.
    files = [file for file in files if file.stem not in plain and not file.name.startswith("._")]
    return sorted(files, key=lambda file: (len(file.name.removesuffix(".zstd")), file.name))


def _apply_site_units(raw: Raw, config: ImuConfig) -> None:
    """A unit in a file's own header comes before the site's."""
    for stream, quantity, unit in (
        (raw.accel, "accel", config.accel_unit),
        (raw.gyro, "gyro", config.gyro_unit),
        (raw.mag, "mag", config.mag_unit),
    ):
        if stream and unit and not stream.unit_known:
            with np.errstate(over="ignore"):
                stream.values *= unit_factor(quantity, unit) or 1.0
            stream.unit_known = True
