"""Recordings made of CSV files: our own layout, one table from any IMU, and apps that write a file a sensor."""

import re
import unicodedata
import zipfile
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from slad_ros.core.records import Radio
from slad_ros.errors import SladError
from slad_ros.io.recordings.raw import Raw, RawAdverts, Stream
from slad_ros.io.tables.headers import Field, find_columns, time_field
from slad_ros.io.tables.table import Table, read_headings, read_table
from slad_ros.io.tables.units import G_MPS2
from slad_ros.io.text.decoding import File
from slad_ros.io.text.notes import Notes


def _vector(name: str, quantity: str, words: str, *first: str) -> Field:
    patterns = (
        *first,
        f".*({words}){{}}cal",
        f"(imu|total)?({words}|{name}){{}}(axis)?",
        f"{{}}({words})",
        f".*({words}){{}}",
    )
    return Field(name, patterns, "vector", quantity, required=False)


def _optional(name: str, patterns: str, quantity: str = "") -> Field:
    return Field(name, (patterns,), quantity=quantity, required=False)


def _alone(field: Field) -> Field:
    """The field as the whole subject of a file, whose columns may then be just x, y and z."""
    return replace(field, patterns=(*field.patterns, "{}(axis)?"), required=True)


TIME = time_field()
# Of a Shimmer's two accelerometers, only the wide-range one follows a footfall.
ACCEL = _vector("a", "accel", "acc|accel|accelerometer|acceleration", ".*accelwr{}cal", ".*accelln{}cal")
GYRO = _vector("g", "gyro", "gyr|gyro|gyroscope|angularvelocity|angularrate|rotationrate|omega")
MAG = _vector("m", "mag", "mag|magn|magnetometer|magneticfield")
PRESSURE = Field(
    "pa", ("pa|hpa|kpa|mbar", "(air)?pressure|baro(meter)?", r".*pressure(bmp\d+)?cal"), quantity="pressure"
)
_GRAVITY = _vector("gravity", "accel", "gravity")
IMU_FIELDS = (TIME, replace(ACCEL, required=True), GYRO, MAG, replace(PRESSURE, required=False))
_ADVERT_FIELDS = (
    TIME,
    Field("id", ("id", "(beacon|receiver|device)(id)?|mac(address)?|address|bssid"), "text"),
    Field("rssi", ("rssi|rss|level|signal(strength)?",), quantity="rssi"),
    Field("moving", ("(is)?moving|motion",), "flag", required=False),
    ACCEL,
    _optional("age", "age", "time"),
    _optional("battery_percent", "batterypercent"),
    _optional("battery_v", "batteryv"),
)
# What each file may be called: by us, x-io, Sensor Logger and phyphox.
_IMU_FILES = ("imu", "inertial", "sensors", "totalacceleration", "accelerometer", "rawdata")
_RADIO_FILES: dict[Radio, tuple[str, ...]] = {
    "ble": ("beacons", "bluetooth"),
    "wifi": ("wifi",),
    "receiver": ("receivers",),
}
_TABLE_NAME = re.compile(r"(.+?)(\.(csv|tsv|txt))+(\.gz)?", re.IGNORECASE)
_PRESSURE_PERIOD_S = 0.1


def tables_in(folder: File) -> dict[str, list[File]]:
    """A folder's tables by name, in lower case and without spaces or suffix."""
    tables: dict[str, list[File]] = {}
    files: list[File] = list(folder.iterdir()) if folder.is_dir() else []
    for file in sorted(files, key=lambda entry: entry.name):
        if (name := _table_key(file)) and not file.name.startswith((".", "~")):
            tables.setdefault(name, []).append(file)
    return tables


def _table_key(file: File) -> str:
    match = _TABLE_NAME.fullmatch(file.name)
    return re.sub(r"[\s_]", "", match[1].lower()) if match else ""


def pick(tables: dict[str, list[File]], *names: str) -> File | None:
    """The file with the first of these names that is there."""
    for name in names:
        if len(files := tables.get(name, [])) > 1:
            raise SladError(f"{files[0]} and {files[1].name} are two files for one thing. Remove one.")
        if files:
            return files[0]
    return None


