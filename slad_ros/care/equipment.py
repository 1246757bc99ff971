"""Whether the home's radios and batteries are well."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from slad_ros.core.beacon_map import BeaconMap
from slad_ros.core.records import Advert, Event
from slad_ros.core.site import Site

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


def battery_is_low(advert: Advert) -> bool | None:
    """None if the advert does not say."""
    if advert.battery_percent is not None:
        return advert.battery_percent < LOW_BATTERY_PERCENT
    return None if advert.battery_v is None else advert.battery_v < LOW_BATTERY_V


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
