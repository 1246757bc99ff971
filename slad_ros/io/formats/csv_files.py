"""Recordings made of CSV files: our own layout, one table from any IMU, and apps that write a file a sensor."""

import re
import unicodedata
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from slad_ros.core.records import Floats, Radio
from slad_ros.core.setup import Setup, Worn
from slad_ros.core.validation import quoted
from slad_ros.devices.device_keys import DeviceConfig, ImuConfig
from slad_ros.errors import SladError
from slad_ros.io.cleaning.clocks import unix_unit_s, unwrap_counter, usual_step
from slad_ros.io.cleaning.counters import counted_times_s
from slad_ros.io.cleaning.raw import Raw, RawAdverts, Stream
from slad_ros.io.formats.exports import Export, export_of
from slad_ros.io.tables.headers import Field, find_columns, time_field
from slad_ros.io.tables.layout import UNNAMED
from slad_ros.io.tables.sensors import chosen_sensor
from slad_ros.io.tables.spool import joined, pieces, sampled, scale
from slad_ros.io.tables.table import Table, Texts, first_lines, read_headings, read_table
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
GYRO = replace(GYRO, patterns=(*GYRO.patterns, "as{}"))  # WitMotion's angular speed.
MAG = _vector("m", "mag", "mag|magn|magnetometer|magneticfield")
PRESSURE = Field(
    "pa", ("pa|hpa|kpa|mbar", "(air)?pressure|baro(meter)?", r".*pressure(bmp\d+)?cal"), quantity="pressure"
)
_GRAVITY = _vector("gravity", "accel", "gravity")
_COUNTERS = (
    "packet(counter|count|number|num|no|id)?",
    "(sample|frame|seq|sequence)s?(counter|count|number|num|no|nr|index|idx|id)?",
    "counter|index|idx|count|n|row|ticks?|sampletimefine",
)
_ROW_FIELDS = (
    replace(TIME, required=False),
    Field("counter", _COUNTERS, required=False),
    Field("index", (f"{UNNAMED}0?",), "time", "time", required=False),  # What pandas writes: times, or row numbers.
    Field("sensor", ("(sensor|device|imu)(id|name)?|side|foot",), "text", required=False),
)
_RSSI = Field("rssi", ("rssi|rss|level|signal(strength)?",), quantity="rssi")
_PAYLOADS = ("manufacturerData", "serviceData", "advertisement")
_ADVERT_FIELDS = (
    TIME,
    Field("id", ("id", "(beacon|receiver|gateway|anchor|device)(id)?|mac(address)?|address|bssid"), "text"),
    replace(_RSSI, required=False),
    _optional("range", "range|dist(ance)?", "length"),
    _optional("range_sigma", "(range|dist(ance)?)(sigma|std|stddev|sd)", "length"),
    Field("moving", ("(is)?moving|motion",), "flag", required=False),
    ACCEL,
    _optional("age", "age", "time"),
    _optional("battery_percent", "batterypercent"),
    _optional("battery_v", "batteryv"),
    Field("tag", ("tag(id)?",), "text", required=False),
    *(Field(name, (name.lower(),), "text", required=False) for name in _PAYLOADS),
)
_ADVERT_EXTRAS = ("moving", "a", "age", "battery_percent", "battery_v", "range", "range_sigma")
# What each file may be called: by us, x-io, Sensor Logger and phyphox.
_IMU_FILES = ("imu", "inertial", "sensors", "totalacceleration", "accelerometer", "rawdata", "acc")
_RADIO_FILES: dict[Radio, str] = {"ble": "beacons|bluetooth(-.+)?", "wifi": "wifi", "receiver": "receivers"}
_RADIO_WORDS = re.compile(r"beacon|receiver|bluetooth(?!.?meta)|(?<![a-z])ble(?![a-z])|rssi|wi-?fi|advert", re.I)
_DATA_SUFFIX = re.compile(r"\.(csv|tsv|txt|dat|log|jsonl?|xlsx?|ods|mat|parquet|sqlite|zip|gz|bz2|xz|bak)$", re.I)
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


def read_lone_csv(path: Path, config: DeviceConfig, setup: Setup, notes: Notes) -> Raw:
    """One table that was named by itself: an IMU's or, for a tag, the receivers'."""
    name = _table_key(path)
    if not setup.has_imu:
        return Raw(heard=_read_adverts(path, "receiver", config, notes))
    for key, (beside, *_) in sorted(tables_in(path.parent).items()):
        if beside != path and (_radio_of(key) or (key == "gyroscope" and name in _IMU_FILES)):
            notes.warn(f"{path} was read without the {key} file beside it. To use both, give their folder.")
    try:
        return _read_imu(path, config.imu, notes)
    except SladError:
        if read_headings(path, (*_ADVERT_FIELDS, _RSSI)) and not read_headings(path, (_alone(ACCEL),)):
            raise _only_adverts(path) from None
        raise


