"""Records to messages and back. A message's fields have its record's names, so one routine serves them all."""

import array
import json
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import fields, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np
from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from slad_ros import msg
from slad_ros.core import records as r
from slad_ros.core.alerts import Alert
from slad_ros.core.beacon_map import BeaconMap, MappedBeacon
from slad_ros.health.limits import MAX_READINGS
from slad_ros.pipeline.batches import Batch
from slad_ros.pipeline.wiring import STREAMS
from slad_ros.radio import ranging

BATCH_FIELDS: dict[type, str] = {
    r.Pressure: "pressures",
    r.ImuBatch: "samples",
    r.WristBatch: "wrist_samples",
    r.Advert: "adverts",
    r.Locomotion: "locomotion",
    r.Stride: "strides",
    r.BeaconRange: "ranges",
    r.Activity: "activities",
    r.Estimate: "estimates",
    r.Room: "rooms",
    r.Event: "events",
}
# Stored bags fix ActivityBatch's fields, so its faults and events travel as activities whose names start with these.
_FAULT, _EVENT = "sensor_fault: ", "event: "
_SWING = "swing: "  # Likewise, a stride's swing travels as a locomotion of this kind, followed by its values in JSON.
_SWING_FIELDS = ("toe_off_angle_rad", "heel_strike_angle_rad", "clearance_m")
_SAMPLES = {r.ImuBatch: msg.ImuSamples, r.WristBatch: msg.WristSamples}

Converted = TypeVar("Converted")


def to_stamp(t_s: float) -> Time:
    """ROS time has no room for times before 1970 or after 2038. The `_s` fields still hold those."""
    sec, nanosec = divmod(round(min(max(t_s, 0.0), 2**31 - 1) * 1e9), 10**9)
    return Time(sec=sec, nanosec=nanosec)


def from_stamp(stamp: Time) -> float:
    """Seconds."""
    return float(stamp.sec + stamp.nanosec / 1e9)


def header(t_s: float, frame_id: str = "") -> Header:
    """A header stamped with a time of the data."""
    return Header(stamp=to_stamp(t_s), frame_id=frame_id)


def _finite(value: float) -> float:
    if not math.isfinite(value):
        raise ValueError("a number is not finite")
    return float(value)


def _vector(values: Sequence[float], size: int) -> tuple[float, ...]:
    if len(values) != size:
        raise ValueError(f"a vector has {len(values)} numbers, not {size}")
    return tuple(map(_finite, values))


_Converter = Callable[[Any], Any]
# By the message field's type: how to get there from the record's field, and how to get back.
_CONVERTERS: dict[str, tuple[_Converter, _Converter]] = {
    "double": (_finite, _finite),
    "int32": (int, int),
    "boolean": (bool, bool),
    "string": (str, str),
    "double[3]": (lambda v: np.array(_vector(v, 3)), lambda v: _vector(v, 3)),
    "sequence<boolean, 1>": (lambda v: [] if v is None else [bool(v)], lambda v: v[0] if v else None),
    "sequence<double, 1>": (lambda v: [] if v is None else [_finite(v)], lambda v: _finite(v[0]) if v else None),
    "sequence<double, 2>": (lambda v: [] if v is None else _vector(v, 2), lambda v: _vector(v, 2) if v else None),
    "sequence<double, 3>": (lambda v: [] if v is None else _vector(v, 3), lambda v: _vector(v, 3) if v else None),
    "sequence<slad_ros/NamedValue>": (
        lambda v: [msg.NamedValue(name=name, value=_finite(value)) for name, value in v.items()],
        lambda v: {item.name: _finite(item.value) for item in v},
    ),
}


@cache
def _layout(kind: type) -> tuple[type, list[tuple[str, _Converter, _Converter]], bool]:
    message_type = getattr(msg, kind.__name__)
    types = message_type.get_fields_and_field_types()
    return (
        message_type,
        [(f.name, *_CONVERTERS[types[f.name]]) for f in fields(kind) if f.name in types],
        "header" in types,
    )


def to_message(record: r.Record | MappedBeacon | Alert, frame_id: str = "") -> Any:
    """Raises ValueError rather than let a NaN out."""
    if type(record) in _SAMPLES:
        arrays = {f.name: getattr(record, f.name) for f in fields(record)}
        packed = {name: array.array("d", v.astype(float).tobytes()) for name, v in arrays.items() if v is not None}
        return _SAMPLES[type(record)](**packed)
    record = ranging.packed(record) if isinstance(record, r.Advert) else record
    kind: type = type(record)
    message_type, layout, stamped = _layout(kind)
    values = {name: convert(getattr(record, name)) for name, convert, _ in layout}
    if stamped:
        values["header"] = header(values["t_s"] if "t_s" in values else values["end_s"], frame_id)
    return message_type(**values)


def from_message(message: Any, kind: type[Converted]) -> Converted:
    """Raises ValueError for a message that breaks its definition, as one from another program may."""
    return _samples_from(message, kind) if kind in _SAMPLES else _record_from(message, kind)


