"""Labels, lengths of time and events, in a carer's words."""

from slad_ros.core.records import Event
from slad_ros.core.site import Site
from slad_ros.health.causes import advice

# A timeline shows these, so no list needs to.
ROUTINE = ("room_changed", "activity_started", "activity_ended", "fell_asleep", "woke_up")
WORRYING = ("possible_fall", "long_stillness", "data_lost", "sensor_fault", "not_worn", "receiver_lost", "slow_adverts")
EVENT_WORDS = {
    "room_changed": "Moved to {name}",
    "activity_started": "Started {name}",
    "possible_fall": "May have fallen",
    "long_stillness": "Still for {time}",
    "data_lost": "The data stopped",
    "data_resumed": "The data came back after {time}",
    "sensor_fault": "The sensor has a fault: {name}",
    "sensor_ok": "The sensor works again after {time}",
    "left_home": "Left home, or no receiver hears the tag",
    "came_home": "Came home after {time}",
    "others_left": "Everyone else has left home",
    "others_back": "Someone else came home after {time}",
    "not_worn": "The sensor seems not to be worn",
    "worn_again": "The sensor is worn again after {time}",
    "receiver_lost": "Receiver {name} went silent",
    "receiver_back": "Receiver {name} is back after {time}",
    "fell_asleep": "Fell asleep",
    "woke_up": "Woke after {time}",
    "object_used": "The {name} was used; by whom is not known",
    "slow_adverts": "The tag is heard only every {time}, so rooms come late",
}


def spoken(label: str) -> str:
    """A label as words."""
    return label.replace("_", " ")


def resident_title(person: str, site: Site) -> str:
    """The resident and their home, as far as they are named. `person` is the graph's namespace."""
    return ", ".join(filter(None, (spoken(person.replace("/", " ")).strip().title(), site.name)))


def duration(seconds: float) -> str:
    """A length of time in its two largest units.

    >>> duration(0.05), duration(59.7), duration(125), duration(7260), duration(200_000)
    ('0.05 s', '1 min', '2 min 5 s', '2 h 1 min', '2 d 7 h')
    """
    if seconds < 9.5:
        return f"{round(seconds, 2 if seconds < 1 else 1):g} s"
    whole = round(seconds)
    parts = [(whole // 86400, "d"), (whole // 3600 % 24, "h"), (whole // 60 % 60, "min"), (whole % 60, "s")]
    first = next(index for index, (count, _) in enumerate(parts) if count)
    return " ".join(f"{count} {unit}" for count, unit in parts[first : first + 2] if count)


def in_words(event: Event) -> str:
    """What happened.

    >>> in_words(Event(0, "came_home", duration_s=1800))
    'Came home after 30 min'
    """
    form = EVENT_WORDS.get(event.kind, "{kind} {name}")
    name = event.name if event.kind.startswith("receiver") else spoken(event.name)
    time = duration(max(event.duration_s, 0))
    return form.format(kind=spoken(event.kind), name=name, time=time).strip()


def warning_for(event: Event) -> str | None:
    """What to tell whoever looks after the installation, if the event is a fault in it."""
    if event.kind == "sensor_fault":
        return f"sensor fault ({event.name}): its samples were left out while it lasted. {advice(event.name)}"
    if event.kind == "receiver_lost":
        return f"receiver {event.name} seems to be dead, so rooms near it may be unknown. Check its power and its link."
    if event.kind == "slow_adverts":
        return (
            f"the tag is slow: its adverts come about {event.duration_s:.0f} s apart, so rooms are late and short "
            "visits are missed. Set it to advertise at least once a second."
        )
    return None
