"""What was heard of each beacon, and of the other devices around."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from slad_ros.care.equipment import battery_is_low
from slad_ros.commissioning.listening import Capture
from slad_ros.devices.advert_filter import Reception, plain_id

HANDOVER_S = 10.0  # A device that has changed its address is heard again within this.
LATE_S = 6.0  # A receiver may report the old address after another has reported the new: ESPresense waits 5 s.


@dataclass(frozen=True)
class BeaconSurvey:
    """One device over the time listened."""

    id: str
    formats: str  # Empty if it is not a beacon.
    label: str
    rssi_dbm: float  # The median, at the receiver that hears it best.
    receiver: str | None
    advertised_rssi_at_1m_dbm: float | None  # Often set wrongly.
    adverts_per_s: float
    longest_gap_s: float  # Between its adverts, at that receiver.
    moved: bool | None  # None if it cannot tell.
    battery: str
    low_battery: bool
    encrypted: bool
    shared_id: str = ""  # The id that it shares with others, and which its address therefore replaces.
    addresses: int = 1  # More if it has no id and changes its address, so that it cannot be followed.


def sightings(heard: Capture) -> list[BeaconSurvey]:
    """The devices, strongest first. One that went by its address until it said its id is listed once."""
    named = {r.address: r.advert.id for r in heard.receptions if plain_id(r.advert.id) != plain_id(r.address)}
    by_id: dict[str, dict[str, list[Reception]]] = defaultdict(lambda: defaultdict(list))
    for reception in heard.receptions:
        by_id[named.get(reception.address, reception.advert.id)][reception.address].append(reception)
    found, nameless = [], []
    for beacon_id, by_address in by_id.items():
        runs = list(by_address.values())
        if _are_several(runs):
            found += [_survey(run[0].address, run, heard.seconds, shared_id=beacon_id) for run in runs]
        elif beacon_id == runs[0][0].address and beacon_id not in heard.listed and _may_rotate(runs[0]):
            nameless += runs
        else:
            found.append(_survey(beacon_id, [reception for run in runs for reception in run], heard.seconds))
    for chain in _chains(nameless):
        receptions = [reception for run in chain for reception in run]
        found.append(_survey(receptions[-1].address, receptions, heard.seconds, addresses=len(chain)))
    return sorted(found, key=lambda sighting: -sighting.rssi_dbm)


def may_be_private(address: str) -> bool:
    """A private address, which changes every few minutes, has 0 as its top bit. So have half of the fixed ones."""
    return address[2:3] == ":" and address[0] in "01234567"


def _may_rotate(run: list[Reception]) -> bool:
    """Formats with no id of their own have a fixed address, except Eddystone's URL, which a phone may send."""
    formats = {frame.format for reception in run if reception.is_beacon for frame in reception.frames}
    return not formats or (formats == {"Eddystone"} and may_be_private(run[0].address))


def _are_several(runs: list[list[Reception]]) -> bool:
    """Whether the addresses that gave one id are different beacons, and not one beacon's addresses in turn."""
    if not all(any(frame.id for reception in run for frame in reception.frames) for run in runs):
        return False  # An identity resolving key has shown them to be one device.
    for before, after in pairwise(runs):
        overlap_s = before[-1].advert.t_s - after[0].advert.t_s
        fixed = not (may_be_private(before[0].address) or may_be_private(after[0].address))
        if overlap_s > _lateness_s(before) or (fixed and after[0].advert.t_s - before[0].advert.t_s < HANDOVER_S):
            return True
    return False


def _chains(runs: list[list[Reception]]) -> Iterator[list[list[Reception]]]:
    """Join addresses that send the same kind of advert, each starting as the one before stops."""
    by_label: dict[str, list[list[list[Reception]]]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run[0].advert.t_s):
        chains = by_label[run[-1].label]
        gaps_s = ((run[0].advert.t_s - chain[-1][-1].advert.t_s, chain) for chain in chains if len(chain[-1]) > 1)
        if chain := next((chain for gap_s, chain in gaps_s if -_lateness_s(run) < gap_s < HANDOVER_S), None):
            chain.append(run)
        else:
            chains.append([run])
    for chains in by_label.values():
        yield from chains


def _lateness_s(run: list[Reception]) -> float:
    return LATE_S if len({reception.receiver for reception in run}) > 1 else 0.0


def _survey(
    beacon_id: str, receptions: list[Reception], seconds: float, *, shared_id: str = "", addresses: int = 1
) -> BeaconSurvey:
    adverts = [reception.advert for reception in receptions]
    frames = [frame for reception in receptions for frame in reception.frames]
    levels_dbm: dict[str | None, list[float]] = defaultdict(list)
    for reception in receptions:
        levels_dbm[reception.receiver].append(reception.advert.rssi_dbm)
    receiver = max(levels_dbm, key=lambda name: median(levels_dbm[name]))
    times_s = [reception.advert.t_s for reception in receptions if reception.receiver == receiver]
    motions = [advert.moving for advert in adverts if advert.moving is not None]
    charge = next((advert for advert in reversed(adverts) if battery_is_low(advert) is not None), None)
    battery = ""
    if charge:
        battery = f"{charge.battery_v:.2f} V" if charge.battery_percent is None else f"{charge.battery_percent:.0f}%"
    is_beacon = any(reception.is_beacon for reception in receptions)
    return BeaconSurvey(
        id=beacon_id,
        formats=("+".join(sorted({frame.format for frame in frames})) or "unknown") if is_beacon else "",
        label=receptions[-1].label,
        rssi_dbm=median(levels_dbm[receiver]),
        receiver=receiver,
        advertised_rssi_at_1m_dbm=next((f.rssi_at_1m_dbm for f in frames if f.rssi_at_1m_dbm is not None), None),
        adverts_per_s=len(levels_dbm[receiver]) / max(seconds, adverts[-1].t_s - adverts[0].t_s),
        longest_gap_s=max((b - a for a, b in pairwise(times_s)), default=0.0),
        moved=any(motions) if motions else None,
        battery=battery,
        low_battery=bool(charge and battery_is_low(charge)),
        encrypted=any(frame.encrypted for frame in frames),
        shared_id=shared_id,
        addresses=addresses,
    )


def shared_id_notes(found: list[BeaconSurvey]) -> dict[str, str]:
    """For each id that several beacons send, how to tell them apart."""
    senders = defaultdict(list)
    for sighting in found:
        if sighting.shared_id:
            senders[sighting.shared_id].append(f"{sighting.id} ({sighting.rssi_dbm:.0f} dBm)")
    return {
        shared_id: f"{len(each)} beacons send the same id, {shared_id}: {', '.join(each)}. To tell them apart, list "
        "each by its address, or give each its own id (an iBeacon's minor) in its maker's app."
        for shared_id, each in senders.items()
    }