def _record_from(message: Any, kind: type) -> Any:
    record = kind(**{name: convert(getattr(message, name)) for name, _, convert in _layout(kind)[1]})
    return ranging.unpacked(record) if kind is r.Advert else record


def _samples_from(message: msg.ImuSamples | msg.WristSamples, kind: type) -> Any:
    t_s, accel, *others = (np.array(getattr(message, f.name)) for f in fields(kind))
    possible = all((np.abs(v) < most).all() for v, most in zip((accel, *others), MAX_READINGS, strict=False))
    if not (len(t_s) and possible and np.isfinite(t_s).all() and (np.diff(t_s) > 0).all()):
        raise ValueError("samples are missing, out of order or beyond any sensor's range")
    return kind(t_s, accel.reshape(len(t_s), 3), *(v.reshape(len(t_s), 3) if len(v) else None for v in others))


def fill_batch(message: Any, records: Iterable[r.Record], frame_id: str = "") -> int:
    """Add records to a batch message, and return how many had to be left out."""
    refused = 0
    for record in records:
        if isinstance(record, r.SensorFault):
            record = r.Activity(record.start_s, record.end_s, _FAULT + record.cause, 0.0)
        elif isinstance(record, r.Event) and isinstance(message, msg.ActivityBatch):
            record = r.Activity(record.t_s - record.duration_s, record.t_s, _EVENT + record.kind, 0.0, record.name)
        try:
            getattr(message, BATCH_FIELDS[type(record)]).append(to_message(record, frame_id))
            if isinstance(record, r.Stride) and (swing := _swing_of(record)):
                message.locomotion.append(msg.Locomotion(end_s=record.end_s, kind=_SWING + json.dumps(swing)))
        except ValueError:
            refused += 1
    return refused


def read_batch(stream: str, message: Any) -> Batch:
    """Raises ValueError for a malformed batch."""
    records: list[r.Record] = [
        from_message(item, kind)
        for kind in STREAMS[stream]
        if hasattr(message, BATCH_FIELDS.get(kind, ""))
        for item in getattr(message, BATCH_FIELDS[kind])
    ]
    for index, record in enumerate(records if stream == "activities" else ()):
        if isinstance(record, r.Activity) and record.activity.startswith(_FAULT):
            records[index] = r.SensorFault(record.start_s, record.end_s, record.activity.removeprefix(_FAULT))
        elif isinstance(record, r.Activity) and record.activity.startswith(_EVENT):
            kind_name, duration_s = record.activity.removeprefix(_EVENT), record.end_s - record.start_s
            records[index] = r.Event(record.end_s, kind_name, record.beacon_id, duration_s)
    if stream == "strides":
        records = _with_swings(records)
    part = message.slice
    return Batch(stream, part.source, part.instance, part.sequence, _finite(part.until_s), part.last, records)


def swing_message(stride: r.Stride, frame_id: str) -> msg.Swing | None:
    """What a Stride message has no fields for, if the stride has it."""
    swing = _swing_of(stride)
    return msg.Swing(header=header(stride.end_s, frame_id), end_s=stride.end_s, **swing) if swing else None


def _swing_of(stride: r.Stride) -> dict[str, float]:
    return {} if stride.clearance_m is None else {name: _finite(getattr(stride, name)) for name in _SWING_FIELDS}


def _with_swings(records: list[r.Record]) -> list[r.Record]:
    swings: dict[float, dict[str, Any]] = {}
    found: list[r.Record] = []
    for record in records:  # A batch's locomotion comes before its strides.
        match record:
            case r.Locomotion() if record.kind.startswith(_SWING):
                try:
                    given = json.loads(record.kind.removeprefix(_SWING))
                    swings[record.end_s] = {name: _finite(given[name]) for name in _SWING_FIELDS}
                except (KeyError, TypeError) as error:
                    raise ValueError("a swing lacks one of its numbers") from error
            case r.Stride():
                found.append(replace(record, **swings.get(record.end_s, {})))
            case _:
                found.append(record)
    return found


def beacon_to_message(beacon_id: str, beacon: MappedBeacon) -> msg.MappedBeacon:
    """A beacon with its id."""
    message = to_message(beacon)
    message.id = beacon_id
    return message


def map_to_message(beacon_map: BeaconMap, map_header: Header, *, with_layers: bool = False) -> msg.BeaconMap:
    """The layers are large, and of use only to whoever saves the map."""
    return msg.BeaconMap(
        header=map_header,
        beacons=[beacon_to_message(*item) for item in beacon_map.beacons.items()],
        floors=[int(floor) for floor in beacon_map.floor_heights_m],
        floor_heights_m=[_finite(height_m) for height_m in beacon_map.floor_heights_m.values()],
        layers_json=json.dumps(beacon_map.layers, allow_nan=False) if with_layers else "",
    )


def map_from_message(message: msg.BeaconMap) -> BeaconMap:
    """The reverse of `map_to_message`."""
    return BeaconMap(
        {beacon.id: from_message(beacon, MappedBeacon) for beacon in message.beacons},
        dict(zip(message.floors, message.floor_heights_m, strict=True)),
        json.loads(message.layers_json or "{}"),
    )
