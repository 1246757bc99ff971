"""What was heard of each beacon."""

from dataclasses import dataclass
from statistics import median

from slad_ros.commissioning.listening import Capture
from slad_ros.core.records import Advert
from slad_ros.drivers.advert_filter import Device, plain_id
from slad_ros.drivers.health import battery_is_low


@dataclass(frozen=True)
class BeaconSurvey:
    """One beacon over the time listened."""

    id: str
    formats: str
    rssi_dbm: float  # The median.
    advertised_rssi_at_1m_dbm: float | None  # Often set wrongly.
    adverts_per_s: float
    moved: bool | None  # None if it cannot tell.
    battery: str
    low_battery: bool
    encrypted: bool


def sightings(heard: Capture) -> list[BeaconSurvey]:
    """The beacons, strongest first. One that went by its address until it said its id is listed once."""
    owned = {
        address
        for beacon_id, device in heard.devices.items()
        for address in device.addresses
        if plain_id(address) != plain_id(beacon_id)
    }
    found = [
        _sighting(adverts, heard.devices[beacon_id], heard.seconds)
        for beacon_id, adverts in heard.adverts.items()
        if beacon_id not in owned
    ]
    return sorted(found, key=lambda sighting: -sighting.rssi_dbm)


def _sighting(adverts: list[Advert], device: Device, seconds: float) -> BeaconSurvey:
    motions = [advert.moving for advert in adverts if advert.moving is not None]
    charge = next((advert for advert in reversed(adverts) if battery_is_low(advert) is not None), None)
    battery = ""
    if charge:
        battery = f"{charge.battery_v:.2f} V" if charge.battery_percent is None else f"{charge.battery_percent:.0f}%"
    return BeaconSurvey(
        id=adverts[0].id,
        formats="+".join(sorted(device.formats)),
        rssi_dbm=median(advert.rssi_dbm for advert in adverts),
        advertised_rssi_at_1m_dbm=device.advertised_rssi_at_1m_dbm,
        adverts_per_s=len(adverts) / max(seconds, adverts[-1].t_s - adverts[0].t_s),
        moved=any(motions) if motions else None,
        battery=battery,
        low_battery=bool(charge and battery_is_low(charge)),
        encrypted=device.encrypted,
    )