def read_csv_folder(folder: File, config: DeviceConfig, setup: Setup, notes: Notes) -> Raw:
    """A folder of tables. Subfolders, truth/ among them, are not looked at."""
    tables = tables_in(folder)
    radios = [(file, radio) for key in tables if (radio := _radio_of(key)) and (file := pick(tables, key))]
    main = imu_file(tables) if setup.has_imu else pick(tables, "receivers")
    if main is None:
        raise _no_recording(folder, setup)
    raw = _read_sensors(main, tables, config.imu, notes) if setup.has_imu else Raw()
    raw.heard = [heard for file, radio in radios for heard in _read_adverts(file, radio, config, notes)]
    warn_of_unread_adverts(folder, [main, *(file for file, _ in radios)], notes)
    return raw


def warn_of_unread_adverts(folder: File, read: Iterable[File], notes: Notes) -> None:
    """Name whatever else in a recording's folder has a column of RSSI, or is called as if it might."""
    names = {file.name for file in read}
    entries: list[File] = list(folder.iterdir())
    for entry in sorted(entries, key=lambda entry: entry.name):
        if entry.name in names or entry.name.startswith((".", "~")):
            continue
        called_so = _RADIO_WORDS.search(entry.name) and (entry.is_dir() or _DATA_SUFFIX.search(entry.name))
        if called_so or (_table_key(entry) and read_headings(entry, (_RSSI,))):
            notes.warn(
                f"{entry} was not read. If it holds adverts, make it a table of t,id,rssi beside imu.csv, called "
                "beacons.csv (heard by the person), receivers.csv (the worn tag, heard by fixed receivers) or wifi.csv."
            )


def worn_by_format(path: Path) -> Worn | None:
    """A phone for what a phone's app exports, a wrist for a band's export, and a tag for receivers' readings alone."""
    with ExitStack() as stack:
        top: File = path
        if path.suffix.lower() == ".zip" and path.is_file():
            top = opened_zip(stack.enter_context(zipfile.ZipFile(path)))
        tables = tables_in(top) if top.is_dir() else {_table_key(top): [top]}
        file = imu_file(tables) if top.is_dir() else top if _table_key(top) not in ("", "receivers") else None
        if file is None:
            return "tag" if "receivers" in tables else None
        export = export_of(first_lines(file), str(file))
        return export.worn if export else "phone" if _app_of(file) else None


def _no_recording(folder: File, setup: Setup) -> SladError:
    def has_main(tables: dict[str, list[File]]) -> bool:
        return bool(imu_file(tables)) if setup.has_imu else "receivers" in tables

    if "receivers" in tables_in(folder):
        return _only_adverts(folder)
    inner = [entry.name for entry in folder.iterdir() if entry.is_dir() and has_main(tables_in(entry))]
    inner = inner or [files[0].name for files in tables_in(folder).values()]
    inner = inner or [entry.name for entry in folder.iterdir() if re.search(r"\.(cwa|gt3x|bin|mat)$", entry.name, re.I)]
    fix = f"Give a recording in it, such as {folder / min(inner)}" if inner else "Give a recording's folder"
    if not setup.has_imu:
        return SladError(f"{folder} has no receivers.csv, which is all that `worn: tag` has to go by. {fix}.")
    return SladError(f"{folder} has no imu.csv, and is not a bag or a phone app's export. {fix}.")


def _only_adverts(path: File) -> SladError:
    return SladError(
        f"{path} has adverts but no IMU data. If fixed receivers heard a worn tag, put `worn: tag` in the site file."
    )


