"""Writing a recording as a folder that reads back exactly."""

from dataclasses import astuple
from pathlib import Path

from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert
from slad_ros.core.truth import Truth
from slad_ros.io.tables.csv_writer import Cell, write_csv, write_numbers
from slad_ros.io.text.atomic import replacing_folder

_ADVERT_COLUMNS = ["t", "id", "rssi", "moving", "ax", "ay", "az", "age", "battery_percent", "battery_v"]
_ADVERT_COLUMNS += ["range", "range_sigma"]
_FILES = {"ble": "beacons", "wifi": "wifi", "receiver": "receivers"}


def write_recording(folder: Path | str, recording: Recording, truth: Truth | None = None) -> None:
    """Write the streams and truth that there are. An earlier recording in the folder is replaced whole."""
    names = [f"{name}.csv{packed}" for name in ("imu", "pressure", "wrist", *_FILES.values()) for packed in ("", ".gz")]
    with replacing_folder(folder, stale=(*names, "truth")) as fresh:
        imu = recording.imu
        vectors = {"a": imu.accel_mps2, "g": imu.gyro_radps, "m": imu.mag_ut}
        present = {name: values for name, values in vectors.items() if values is not None}
        header = ",".join(["t", *(name + axis for name in present for axis in "xyz")])
        if len(imu.t_s):
            write_numbers(fresh / "imu.csv", header, [imu.t_s, *present.values()])
        if wrist := recording.wrist:
            write_numbers(fresh / "wrist.csv", "t,ax,ay,az", [wrist.t_s, wrist.accel_mps2])
        _write(fresh / "pressure.csv", ["t", "pa"], [(p.t_s, p.pressure_pa) for p in recording.pressures])
        for radio, name in _FILES.items():
            _write(fresh / f"{name}.csv", _ADVERT_COLUMNS, [_row(a) for a in recording.adverts if a.radio == radio])
        if truth:
            _write_truth(fresh / "truth", truth, recording)


def _row(advert: Advert) -> tuple[Cell, ...]:
    return (
        *(advert.t_s, advert.id, advert.rssi_dbm, advert.moving, *(advert.accel_mps2 or (None, None, None))),
        *(advert.age_s or None, advert.battery_percent, advert.battery_v, advert.range_m, advert.range_sigma_m),
    )


def _write_truth(folder: Path, truth: Truth, recording: Recording) -> None:
    files: dict[str, tuple[str, list[tuple[Cell, ...]]]] = {
        "positions": ("t,x,y,floor,name", list(map(astuple, truth.positions))),
        "activities": ("start,end,activity", list(map(astuple, truth.activities))),
        "rooms": ("start,end,room", list(map(astuple, truth.rooms))),
        "beacons": ("id,x,y", [(beacon_id, *position) for beacon_id, position in truth.beacons.items()]),
        "strides": ("start,end,toe_off,heel_strike,length", list(map(astuple, truth.strides))),
        "steps": ("t", [(t_s,) for t_s in truth.steps_s]),
        "loop": ("start,end", [(recording.start_s, recording.end_s)] if truth.is_loop else []),
        "totals": ("level,distance", [(truth.is_level or None, truth.distance_m)]),
    }
    for name, (header, rows) in files.items():
        _write(folder / f"{name}.csv", header.split(","), rows)


def _write(path: Path, headings: list[str], rows: list[tuple[Cell, ...]]) -> None:
    """Leave out a column with no values, and a file with no rows."""
    used = [i for i in range(len(headings)) if any(row[i] is not None for row in rows)]
    if used:
        write_csv(path, ",".join(headings[i] for i in used), ([row[i] for i in used] for row in rows))