def imu_file(tables: dict[str, list[File]]) -> File | None:
    """The file that holds the acceleration."""
    return pick(tables, *_IMU_FILES)


def opened_zip(archive: zipfile.ZipFile) -> zipfile.Path:
    """The top of an archive, or the one folder in it."""
    top = zipfile.Path(archive)
    folders = [entry for entry in top.iterdir() if entry.is_dir() and entry.name != "__MACOSX"]
    return folders[0] if len(folders) == 1 and not tables_in(top) else top


def read_lone_csv(path: Path, notes: Notes) -> Raw:
    """One table that was named by itself."""
    name = _table_key(path)
    if name in _IMU_FILES:
        for beside in sorted(tables_in(path.parent).keys() & {"beacons", "wifi", "receivers", "gyroscope"}):
            notes.warn(f"{path} was read without the {beside} file beside it. To use both, give their folder.")
    return _read_imu(path, notes, bare_axes=name in _IMU_FILES or "accel" in name)


def _read_imu(file: File, notes: Notes, *, bare_axes: bool) -> Raw:
    """One table with the time, the acceleration and whatever else the IMU gave."""
    table = read_table(file, (TIME, _alone(ACCEL), *IMU_FIELDS[2:]) if bare_axes else IMU_FIELDS, notes)
    if table is None:
        raise SladError(f"{file} has no samples. Check that the sensor was recording.")
    accel, gyro, mag, pressure = (_stream(table, name) for name in ("a", "g", "m", "pa"))
    assert accel is not None
    if re.match(r"linear acceleration|user", table.headings["a"], re.IGNORECASE):
        raise SladError(f"{file} holds acceleration with gravity removed. Record it with gravity (`with g`).")
    if pressure:
        given = np.flatnonzero(np.isfinite(pressure.values) & np.isfinite(pressure.t))
        steps_s = np.diff(pressure.t[given]) * (pressure.time_unit_s or 1.0)
        usual_s = float(np.median(steps_s)) if len(steps_s) else 0.0
        given = given[:: max(1, int(_PRESSURE_PERIOD_S / usual_s)) if usual_s > 0 else 1]
        pressure = replace(pressure, t=pressure.t[given], values=pressure.values[given])
    return Raw(accel, gyro, mag, pressure)


def read_csv_folder(folder: File, notes: Notes, *, tag: bool = False) -> Raw:
    """A folder of tables. Subfolders, truth/ among them, are not looked at."""
    tables = tables_in(folder)
    main = imu_file(tables)
    if tag:
        if not pick(tables, "receivers"):
            raise SladError(f"{folder} has no receivers.csv, which is all that `worn: tag` has to go by.")
        return Raw(Stream(str(folder), np.empty(0), np.empty((0, 3))), heard=_read_radios(tables, notes))
    if main is None:
        inner = [entry.name for entry in folder.iterdir() if entry.is_dir() and imu_file(tables_in(entry))]
        inner = inner or [files[0].name for files in tables.values()]
        fix = f"Give a recording in it, such as {folder / min(inner)}" if inner else "Give a recording's folder"
        raise SladError(f"{folder} has no imu.csv, and is not a bag or a phone app's export. {fix}.")

    read = partial(_read_named, tables, notes)
    raw = _read_imu(main, notes, bare_axes=True)
    if main.name.lower().startswith("accelerometer") and _app_of(main) == "sensor_logger":
        gravity = _stream(read(["gravity"], TIME, _alone(_GRAVITY)), "gravity")
        raw.accel = _with_gravity(raw.accel, gravity, pick(tables, "metadata"), notes)
    raw.gyro = raw.gyro or _stream(read(["gyroscope", "gyro"], TIME, _alone(GYRO)), "g")
    raw.mag = raw.mag or _stream(read(["magnetometer"], TIME, _alone(MAG)), "m")
    pressure = replace(PRESSURE, patterns=(*PRESSURE.patterns, "x|p"))
    raw.pressure = _stream(read(["pressure", "barometer"], TIME, pressure), "pa") or raw.pressure
    raw.wrist = _stream(read(["wrist"], TIME, _alone(ACCEL)), "a")
    if not raw.wrist and (watch := read(["wristmotion"], TIME, _alone(ACCEL), _alone(_GRAVITY))):
        raw.wrist = _watch(watch)
    raw.heard = _read_radios(tables, notes)
    return raw


