"""What the Teach tab does. Each action is checked, passed to the graph, and listed with the way to take it back."""

import asyncio
import math
import re
from collections.abc import Awaitable, Callable
from typing import Literal

from pydantic import BaseModel

from slad_ros.care.calendar import local_time
from slad_ros.care.words import duration, spoken
from slad_ros.core.site import Site
from slad_ros.errors import SladError
from slad_ros.history.renames import Renames
from slad_ros.io.stored.small_file import SmallFile
from slad_ros.rooms.beacon_rooms import room_of
from slad_ros.slam.maps.named_places import SAME_PLACE_M, NamedPlace
from slad_ros.web.layout import Gateway
from slad_ros.web.requests import PageAnswer
from slad_ros.web.teaching import (
    ForgetRequest,
    HereRequest,
    LabelRequest,
    PageRequest,
    PlaceRequest,
    RenameRequest,
    UndoRequest,
    UnlabelRequest,
)

MOST_LESSONS = 50  # As many as the classifier can take back.
HERE_MATTERS_S = 600.0  # After this long, the position rests on what was sensed since.
UNPLACED_SIGMA_M = 10.0
WRIST_OCCASIONS = 3  # On the rooms set, this many labels find half of an activity, and one label a third.
_UNIX_TIME = re.compile(r"\b([1-4]\d{9}(?:\.\d+)?)(?: s\b)?")


class Lesson(BaseModel):
    """One action that was taken. Its kind says which of the other fields it has."""

    id: int
    kind: Literal["label", "here", "place", "forget", "rename"]
    t_s: float
    words: str
    label: LabelRequest | None = None
    given: HereRequest | None = None
    before: HereRequest | None = None  # Where the person was thought to be, if that was known.
    places: list[NamedPlace] = []  # As they were named, or were before they were forgotten or renamed.
    new_name: str = ""

    def can_be_undone(self, now_s: float) -> bool:
        """A position that was given long ago no longer counts, so there is nothing to take back."""
        return self.kind != "here" or 0 <= now_s - self.t_s < HERE_MATTERS_S


class Lessons(SmallFile):
    """taught.json, with the newest last."""

    file_name = "taught.json"
    count: int = 0
    lessons: list[Lesson] = []  # noqa: RUF012 (pydantic copies it)


def why_no_places(site: Site) -> str | None:
    """Why naming a place would change nothing in this home, if it would not."""
    if site.setup.rooms_by_strength and any(receiver.room for receiver in site.receivers.values()):
        return "Here the receivers tell the rooms. Give each its room in the site file, or take a walk under Walk."
    return None