def _read_sensors(main: File, tables: dict[str, list[File]], config: ImuConfig, notes: Notes) -> Raw:
    def read(names: Sequence[str], *fields: Field) -> Table | None:
        file = pick(tables, *names)
        rated = names[0] in ("gyroscope", "magnetometer")
        return _read_stamped(file, fields, config, notes, rated=rated) if file else None

    raw = _read_imu(main, config, notes)
    assert raw.accel
    raw.gyro = raw.gyro or _stream(read(["gyroscope", "gyro"], _alone(GYRO)), "g")
    raw.mag = raw.mag or _stream(read(["magnetometer"], _alone(MAG)), "m")
    pressure = replace(PRESSURE, patterns=(*PRESSURE.patterns, "x|p"))
    raw.pressure = _stream(read(["pressure", "barometer"], pressure), "pa") or raw.pressure
    raw.wrist = _stream(read(["wrist"], _alone(ACCEL)), "a")
    linear = main.name.lower().startswith("accelerometer") and _app_of(main) == "sensor_logger"
    if linear or "wristmotion" in tables:
        from slad_ros.io.formats.sensor_logger import acceleration_sign, with_gravity

        gravity = _stream(read(["gravity"], _alone(_GRAVITY)), "gravity") if linear else None
        sign = acceleration_sign(pick(tables, "metadata"), gravity, notes) if gravity else 1.0  # Else it is Android.
        raw.accel = with_gravity(raw.accel, gravity, sign) if linear else raw.accel
        watch = None if raw.wrist else read(["wristmotion"], _alone(ACCEL), _alone(_GRAVITY))
        if own := _stream(watch, "a"):
            raw.wrist = with_gravity(own, _stream(watch, "gravity"), sign)
    return raw


def _read_imu(file: File, config: ImuConfig, notes: Notes) -> Raw:
    """One table with the acceleration and whatever else the IMU gave."""
    fields = (_alone(ACCEL), GYRO, MAG, replace(PRESSURE, required=False))
    if export := export_of(first_lines(file), str(file), rate_is_given=bool(config.rate_hz)):
        table = _read_export(file, export, fields, notes)
    else:
        table = _read_stamped(file, fields, config, notes, rated=True)
    if table is None:
        raise SladError(f"{file} has no samples. Check that the sensor was recording.")
    if re.match(r"linear acceleration|user", table.headings["a"], re.IGNORECASE):
        raise SladError(f"{file} holds acceleration with gravity removed. Record it with gravity (`with g`).")
    if strengths := [heading for heading in table.header if "rssi" in heading.lower()]:
        notes.warn(f"{file}: the column {quoted(strengths[0])} was not read. Adverts go in beacons.csv, as t,id,rssi.")
    if table.headings["a"].lower() == "x" and "a" not in table.units and not config.accel_unit and _is_in_g(table):
        scale(table.numbers["a"], table.units.setdefault("a", G_MPS2))
    accel, gyro, mag, pressure = (_stream(table, name) for name in ("a", "g", "m", "pa"))
    return Raw(accel, gyro, mag, pressure and _thinned(pressure))


def _is_in_g(table: Table) -> bool:
    """Wrist studies keep bare x, y and z in g. Nothing else has a size that stays this near to one."""
    sizes = np.linalg.norm(sampled(table.numbers["a"]).clip(-1e6, 1e6), axis=1)
    return bool(np.mean(np.abs(sizes - 1) < 0.25) > 0.4 and abs(np.nanmedian(sizes) - 1) < 0.2)


def _read_export(file: File, export: Export, fields: Sequence[Field], notes: Notes) -> Table | None:
    """An export's rows, with the times that its header gives them."""
    table = read_table(file, (*fields, replace(TIME, required=False)), notes, header=export.header)
    if table is None:
        return None
    if rate_hz := export.rate_hz:
        table.numbers["t"] = joined(np.arange(p.start, p.stop) / rate_hz for p in pieces(len(table.numbers["a"])))
        table.units["t"], table.headings["t"] = 1.0, ""
    t, shift_s = table.numbers["t"], -(export.utc_offset_s or 0.0)
    if export.start_s is not None:
        unwrap_counter(t, (2.0**32,))
        scale(t, table.units["t"])
        table.units["t"], table.local = 1.0, {"t"}
        shift_s += export.start_s - next(iter(t[:1000][np.isfinite(t[:1000])]), 0.0)
    for part in pieces(len(t)):
        t[part] += shift_s
    table.local = table.local if export.utc_offset_s is None else set()
    return table


def _read_stamped(file: File, fields: Sequence[Field], config: ImuConfig, notes: Notes, *, rated: bool) -> Table | None:
    """One sensor's rows, with their times. A `rated` table is at the IMU's rate, so it can do without its own."""
    table = read_table(file, (*fields, *(_ROW_FIELDS if rated else [TIME])), notes, sensor=config.sensor)
    if table is None:
        notes.warn(f"{file} has no rows, so nothing of it was used.")
        return None
    _keep_one(table, "sensor", fields[0].name, config.sensor, "imu.sensor")
    if rated and not np.isfinite(sampled(table.numbers.get("t", np.empty(0)))).any():
        index = table.numbers.get("index", np.empty(0))
        if "index" in table.units or (np.modf(sampled(index))[0] > 0).any() or unix_unit_s(index):
            table.numbers["t"], table.headings["t"] = index, ""
            table.units |= {"t": 1.0} if "index" in table.units else {}
            table.local |= {"t"} if "index" in table.local else set()
        else:
            table.numbers["t"] = counted_times_s(table, len(table.numbers[fields[0].name]), config.rate_hz, notes)
            table.units["t"], table.headings["t"] = 1.0, ""
    return table


