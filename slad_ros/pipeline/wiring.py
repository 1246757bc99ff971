"""Which stage feeds which. The offline pipeline and the nodes both follow this table."""

import math
from dataclasses import dataclass, replace

from slad_ros.core import records as r
from slad_ros.core.setup import Setup
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Stage

# What each stream carries. Within a slice, records come grouped in this order, as they do in a batch message.
STREAMS: dict[str, tuple[type, ...]] = {
    "imu": (r.Pressure, r.ImuBatch, r.WristBatch),
    "adverts": (r.Advert,),
    "strides": (r.Pressure, r.Locomotion, r.Stride),
    "ranges": (r.BeaconRange,),
    "activities": (r.SensorFault, r.Activity, r.Event),
    "estimates": (r.Estimate,),
    "decoded": (r.Activity, r.Room, r.Event),
}


@dataclass(frozen=True)
class Wire:
    """A stage's streams. Within a slice, inputs are pushed in this order and then a tick."""

    inputs: tuple[str, ...]
    output: str
    leaders: tuple[str, ...]  # Live, the first of these that the set-up has ends the slices.
    relays: tuple[type, ...] = ()  # Inputs passed on as they are, to spare later nodes a subscription.
    first_s: float = -math.inf  # Slices that end earlier are skipped: in a bag, they came before the stage began.


# By node name, each after the stages that feed it. A set-up runs some of them, and the others' streams are absent.
WIRES = {
    "pdr_zupt": Wire(("imu",), "strides", leaders=("imu",), relays=(r.Pressure,)),
    "rssi_filter": Wire(("adverts",), "ranges", leaders=("adverts",)),
    "har_classifier": Wire(("imu", "strides", "ranges"), "activities", leaders=("imu",), relays=(r.SensorFault,)),
    "fastslam": Wire(("ranges", "activities", "strides"), "estimates", leaders=("strides", "ranges")),
    "room_decoder": Wire(
        ("ranges", "activities", "estimates"), "decoded", leaders=("estimates", "activities", "ranges")
    ),
}


def wiring_for(site: Site, model: Model) -> dict[str, Wire]:
    """The stages that a site runs. Without strides, a position needs receivers at known places, or a survey of them."""
    placed = any(receiver.position_m for receiver in site.receivers.values())
    return wiring(site.setup, positioned=placed or "receiver_map" in model)


def wiring(setup: Setup, *, positioned: bool = False) -> dict[str, Wire]:
    """The stages that a set-up can feed, each with the inputs that it has there.

    >>> from slad_ros.core.setup import TAG
    >>> {node: wire.inputs for node, wire in wiring(TAG).items()}
    {'rssi_filter': ('adverts',), 'room_decoder': ('ranges',)}
    """
    runs = {"pdr_zupt": setup.has_strides, "har_classifier": setup.has_imu, "fastslam": setup.has_strides or positioned}
    absent = {WIRES[node].output for node, is_run in runs.items() if not is_run}
    return {
        node: replace(wire, inputs=tuple(stream for stream in wire.inputs if stream not in absent))
        for node, wire in WIRES.items()
        if wire.output not in absent
    }


def step(stage: Stage, wire: Wire, records: list[r.Record], until_s: float, *, last: bool = False) -> list[r.Record]:
    """Push one slice through a stage and return its output."""
    if until_s < wire.first_s:
        return []
    output = [record for record in records if type(record) in wire.relays] if wire.relays else []
    push = stage.push
    for record in records:
        if found := push(record):
            output += found
    output += push(r.Tick(until_s))
    if last:
        output += stage.finish()
    if len(output) > 1 and len(kinds := STREAMS[wire.output]) > 1:
        output.sort(key=lambda record: kinds.index(type(record)))
    return output
