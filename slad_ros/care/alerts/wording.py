"""What an alert says: who, what, where and since when, in words that can be read on a locked phone."""

from dataclasses import dataclass

from slad_ros.care.alerts.causes import Cause
from slad_ros.care.alerts.rules import KINDS
from slad_ros.care.alerts.situation import WORN_TAG, Situation
from slad_ros.care.calendar import HOUR_S, Zone, local_time
from slad_ros.care.words import duration, resident_title, spoken
from slad_ros.core.alerts import Alert
from slad_ros.core.site import Site

_CHECK = "Please check on them."
_NODES = {"beacon_scanner": "The link to the beacons or receivers", "home_assistant": "The link to Home Assistant"}
_ENDINGS = {
    "fall": ("Walking again", "{who} was seen walking at {at}, after a possible fall at {since}."),
    "long_stillness": ("Moving again", "{who} was seen moving at {at}."),
    "long_stay": ("Has left the {name}", "{who} had left the {name} by {at}."),
    "left_home": ("Home again", "{who} was heard at home again at {at}."),
    "not_up": ("Up now", "{who} was up by {at}."),
    "not_worn": ("Sensor worn again", "The sensor of {whom} has been worn again since {at}."),
    "sensor_fault": ("Sensor working again", "The sensor of {whom} has worked again since {at}."),
    "gateway_fault": ("Gateway working again", "The fault in the gateway of {whom} ended at {at}."),
    "receiver_lost": ("Receiver back", "{receivers} in the home of {whom} came back at {at}."),
    "no_data": ("Data again", "Data from the sensor of {whom} has come again since {at}."),
    "low_battery": ("Battery fine again", "In the home of {whom}, the battery of {name} has been fine since {at}."),
}


@dataclass(frozen=True)
class Message:
    """What to send to a carer about an alert."""

    alert_id: str
    kind: str
    step: str  # opened, reminder or closed
    title: str
    text: str

    @property
    def is_about_person(self) -> bool:
        """Whether it is about the person, and not the equipment."""
        return any(name == self.kind and kind.about == "person" for name, kind in KINDS.items())

    @property
    def is_urgent(self) -> bool:
        """Whether it should wake a carer."""
        return self.is_about_person and self.step != "closed"


def clock_time(t_s: float, now_s: float, zone: Zone) -> str:
    """The time of day, with the date unless it is within 12 hours."""
    if (moment := local_time(t_s, zone)) is None:
        return f"{duration(max(round(t_s), 0))} on the data's clock"
    return f"{moment:%H:%M}" + (f" on {moment:%a} {moment.day} {moment:%b}" if abs(now_s - t_s) > 12 * HOUR_S else "")


class Wording:
    """The words for one resident. `person` is their name, if they have one."""

    def __init__(self, site: Site, person: str = "") -> None:
        self._site = site
        person, home = spoken(person.replace("/", " ")).strip().title(), site.name
        self._label = resident_title(person, site)
        self._whom = (person or "the resident") + (f" ({home})" if home else "")
        self._who = self._whom[0].upper() + self._whom[1:]

    def opening(self, cause: Cause, now: Situation, t_s: float) -> tuple[str, str]:
        """The title and the text of an alert."""
        who, whom, subject = self._who, self._whom, cause.subject
        since = clock_time(cause.since_s, t_s, self._site.time_zone)
        where = f"They were last seen in the {spoken(now.room)}." if now.room else "The room is not known."
        if now.away_s is not None and cause.kind != "left_home":
            where = "They seem to be out of the home."
        off = "The sensor lies perfectly still, so it may not be worn." * (now.not_worn_s is not None)
        match cause.kind:
            case "fall":
                what = f"{who} may have fallen at {since}, and has not been seen walking since."
                title, parts = "Possible fall", [what, where, "Please check on them now."]
            case "long_stillness":
                title, parts = "Long stillness", [f"{who} has not moved about since {since}.", where, off, _CHECK]
            case "long_stay":
                what = f"{who} went into the {spoken(subject)} at {since}, and has not been seen to leave."
                title, parts = f"Long stay in the {spoken(subject)}", [what, off, _CHECK]
            case "left_home":
                what = f"{who} has not been heard at home since {since}. They have gone out, or their tag has stopped."
                low = "Its battery was low." * (WORN_TAG in now.low_batteries)
                title, parts = "Out of home", [what, low, where]
            case "not_up":
                what = f"{who} has not been seen up and about between {since} and {self._time(t_s, t_s)}."
                title, parts = "Not up yet", [what, where, off, _CHECK]
            case "not_worn":
                what = f"The sensor of {whom} has lain still since {since}. It is not worn, or they cannot move."
                left = f"It is in the {spoken(now.room)}." if now.room else where
                title, parts = "Sensor not worn", [what, left, _CHECK]
            case "sensor_fault":
                what = f"The sensor of {whom} has been faulty since {since} ({subject}), so a fall would be missed."
                title, parts = "Sensor fault", [what, where]
            case "gateway_fault":
                part = _NODES.get(subject, f"The node {subject}")
                what = f"The gateway of {whom} has had a fault since {since}. {part} says: {cause.detail.rstrip('.')}."
                title, parts = "Gateway fault", [what]
            case "receiver_lost":
                what = f"{self._receivers(subject, cause.detail)} in the home of {whom} went silent at {since}."
                title, parts = "Receiver silent", [what, "Rooms may be wrong. Check the power and the network."]
            case "no_data":
                what = f"The sensor of {whom} has sent little or nothing since {since}, so nothing is known of them."
                title, parts = "No data", [what, where, "Please check on them, and on the sensor's battery."]
            case "low_battery":
                what = f"In the home of {whom}, the battery of {subject} has been low since {since}."
                title, parts = "Low battery", [what, "Please charge or change it."]
        return self._titled(title), " ".join(filter(None, parts))

    def reminder(self, alert: Alert, t_s: float) -> Message:
        """That an alert is still open."""
        lasted = duration(max(round((t_s - alert.since_s) / 60), 1) * 60)
        text = f"{alert.text} That began {lasted} ago, and nobody has acknowledged it."
        return Message(alert.id, alert.kind, "reminder", f"Reminder: {alert.title}", text)

    def closing(self, alert: Alert, t_s: float) -> Message:
        """That an alert's cause has ended."""
        title, text = _ENDINGS[alert.kind]
        words = {
            "who": self._who,
            "whom": self._whom,
            "name": spoken(alert.name),
            "receivers": self._receivers(alert.name, "") if alert.name else "Most or all of the receivers",
            "at": self._time(alert.end_s or t_s, t_s),
            "since": self._time(alert.since_s, t_s),
        }
        text = f"{text.format(**words)} The alert is over."
        return Message(alert.id, alert.kind, "closed", self._titled(title.format(**words)), text)

    def trial(self, t_s: float) -> Message:
        """What `slad test-alert` sends."""
        text = f"This test was sent at {self._time(t_s, t_s)}. Alerts about {self._whom} will come this way."
        return Message("test", "test", "opened", self._titled("Test alert"), f"{text} Nothing is wrong.")

    def _titled(self, title: str) -> str:
        return f"{self._label}: {title}" if self._label else title

    def _time(self, t_s: float, now_s: float) -> str:
        return clock_time(t_s, now_s, self._site.time_zone)

    def _receivers(self, key: str, several: str) -> str:
        room = self._site.receivers[key].room if key in self._site.receivers else None
        return f"The receiver {key}" + (f" ({spoken(room)})" if room else "") if key else f"The receivers {several}"
