import pytest

from slad_ros.care.resident import ResidentStage
from slad_ros.core.records import Activity, BeaconRange, Estimate, Event, Room, Tick
from slad_ros.rooms.settings import RoomSettings


class Scene:
    """Feeds a decoder as the stages before it would: a span of activity every 0.4 s, which comes 2 s late."""

    def __init__(self, site, model=None, *, start_s=0.0, keep_history=True, **settings):
        self.decoder = ResidentStage(RoomSettings(**settings), site, model or {}, keep_history=keep_history)
        self.t_s, self.late, self.said, self.timed = start_s, [], [], []

    def play(self, duration_s, doing="still", *, at=None, hears=None, beacon_id=""):
        """`doing` is a name, scores, or None for no data. `at` gives the rooms of a footfall."""
        records = []
        if at is not None:
            rooms = {at: 1.0} if isinstance(at, str) else at
            records.append(Estimate(self.t_s, 0, 0, 0, 0, 0, (0.1, 0, 0.1), 0.1, rooms=rooms))
        for _ in range(round(duration_s / 0.4)):
            end_s = round(self.t_s + 0.4, 6)
            if doing:
                scores = {doing: 1.0} if isinstance(doing, str) else doing
                best = max(scores, key=scores.get)
                self.late.append(Activity(self.t_s, end_s, best, scores[best], beacon_id, scores))
                self.said.append(self.late[-1])
            records += [BeaconRange(self.t_s, key, dbm, dbm, 1, 1, "receiver") for key, dbm in (hears or {}).items()]
            for tick_s in (round(self.t_s + 0.2, 6), end_s):
                while self.late and self.late[0].start_s + 2 <= tick_s + 1e-6:
                    records.append(self.late.pop(0))
                self.timed += [
                    (tick_s, out) for record in [*records, Tick(tick_s)] for out in self.decoder.push(record)
                ]
                records = []
            self.t_s = end_s
        return self

    def end(self):
        output = [out for record in self.late for out in self.decoder.push(record)] + self.decoder.finish()
        self.timed += [(self.t_s, record) for record in output]
        return self

    def records(self, kind):
        return [record for _, record in self.timed if isinstance(record, kind)]

    def events(self, *kinds):
        return [event for event in self.records(Event) if event.kind in kinds]

    @property
    def route(self):
        return [event.name for event in self.events("room_changed")]

    @property
    def bouts(self):
        return [event.name for event in self.events("activity_started")]

    def room_at(self, t_s):
        return next((span.room for span in self.records(Room) if span.start_s <= t_s < span.end_s), None)


@pytest.fixture(scope="session")
def scene():
    return Scene
