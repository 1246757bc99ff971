"""Messages that have yet to reach every service. Each service has a thread, so a dead one holds nothing else up."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pydantic import TypeAdapter

from slad_ros.care.alerts.wording import Message, clock_time
from slad_ros.care.calendar import Zone
from slad_ros.core.stage import Plain

if TYPE_CHECKING:
    from slad_ros.notify.service import Service

RETRY_S = (2.0, 60.0)  # The first wait after a failure, which doubles up to the second.
LATE_S = 60.0
MOST_LETTERS = 1000  # Beyond this the oldest goes, of those that some service has taken. No other is ever dropped.


@dataclass(eq=False)
class Letter:
    """A message and how far it has come. Listing who has it, and not who lacks it, lets a mended URL get it too."""

    message: Message
    made_s: float  # By the wall clock.
    sent_to: list[str] = field(default_factory=list)


class Outbox:
    """Its owner saves `snapshot` whenever `has_changed`. After a kill a message may come twice, but is never lost."""

    def __init__(self, services: "Sequence[Service]", zone: Zone, wall_s: Callable[[], float] = time.time) -> None:
        self.has_changed = False
        self._services, self._zone, self._wall_s = services, zone, wall_s
        self._letters: list[Letter] = []
        self._faults: dict[str, str] = {}  # By the service's name.
        self._began_s = wall_s()
        self._changed = threading.Condition()
        self._is_closed = False

    def start(self) -> None:
        """Begin to send."""
        for service in self._services:
            threading.Thread(target=self._deliver, args=(service,), name="notify", daemon=True).start()

    def close(self) -> None:
        """Stop sending, without waiting for a slow service."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()

    def add(self, message: Message) -> None:
        """Queue a message. It takes the place of any reminder about its alert that still waits."""
        self.drop_reminders(message.alert_id)
        with self._changed:
            self._letters.append(Letter(message, self._wall_s()))
            if len(self._letters) > MOST_LETTERS and (sent := [each for each in self._letters if each.sent_to]):
                self._letters.remove(sent[0])
            self._tidy()
            self._changed.notify_all()

    def drop_reminders(self, alert_id: str) -> None:
        """Nobody needs reminding of this alert any longer."""
        with self._changed:
            stale = alert_id, "reminder"
            self._letters = [each for each in self._letters if (each.message.alert_id, each.message.step) != stale]

    @property
    def waiting(self) -> int:
        """How many messages some service still lacks."""
        return len(self._letters)

    @property
    def faults(self) -> list[str]:
        """A sentence for each service that is failing."""
        with self._changed:
            return [f"Alerts cannot be sent by {name}: {why}" for name, why in sorted(self._faults.items())]

    @property
    def is_cut_off(self) -> bool:
        """Whether every service is failing."""
        return 0 < len(self._services) == len(self._faults)

    def snapshot(self) -> list[Plain]:
        """The messages that wait."""
        with self._changed:
            self.has_changed = False
            letters: list[Plain] = TypeAdapter(list[Letter]).dump_python(self._letters, mode="json")
            return letters

    def restore(self, letters: list[Plain]) -> None:
        """Take up a snapshot, before `start`."""
        self._letters = TypeAdapter(list[Letter]).validate_python(letters)
        self._tidy()

    def _tidy(self) -> None:
        keys = {service.key for service in self._services}
        self._letters = [letter for letter in self._letters if not keys <= set(letter.sent_to)]
        self.has_changed = True

    def _next(self, service: "Service", refused: Letter | None) -> Letter | None:
        """The oldest about the person, else the oldest. Other alerts go before one that the service keeps refusing."""
        waiting = [letter for letter in self._letters if service.key not in letter.sent_to]
        last_id = refused and refused.message.alert_id
        return min(waiting, key=lambda e: (e.message.alert_id == last_id, not e.message.is_about_person), default=None)

    def _deliver(self, service: "Service") -> None:
        wait_s, failed_s, refused = RETRY_S[0], self._began_s, None
        while True:
            with self._changed:
                while not self._is_closed and (letter := self._next(service, refused)) is None:
                    self._faults.pop(service.name, None)
                    self._changed.wait()
                if self._is_closed or letter is None:
                    return
            is_late = letter.made_s < failed_s or self._wall_s() - letter.made_s > LATE_S
            fault = service.send(*self._worded(letter, is_late=is_late), is_urgent=letter.message.is_urgent)
            with self._changed:
                if fault:
                    self._faults[service.name], failed_s = fault, self._wall_s()
                    refused = letter if "refused the message" in fault else None
                    self._changed.wait(wait_s)  # A new message ends the wait.
                    wait_s = min(2 * wait_s, RETRY_S[1])
                else:
                    self._faults.pop(service.name, None)
                    letter.sent_to.append(service.key)
                    wait_s = RETRY_S[0]
                    self._tidy()

    def _worded(self, letter: Letter, *, is_late: bool) -> tuple[str, str]:
        message = letter.message
        if not is_late:
            return message.title, message.text
        due = clock_time(letter.made_s, self._wall_s(), self._zone)
        return f"Late: {message.title}", f"This message is late: it should have come at {due}. {message.text}"
