"""Which stage hears which. The offline pipeline and the nodes both follow this table."""

from dataclasses import dataclass

from slad_ros.estimation.records import Pressure, Record, Tick
from slad_ros.estimation.site import Worn
from slad_ros.estimation.stage import Stage


@dataclass(frozen=True)
class Wire:
    """A stage's streams. Within a slice, inputs are pushed in this order and then a tick."""

    inputs: tuple[str, ...]
    output: str
    relays: tuple[type, ...] = ()  # Inputs passed on as they are, to spare later nodes a subscription.


def wiring(worn: Worn) -> dict[str, Wire]:
    """The stages of a set-up by node name, each after those that it hears."""
    if worn == "wrist":
        return {
            "rssi_filter": Wire(("adverts",), "ranges"),
            "har_classifier": Wire(("imu", "ranges"), "activities"),
            "room_decoder": Wire(("ranges", "activities"), "decoded"),
        }
    return {
        "pdr_zupt": Wire(("imu",), "strides", relays=(Pressure,)),
        "rssi_filter": Wire(("adverts",), "ranges"),
        "har_classifier": Wire(("imu", "strides", "ranges"), "activities"),
        "fastslam": Wire(("ranges", "activities", "strides"), "estimates"),
        "room_decoder": Wire(("ranges", "activities", "estimates"), "decoded"),
    }


def step(stage: Stage, wire: Wire, records: list[Record], until_s: float, *, last: bool = False) -> list[Record]:
    """Push one slice through a stage and return its output."""
    output = [record for record in records if isinstance(record, wire.relays)]
    for record in records:
        output += stage.push(record)
    output += stage.push(Tick(until_s))
    return output + stage.finish() if last else output
