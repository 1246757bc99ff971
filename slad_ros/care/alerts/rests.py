"""How long this person usually rests by day, so that their afternoon in an armchair is not an alert each time."""

from dataclasses import dataclass, field

from slad_ros.care.calendar import DAY_S

REMEMBERED_S = 28 * DAY_S
MARGIN = 1.25


@dataclass
class UsualRests:
    """The longest rest of each recent day."""

    days: list[tuple[float, float]] = field(default_factory=list)  # The start of the day's hours, and the rest.

    def note(self, day_s: float, rest_s: float) -> None:
        """Take the length so far of a rest, on the day whose hours began at `day_s`."""
        if not self.days or self.days[-1][0] != day_s:
            self.days = [*(day for day in self.days if 0 < day_s - day[0] <= REMEMBERED_S), (day_s, rest_s)]
        elif rest_s > self.days[-1][1]:
            self.days[-1] = day_s, rest_s

    def limit_s(self, day_s: float) -> float:
        """A rest that is too long for this person. It goes by the third longest, so a bad day or two teach nothing."""
        rests_s = sorted(rest_s for began_s, rest_s in self.days if 0 < day_s - began_s <= REMEMBERED_S)
        return MARGIN * rests_s[-3] if len(rests_s) >= 3 else 0.0