class Teacher:
    """One action at a time, so that a second tap sees what the first one did."""

    def __init__(self, gateway: Gateway, ask: Callable[[PageRequest], Awaitable[PageAnswer]]) -> None:
        self._gateway, self._state, self._ask_graph = gateway, gateway.state, ask
        self._turn = asyncio.Lock()

    async def answer(self, request: PageRequest) -> PageAnswer:
        """Do what is asked. A refusal is an answer too."""
        async with self._turn:
            try:
                match request:
                    case LabelRequest():
                        return await self._label(request)
                    case ForgetRequest():
                        return await self._forget(request)
                    case PlaceRequest():
                        return await self._place(request)
                    case HereRequest():
                        return await self._here(request)
                    case RenameRequest():
                        return await self._rename(request)
                    case UndoRequest():
                        return await self._undo(request.id)
                return await self._ask(request)
            except SladError as error:
                return PageAnswer(False, _UNIX_TIME.sub(lambda found: self._clock(float(found[1])), str(error)))

    async def _ask(self, request: PageRequest) -> PageAnswer:
        answer = await self._ask_graph(request)
        if not answer.success:
            raise SladError(answer.message)
        return answer

    async def _label(self, request: LabelRequest) -> PageAnswer:
        if request.start_s < 0:
            if (now_s := self._state.view().t_s) is None:
                raise SladError("There is no data to label yet.")
            request = request.model_copy(update={"start_s": now_s + request.start_s, "end_s": now_s + request.end_s})
        answer, name = await self._ask(request), spoken(request.activity)
        span = f"{duration(request.end_s - request.start_s)} from {self._clock(request.start_s)}"
        lessons = self._note("label", f"Taught {name} from the {span}", label=request)
        given = sum(bool(each.label and each.label.activity == request.activity) for each in lessons)
        if self._state.site.setup.activities != "postures":
            return answer
        more = WRIST_OCCASIONS - given
        advice = f" Teach it on {more} more occasion{'s' * (more > 1)}, and teach what it is mistaken for." * (more > 0)
        limit = f"A wristband knows {name} only by the place, and by how the arm lies and moves."
        return PageAnswer(True, f"{answer.message} {limit}{advice}")

    async def _here(self, request: HereRequest) -> PageAnswer:
        was = self._position()
        answer = await self._ask(request)
        self._note("here", "Corrected the position", given=request, before=was)
        return answer

    async def _place(self, request: PlaceRequest) -> PageAnswer:
        view = self._state.view()
        if not request.name:
            raise SladError("Type the room's name.")
        if why := why_no_places(view.site):
            raise SladError(why)
        if not (view.site.setup.has_strides or view.position):
            raise SladError("The tag has no position, so a place cannot tell its room. It gets one once it is heard.")
        name = self._spelling(request.name)
        if near := self._place_at(request, SAME_PLACE_M):
            if near.name.casefold() == name.casefold():
                return PageAnswer(True, f"This place is already in {near.name}.")
            raise SladError(f"This place is already in {near.name}. Rename that room, or forget the place first.")
        place = NamedPlace(name=name, x_m=request.x_m, y_m=request.y_m, floor=request.floor)
        answer = await self._name(place, name)
        Renames.read(self._gateway.folder).reuse(self._gateway.folder, name, view.t_s or 0.0)
        self._note("place", f"Named a place {name}", places=[place])
        return answer

    async def _forget(self, request: ForgetRequest) -> PageAnswer:
        if not (place := self._place_at(request, 2 * SAME_PLACE_M)):
            raise SladError("No named place is there. Tap its name on the map.")
        answer = await self._name(place, "")
        self._note("forget", f"Forgot a place in {place.name}", places=[place])
        return answer

    async def _rename(self, request: RenameRequest) -> PageAnswer:
        old, new, site = request.old, self._spelling(request.new), self._state.site
        if not (places := [place for place in self._state.places if place.name.casefold() == old.casefold()]):
            raise SladError(f"No place is named {old}.")
        if not new or new.casefold() == old.casefold():
            raise SladError("Type another name. One that differs only in case is the same room.")
        if old.casefold() in (room_of(beacon, site).casefold() for beacon in site.beacons.values()):
            raise SladError(f"The site file puts a beacon in {old} too. Rename the room there first.")
        for place in places:
            await self._name(place, new)
        renames = Renames.read(self._gateway.folder)
        renames.reuse(self._gateway.folder, new, self._state.view().t_s or 0.0)
        renames.add(self._gateway.folder, old, new)
        self._note("rename", f"Renamed {old} to {new}", places=places, new_name=new)
        return PageAnswer(True, f"{old} is now {new}, in the history too.")

    async def _undo(self, lesson_id: int) -> PageAnswer:
        folder, taught = self._gateway.folder, Lessons.read(self._gateway.folder)
        lesson = next((each for each in taught.lessons if each.id == lesson_id), None)
        if not (lesson and lesson.can_be_undone(self._state.view().t_s or 0.0)):
            raise SladError("That has been undone already, or no longer counts.")
        for place in lesson.places:
            there = self._place_at(place, SAME_PLACE_M)
            left_as = {"place": place.name, "forget": None, "rename": lesson.new_name}[lesson.kind]
            if (there and there.name) != left_as:
                raise SladError("That place has been changed since. Undo the later change first.")
        for place in lesson.places:
            await self._name(place, "" if lesson.kind == "place" else place.name)
        if lesson.kind == "rename":
            Renames.read(folder).take_back(folder, lesson.places[0].name, lesson.new_name)
        if lesson.label:
            await self._ask(UnlabelRequest(**lesson.label.model_dump()))
        if lesson.given:
            await self._ask(self._as_if_not_given(lesson.given, lesson.before))
        taught.lessons.remove(lesson)
        taught.write(folder)
        self._state.renames = Renames.read(folder)
        return PageAnswer(True, f"Undone: {lesson.words}.")

    def _as_if_not_given(self, given: HereRequest, before: HereRequest | None) -> HereRequest:
        """Back to where the person was thought to be, give or take how far they have gone since."""
        now = self._position() or given
        if not before:
            return now.model_copy(update={"sigma_m": UNPLACED_SIGMA_M})
        gone_m = math.hypot(now.x_m - given.x_m, now.y_m - given.y_m)
        return before.model_copy(update={"sigma_m": min(math.hypot(before.sigma_m, gone_m), UNPLACED_SIGMA_M)})

    def _position(self) -> HereRequest | None:
        at = self._state.view().position
        if not at or at.lost:
            return None
        return HereRequest(x_m=at.x_m, y_m=at.y_m, floor=at.floor, sigma_m=min(at.sigma_m, UNPLACED_SIGMA_M))

    async def _name(self, place: NamedPlace, name: str) -> PageAnswer:
        """With no name, forget the place. The page's own list is changed too, since the next map may come late."""
        others = [each for each in self._state.places if math.dist(_point(each), _point(place)) > SAME_PLACE_M / 2]
        answer = await self._ask(PlaceRequest(x_m=place.x_m, y_m=place.y_m, floor=place.floor, name=name))
        self._state.places = [*others, place.model_copy(update={"name": name})] if name else others
        return answer

    def _place_at(self, at: PlaceRequest | ForgetRequest | NamedPlace, within_m: float) -> NamedPlace | None:
        nearest = min(self._state.places, key=lambda place: math.dist(_point(place), _point(at)), default=None)
        return nearest if nearest and math.dist(_point(nearest), _point(at)) <= within_m else None

    def _spelling(self, name: str) -> str:
        site = self._state.site
        known = [*(room_of(beacon, site) for beacon in site.beacons.values()), *(p.name for p in self._state.places)]
        return next((each for each in known if each.casefold() == name.casefold()), name)

    def _clock(self, t_s: float) -> str:
        moment = local_time(t_s, self._state.site.time_zone)
        return f"{moment:%H:%M:%S}" if moment else f"{t_s:.0f} s"

    def _note(self, kind: str, words: str, **fields: object) -> list[Lesson]:
        folder = self._gateway.folder
        taught = Lessons.read(folder)
        taught.count += 1
        noted = {"id": taught.count, "kind": kind, "t_s": self._state.view().t_s or 0.0, "words": words}
        taught.lessons = [*taught.lessons, Lesson.model_validate(noted | fields)][-MOST_LESSONS:]
        taught.write(folder)
        self._state.renames = Renames.read(folder)
        return taught.lessons


def _point(at: PlaceRequest | ForgetRequest | NamedPlace) -> tuple[float, float, float]:
    """Floors are so far apart that no place is near one on another."""
    return at.x_m, at.y_m, 1000.0 * at.floor