def _read_named(tables: dict[str, list[File]], notes: Notes, names: Sequence[str], *fields: Field) -> Table | None:
    file = pick(tables, *names)
    table = None if file is None else read_table(file, fields, notes)
    if file is not None and table is None:
        notes.warn(f"{file} has no rows, so nothing of it was used.")
    return table


def _read_radios(tables: dict[str, list[File]], notes: Notes) -> list[RawAdverts]:
    heard = []
    for radio, names in _RADIO_FILES.items():
        if table := _read_named(tables, notes, names, *_ADVERT_FIELDS):
            extras = (table.numbers.get(name) for name in ("moving", "a", "age", "battery_percent", "battery_v"))
            rssi = Stream(table.file, table.numbers["t"], table.numbers["rssi"], table.units.get("t"))
            heard.append(RawAdverts(radio, rssi, table.texts["id"], *extras))
    return heard


def is_from_a_phone(path: Path) -> bool:
    """Whether this file, folder or zip is what Sensor Logger or phyphox exports."""
    with ExitStack() as stack:
        top: File = path
        if path.suffix.lower() == ".zip" and path.is_file():
            top = opened_zip(stack.enter_context(zipfile.ZipFile(path)))
        file = imu_file(tables_in(top)) if top.is_dir() else top if _TABLE_NAME.fullmatch(top.name) else None
        return file is not None and _app_of(file) is not None


def _app_of(file: File) -> Literal["sensor_logger", "phyphox"] | None:
    """The phone app that wrote this table of accelerations, by its headings."""
    headings = read_headings(file, (TIME, _alone(ACCEL)))
    names = {re.sub("[^a-z]", "", unicodedata.normalize("NFKC", heading).lower()) for heading in headings}
    if "secondselapsed" in names:
        return "sensor_logger"
    one_sensor = not any(find_columns(GYRO, headings))
    return "phyphox" if "times" in names and names & {"accelerationxms", "xms"} and one_sensor else None


def _stream(table: Table | None, name: str) -> Stream | None:
    if table is None or name not in table.numbers:
        return None
    unit_s = 1.0 if "elapsed" in table.headings["t"].lower() and "second" in table.headings["t"].lower() else None
    return Stream(
        table.file, table.numbers["t"], table.numbers[name], table.units.get("t", unit_s), name in table.units
    )


def _with_gravity(accel: Stream, gravity: Stream | None, metadata: File | None, notes: Notes) -> Stream:
    """Sensor Logger takes gravity out of Accelerometer.csv, and on iOS gives both the opposite sign."""
    known = None if gravity is None else np.isfinite(gravity.t) & np.isfinite(gravity.values).all(axis=1)
    if gravity is None or known is None or not known.any():
        raise SladError(f"{accel.source} has gravity removed. Record Gravity or Total Acceleration in the app too.")
    order = np.flatnonzero(known)[np.argsort(gravity.t[known], kind="stable")]
    total = accel.values + np.column_stack([np.interp(accel.t, gravity.t[order], g) for g in gravity.values[order].T])
    fields = (
        Field("platform", ("platform",), "text"),
        Field("standard", ("standardi[sz]ation",), "text", required=False),
    )
    about = metadata and read_table(metadata, fields, notes, strict=True)
    if about:
        flipped = about.texts["platform"][0].lower() == "ios" and about.texts.get("standard", [""])[0].lower() != "true"
    else:
        flipped = bool(gravity.values[order, 1:].sum() < 0)  # A phone in use faces up or stands upright.
        notes.warn(f"{accel.source} has no Metadata.csv beside it. It was taken for {'iOS' if flipped else 'Android'}.")
    return replace(accel, values=-total if flipped else total, unit_known=True)


def _watch(table: Table) -> Stream:
    """Sensor Logger's watch data, which is in g or m/s² by a setting of the app."""
    gravity = table.numbers["gravity"]
    in_g = np.median(np.abs(np.nan_to_num(gravity)).max(axis=1)) < 3
    return Stream(table.file, table.numbers["t"], (table.numbers["a"] + gravity) * (G_MPS2 if in_g else 1))
