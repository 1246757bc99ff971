"""Which stage hears which. The offline pipeline and the nodes both follow this table."""

from dataclasses import dataclass

from slad_ros.core import records as r
from slad_ros.core.setup import Worn
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Stage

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


def wiring_for(site: Site, model: Model) -> dict[str, Wire]:
    """The stages that a site runs. A wrist or a tag has a position only if receivers have one, or by a survey."""
    placed = any(receiver.position_m for receiver in site.receivers.values())
    return wiring(site.worn, positioned=placed or "receiver_map" in model)


def wiring(worn: Worn, *, positioned: bool = False) -> dict[str, Wire]:
    """The stages of a set-up by node name, each after those that it hears. A foot or a phone is always positioned."""
    if worn in ("tag", "wrist"):
        wires = {"rssi_filter": Wire(("adverts",), "ranges")}
        if worn == "wrist":
            wires["har_classifier"] = Wire(("imu", "ranges"), "activities")
        heard = tuple(wire.output for wire in wires.values())
        if positioned:
            wires["fastslam"] = Wire(heard, "estimates")
            heard += ("estimates",)
        return wires | {"room_decoder": Wire(heard, "decoded")}
    return {
        "pdr_zupt": Wire(("imu",), "strides", relays=(r.Pressure,)),
        "rssi_filter": Wire(("adverts",), "ranges"),
        "har_classifier": Wire(("imu", "strides", "ranges"), "activities"),
        "fastslam": Wire(("ranges", "activities", "strides"), "estimates"),
        "room_decoder": Wire(("ranges", "activities", "estimates"), "decoded"),
    }


def step(stage: Stage, wire: Wire, records: list[r.Record], until_s: float, *, last: bool = False) -> list[r.Record]:
    """Push one slice through a stage and return its output."""
    output = [record for record in records if isinstance(record, wire.relays)] if wire.relays else []
    for record in records:
        output += stage.push(record)
    output += stage.push(r.Tick(until_s))
    if last:
        output += stage.finish()
    kinds = STREAMS[wire.output]
    return (
        sorted(output, key=lambda record: kinds.index(type(record))) if len(output) > 1 and len(kinds) > 1 else output
    )
