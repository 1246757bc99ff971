"""Opening a recording of any kind."""

import os
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from slad_ros.core.recording import Recording, Slice
from slad_ros.core.site import Site
from slad_ros.core.validation import quoted
from slad_ros.devices.device_keys import ImuConfig
from slad_ros.errors import SladError
from slad_ros.io.cleaning import checks, samples, stamps
from slad_ros.io.cleaning.adverts import clean_adverts
from slad_ros.io.cleaning.clocks import convert_to_seconds, span
from slad_ros.io.cleaning.local_time import DAY_S
from slad_ros.io.cleaning.raw import Raw
from slad_ros.io.formats import csv_files
from slad_ros.io.site.ids import id_key
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.stored.checkpoints import read_checkpoints
from slad_ros.io.tables.spool import release, scale
from slad_ros.io.tables.units import unit_factor
from slad_ros.io.text.notes import Notes

_BAG_FILES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
_BAND_FILE = re.compile(r"\.(cwa|bin)(?:\.gz)?$|\.(gt3x)$", re.IGNORECASE)
_ZIP_FAULTS = (zipfile.BadZipFile, NotImplementedError, UnicodeError)
_OTHER_FORMATS = {
    ".bag": "a ROS 1 bag. Convert it with `rosbags-convert`",
    **dict.fromkeys((".xls", ".xlsx", ".ods"), "a workbook. Save it as CSV (in phyphox, export as CSV)"),
    ".json": "JSON. Export it as CSV (in Sensor Logger, as zipped CSV)",
    ".sqlite": "a database. Export it as CSV (in Sensor Logger, as zipped CSV)",
}
_MAT_SITE = Path(csv_files.__file__).with_name("slam_har_il.yaml")
_SLICES_HELD, _LONG_SLICES_HELD = 500, 20
_WILD_S = 30 * DAY_S  # From nearly all of a tag's readings.


class _Spooled(Recording):
    """A recording whose columns may be on disk. Those that have been played are let go."""

    def slices(self, longest_s: float = 0.0) -> Iterator[Slice]:
        for number, part in enumerate(super().slices(longest_s)):
            if number % _SLICES_HELD == 0 or (longest_s and not self.adverts and number % _LONG_SLICES_HELD == 0):
                release()
            yield part


def whole_path(path: Path | str) -> Path:
    """Where a recording is, from the root. A link keeps its own name."""
    return _of_bag(Path(os.path.abspath(path)))  # noqa: PTH100


def recording_name(path: Path | str) -> str:
    """The folder's name, or the file's without its suffixes."""
    path = whole_path(path)
    name = path.name if path.is_dir() else re.sub(r"(?<=.)\.\w+(\.gz|\.zstd)?$", "", path.name)
    return name if name.strip(".") else "recording"


def default_site(path: Path | str) -> SiteFile:
    """The site for a recording given with none: the authors' house for a .mat, else what its format implies."""
    path = Path(path)
    if path.suffix.lower() == ".mat":
        return read_site(_MAT_SITE)
    if _BAND_FILE.search(path.name):
        return SiteFile(Site(worn="wrist"))
    try:
        return SiteFile(Site(worn=worn)) if (worn := csv_files.worn_by_format(path)) else read_site(None)
    except (OSError, SladError, *_ZIP_FAULTS):
        return read_site(None)  # Reading the recording will say what is wrong.


def read_recording(path: Path | str, site_file: SiteFile) -> Recording:
    """Read a folder, a bag or a device's export: in SI units, calibrated, cleaned and checked against the set-up."""
    path, notes = _of_bag(Path(path)), Notes()
    try:
        raw = _read_raw(path, site_file, notes)
    except OSError as error:
        raise SladError(f"Cannot read {error.filename or path}: {error.strerror or error}. Check the path.") from error
    if site_file.path == _MAT_SITE:
        notes.warn(
            f"{path} came with no site file, so the beacons of the SLAM_HAR_IL house were assumed ({_MAT_SITE.name})."
        )
    return recording_from(raw, recording_name(path), site_file, notes, source=str(path))


