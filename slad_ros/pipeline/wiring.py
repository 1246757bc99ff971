"""Which stage hears which. The offline pipeline and the nodes both follow this table."""

from dataclasses import dataclass

from slad_ros.core import records as r
from slad_ros.core.site import Worn
from slad_ros.core.stage import Stage

# What each stream carries. Within a slice, records come grouped in this order, as they do in a batch message.
STREAMS: dict[str, tuple[type, ...]] = {
    "imu": (r.Pressure, r.ImuBatch, r.WristBatch),
    "adverts": (r.Advert,),
    "strides": (r.Pressure, r.Locomotion, r.Stride),
    "ranges": (r.BeaconRange,),
    "activities": (r.Activity,),
    "estimates": (r.Estimate,),
    "decoded": (r.Activity, r.Room, r.Event),
}


@dataclass(frozen=True)
class Wire:
    """A stage's streams. Within a slice, inputs are pushed in this order and then a tick."""

    inputs: tuple[str, ...]
    output: str
    relays: tuple[type, ...] = ()  # Inputs passed on as they are, to spare later nodes a subscription.


def wiring(worn: Worn) -> dict[str, Wire]:
    """The stages of a set-up by node name, each after those that it hears."""
    if worn == "tag":
        return {"rssi_filter": Wire(("adverts",), "ranges"), "room_decoder": Wire(("ranges",), "decoded")}
    if worn == "wrist":
        return {
            "rssi_filter": Wire(("adverts",), "ranges"),
            "har_classifier": Wire(("imu", "ranges"), "activities"),
            "room_decoder": Wire(("ranges", "activities"), "decoded"),
        }
    return {
        "pdr_zupt": Wire(("imu",), "strides", relays=(r.Pressure,)),
        "rssi_filter": Wire(("adverts",), "ranges"),
        "har_classifier": Wire(("imu", "strides", "ranges"), "activities"),
        "fastslam": Wire(("ranges", "activities", "strides"), "estimates"),
        "room_decoder": Wire(("ranges", "activities", "estimates"), "decoded"),
    }


def step(stage: Stage, wire: Wire, records: list[r.Record], until_s: float, *, last: bool = False) -> list[r.Record]:
    """Push one slice through a stage and return its output."""
    output = [record for record in records if isinstance(record, wire.relays)]
    for record in records:
        output += stage.push(record)
    output += stage.push(r.Tick(until_s))
    if last:
        output += stage.finish()
    kinds = STREAMS[wire.output]
    return sorted(output, key=lambda record: kinds.index(type(record))) if len(kinds) > 1 else output
