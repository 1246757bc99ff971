"""Whether the home's radios and batteries are well."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Advert, Event
from slad_ros.core.site import Site

SCANNER, SENSOR_DRIVER = "beacon_scanner", "imu_driver"  # The nodes that read the radios and the worn sensor.
LOW_BATTERY_PERCENT = 15.0
LOW_BATTERY_V = 2.5  # A 3 V coin cell falls steeply from about here.
LOW_LITHIUM_V = 3.55  # A wearable's lithium-polymer cell is near its end.
UNHEARD_S = 3600.0  # A beacon is heard only from near by, so a shorter silence means nothing.


@dataclass(frozen=True)
class RadioState:
    """One of the site's beacons or receivers."""

    name: str
    is_receiver: bool
    fault: str  # "" if it is well; else silent, moved, unheard or low battery.
    advert: Advert | None  # The last one heard.


@dataclass(frozen=True)
class SensorBattery:
    """The worn sensor's lithium cell, as its driver reports it."""

    battery_percent: float | None = None
    battery_v: float | None = None


def battery_is_low(told: Advert | SensorBattery) -> bool | None:
    """None if the level is not given."""
    if told.battery_percent is not None:
        return told.battery_percent < LOW_BATTERY_PERCENT
    low_v = LOW_LITHIUM_V if isinstance(told, SensorBattery) else LOW_BATTERY_V
    return None if told.battery_v is None else told.battery_v < low_v


def battery_words(told: Advert | SensorBattery, before: str = "battery") -> str:
    """The level after some words, or nothing if it is not given."""
    if told.battery_percent is not None:
        return f"{before} {told.battery_percent:.0f}%"
    return "" if told.battery_v is None else f"{before} {told.battery_v:.1f} V"


def tag_battery(adverts: Iterable[Advert]) -> Advert | None:
    """The newest advert that gives the worn tag's battery level. A receiver's advert is the tag's."""
    told = (advert for advert in adverts if advert.radio == "receiver" and battery_is_low(advert) is not None)
    return max(told, key=lambda advert: advert.t_s, default=None)


def dead_receivers(events: Iterable[Event]) -> set[str]:
    """Those that went silent and have not come back."""
    last = {event.name: event.kind for event in events if event.kind in ("receiver_lost", "receiver_back")}
    return {name for name, kind in last.items() if kind == "receiver_lost"}


def radio_states(
    site: Site, adverts: Mapping[str, Advert], dead: frozenset[str], beacon_map: BeaconMap | None, t_s: float
) -> list[RadioState]:
    """Each receiver and then each beacon, from the last advert of each."""
    mapped, found = beacon_map.beacons if beacon_map else {}, []
    for key in site.receivers:
        found.append(RadioState(key, True, "silent" if key in dead else "", adverts.get(key)))
    for key, beacon in site.beacons.items():
        advert, fault = adverts.get(key), mapped[key].status if key in mapped else "ok"
        if fault == "ok" and advert:
            fault = "low battery" if battery_is_low(advert) else "unheard" if t_s - advert.t_s > UNHEARD_S else "ok"
        found.append(RadioState(beacon.name, False, "" if fault == "ok" else fault, advert))
    return found