def recording_from(raw: Raw, name: str, site_file: SiteFile, notes: Notes, *, source: str) -> Recording:
    """Convert, clean and check what a format gave."""
    site, config = site_file.site, site_file.devices
    if not site.setup.has_imu:
        raw = Raw(heard=raw.heard, checkpoints=raw.checkpoints)
        if not any(heard.radio == "receiver" for heard in raw.heard):
            raise _unheard(source)
        _check_wearer(raw, site_file, source)
    convert_to_seconds(raw, config.imu, site.time_zone, notes)
    _apply_site_units(raw, config.imu)
    stamps.even_bunches(raw, notes)
    stamps.undo_clock_steps(raw, notes)
    checks.check_units(raw, notes)
    if coded := [heard for heard in raw.heard if heard.payloads]:
        from slad_ros.io.formats.sensor_logger import decoded

        raw.heard = [*(heard for heard in raw.heard if not heard.payloads), decoded(coded, site_file, notes)]
    checks.check_clocks(raw, site, notes)
    imu = samples.clean_imu(raw, config, notes)
    start_s, end_s = span(raw.streams[0].t)
    adverts, radios = clean_adverts(raw.heard, site, (start_s - _WILD_S, end_s + _WILD_S), notes)
    if not raw.accel and not any(radio == "receiver" for radio, _ in radios):
        raise _unheard(source, *notes.warnings)
    pressures, wrist = samples.clean_pressures(raw.pressure, notes), samples.clean_wrist(raw.wrist, notes)
    checks.check_imu(imu, raw, site, notes)
    if site_file.shoe_is_assumed:
        checks.check_shoe(imu, source, has_site=site_file.path is not None)
    checks.check_radios(name, radios, site, notes)
    checkpoints = {} if raw.checkpoints is None else read_checkpoints(raw.checkpoints, site, source, notes.warn)
    separate_tag = site.setup.separate_tag
    return _Spooled(
        name, imu, adverts, pressures, wrist, dict(notes.repairs), notes.warnings, separate_tag, checkpoints
    )


def _check_wearer(raw: Raw, site_file: SiteFile, source: str) -> None:
    """Where a home has several residents, readings that name nobody, or someone else, are not this one's."""
    if not site_file.residents:
        return
    if not (name := site_file.resident):
        raise SladError(f"{site_file.path} has `residents`, which only `slad run` and `slad up` take. Use scanner.tag.")
    own = {id_key(name), id_key(tag := site_file.residents[name])}
    if any(heard.radio == "receiver" and own.isdisjoint(map(id_key, heard.wearers)) for heard in raw.heard):
        raise SladError(f"{source} has no readings of {name}. A column `tag` should have {quoted(tag)} in their rows.")


def _unheard(source: str, *why: str) -> SladError:
    text = f"{source} has no readings from receivers, which are all that `worn: tag` has to go by."
    return SladError(" ".join([text, *why]))


def _of_bag(path: Path) -> Path:
    """A bag's metadata.yaml stands for its folder."""
    return path.parent if path.name == "metadata.yaml" else path


def _read_raw(path: Path, site_file: SiteFile, notes: Notes) -> Raw:
    config, setup = site_file.devices, site_file.site.setup
    if not path.exists():
        raise SladError(f"There is no recording at {path}. Give a folder with imu.csv, a bag, or a device's export.")
    suffix = "" if path.is_dir() else path.suffix.lower()
    if files := _bag_files(path):
        from slad_ros.io.formats.bag import read_bag

        if path.is_dir():
            csv_files.warn_of_unread_adverts(path, files, notes)
        return read_bag(path, files, config.imu.topic, notes, has_imu=setup.has_imu)
    if path.is_dir():
        return csv_files.read_csv_folder(path, config, setup, notes)
    if band := _BAND_FILE.search(path.name.lower()):
        from slad_ros.io.formats.actigraph import read_gt3x
        from slad_ros.io.formats.axivity_geneactiv import read_bin, read_cwa

        return {"cwa": read_cwa, "bin": read_bin, None: read_gt3x}[band[1]](path, notes)
    if suffix == ".mat":
        from slad_ros.io.formats.mat import read_mat

        return read_mat(path)
    if suffix == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                return csv_files.read_csv_folder(csv_files.opened_zip(archive), config, setup, notes)
        except _ZIP_FAULTS as error:
            raise SladError(f"{path} is not a whole zip file. Copy it again from its source.") from error
    if suffix in _OTHER_FORMATS:
        raise SladError(f"{path} is {_OTHER_FORMATS[suffix]}.")
    return csv_files.read_lone_csv(path, config, setup, notes)


def _bag_files(path: Path) -> list[Path]:
    """The storage files of a bag, in order. There are none if this is no bag."""
    if path.is_dir() and csv_files.tables_in(path).get("imu"):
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
            scale(stream.values, unit_factor(quantity, unit) or 1.0)
            stream.unit_known = True
