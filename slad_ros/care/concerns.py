"""What is wrong just now, in a carer's words, the worst first. Unlike an alert, it has no delay and no hours."""

from collections.abc import Iterator
from dataclasses import dataclass

from slad_ros.care.calendar import local_time
from slad_ros.care.equipment import SCANNER, battery_is_low, battery_words, tag_battery
from slad_ros.care.status import Status
from slad_ros.care.words import duration, spoken
from slad_ros.health.causes import advice


@dataclass(frozen=True)
class Concern:
    """The kinds are those of the alerts, where there is one for the same cause."""

    kind: str
    title: str
    text: str


def concerns(now: Status) -> list[Concern]:
    """None for a replay that has ended."""
    return [] if now.status == "ended" else [*_of_the_person(now), *_of_the_equipment(now)]


def lasted(now: Status, since_s: float) -> str:
    """The time since something, in whole minutes once it is over one."""
    seconds = max(round(now.recent.end_s - since_s), 0)
    return duration(seconds if seconds < 60 else seconds // 60 * 60)


def for_how_long(now: Status, since_s: float) -> str:
    """As "for 2 h, since 14:05"."""
    moment = local_time(since_s, now.site.time_zone)
    form = "%H:%M" if now.recent.end_s - since_s < 12 * 3600 else "%H:%M on %A %d %B"
    return f"for {lasted(now, since_s)}" + (f", since {moment:{form}}" if moment else "")


def tag_doubt(now: Status) -> str:
    """Silence does not tell a tag that has left from one that has died. Its last battery level is the only hint."""
    advert = tag_battery(now.adverts.values())
    return f"Its last {battery_words(advert, 'battery level was')}." if advert else "Its battery level is not known."


def _of_the_person(now: Status) -> Iterator[Concern]:
    last, last_seen = now.last_room, ""
    if last:
        last_seen = f" The person was last seen in the {spoken(last.room)}, {lasted(now, last.end_s)} ago."
    if now.status == "cannot_tell":
        yield Concern("gateway_fault", "Cannot tell where the person is", f"{now.deafness}{last_seen}")
    elif now.status == "away":
        advert = tag_battery(now.adverts.values())
        if advert and battery_is_low(advert):
            yield Concern("left_home", "The tag may be dead", f"{tag_doubt(now)} Check on the person.{last_seen}")
    elif now.status == "stale" or "data_lost" in now.lasting:
        since_s = now.recent.end_s - (now.age_s or 0.0) if now.status == "stale" else now.lasting["data_lost"].t_s
        text = f"Nothing has come from the worn sensor {for_how_long(now, since_s)}. Check it, and the person."
        yield Concern("no_data", f"No data for {lasted(now, since_s)}", text + last_seen * (now.status == "stale"))
    elif now.status == "sensor_fault":
        text = f"{advice(now.fault)} Until then, what the person does is unknown."
        yield Concern("sensor_fault", "The worn sensor has a fault", text)
    elif now.status == "not_worn":
        began = now.lasting.get("not_worn")
        room = (began and began.name) or (now.last_room and now.last_room.room)
        lain = f"It has lain still{f' in the {spoken(room)}' if room else ''}"
        lain += f" {for_how_long(now, began.t_s)}" if began else ""
        text = f"{lain}. It may have been left there, or the person may not be moving. Check on them."
        yield Concern("not_worn", "The sensor seems not to be worn", text)
    elif (still := now.lasting.get("long_stillness")) and "fell_asleep" not in now.lasting:
        since_s = still.t_s - still.duration_s
        text = f"The person has not moved {for_how_long(now, since_s)}."
        yield Concern("long_stillness", f"Still for {lasted(now, since_s)}", text)
    if now.status == "lost":
        cure = "near beacons, or you can give it under Teach" if now.site.setup.has_strides else "once the tag is heard"
        yield Concern("position_lost", "The position is lost", f"It is found again {cure}.")


def _of_the_equipment(now: Status) -> Iterator[Concern]:
    scanner = now.nodes.get(SCANNER)
    if now.status != "cannot_tell":
        if now.deafness:
            yield Concern("gateway_fault", "Cannot tell the room", now.deafness)
        elif now.dead:
            names, rooms = ", ".join(sorted(now.dead)), " or ".join(map(spoken, now.unwatched_rooms))
            silent = f"Receivers {names} are silent" if len(now.dead) > 1 else f"Receiver {names} is silent"
            text = f"{silent}, so the person may be in the {rooms}." if rooms else "Check the power and the link."
            yield Concern("receiver_lost", "The room is in doubt" if rooms else silent, text)
        elif scanner and scanner.is_error:
            yield Concern("gateway_fault", "The beacons cannot be heard", scanner.message)
    worn = [("tag", tag_battery(now.adverts.values())), ("worn sensor", now.sensor_battery)]
    for name, battery in worn:
        if battery and battery_is_low(battery) and now.status != "away":
            yield Concern("low_battery", f"The {name}'s battery is low", f"{battery_words(battery, 'It is at')}.")