def _keep_one(table: Table, column: str, reading: str, wanted: str | None, key: str) -> None:
    """Where a column says whose each reading is, keep the rows of one."""
    if (whose := table.texts.get(column)) is None or len(whose.names) < 2:
        return
    values, count = table.numbers[reading], len(whose)
    codes: set[float] = set()
    for part in pieces(count):
        codes.update(np.unique(whose.codes[part][np.isfinite(values[part].reshape(part.stop - part.start, -1)[:, 0])]))
    names = [name for code, name in enumerate(whose.names) if name and code in codes]
    if len(names) > 1:
        code = whose.names.index(chosen_sensor(names, wanted, table.file, key))

        def own(values: Floats) -> Floats:
            return joined((values[part][whose.codes[part] == code] for part in pieces(count)), *values.shape[1:])

        table.numbers = {name: own(values) for name, values in table.numbers.items()}
        table.texts = {name: Texts(texts.names, own(texts.codes)) for name, texts in table.texts.items()}


def _thinned(pressure: Stream) -> Stream:
    """A barometer in the IMU's table has blank rows, or repeats itself at the IMU's rate."""
    count = len(pressure.t)
    parts = (np.column_stack([pressure.t[part], pressure.values[part]]) for part in pieces(count))
    rows = joined((part[np.isfinite(part).all(axis=1)] for part in parts), 2)
    usual_s = usual_step(rows[:, 0]) * (pressure.time_unit_s or 1.0)
    rows = rows[:: max(1, int(_PRESSURE_PERIOD_S / usual_s)) if usual_s else 1]
    return replace(pressure, t=rows[:, 0], values=rows[:, 1])


def _radio_of(key: str) -> Radio | None:
    return next((radio for radio, pattern in _RADIO_FILES.items() if re.fullmatch(pattern, key)), None)


def _read_adverts(file: File, radio: Radio, config: DeviceConfig, notes: Notes) -> list[RawAdverts]:
    table = read_table(file, _ADVERT_FIELDS, notes)
    if table is None:
        notes.warn(f"{file} has no rows, so nothing of it was used.")
        return []
    if "rssi" not in table.numbers:
        if "range" not in table.numbers:
            raise SladError(f"{file} has no column rssi (in dBm) and no column range (in metres). Add either.")
        table.numbers["rssi"] = np.broadcast_to(np.nan, len(table.numbers["range"]))
    if radio == "receiver":
        _keep_one(table, "tag", "rssi", config.scanner.tag, "scanner.tag")
    rssi = _stream(table, "rssi")
    assert rssi
    extras = (table.numbers.get(name) for name in _ADVERT_EXTRAS)
    heard = RawAdverts(radio, rssi, table.texts["id"], *extras)  # type: ignore[arg-type]
    heard.wearers = table.texts["tag"].names if "tag" in table.texts else ()
    heard.payloads = {name: table.texts[name] for name in _PAYLOADS if name in table.texts and radio == "ble"}
    return [heard]


def _app_of(file: File) -> Literal["sensor_logger", "phyphox"] | None:
    """The phone app that wrote this table of accelerations, by its headings."""
    headings = read_headings(file, (TIME, _alone(ACCEL))) or []
    names = {re.sub("[^a-z]", "", unicodedata.normalize("NFKC", heading).lower()) for heading in headings}
    if "secondselapsed" in names:
        return "sensor_logger"
    one_sensor = not any(find_columns(GYRO, headings))
    return "phyphox" if "times" in names and names & {"accelerationxms", "xms"} and one_sensor else None


def _stream(table: Table | None, name: str) -> Stream | None:
    if table is None or name not in table.numbers:
        return None
    unit_s = 1.0 if "elapsed" in table.headings["t"].lower() and "second" in table.headings["t"].lower() else None
    t, values = table.numbers["t"], table.numbers[name]
    return Stream(table.file, t, values, table.units.get("t", unit_s), name in table.units, "t" in table.local)
