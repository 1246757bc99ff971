"""What the set-up page can ask for. Requests are served one at a time, since each may write the site."""

import asyncio
import base64
import io
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from aiohttp import web

from slad_ros.commissioning.setup_actions import ACTIONS, Action, Picture, SetScale, lay_picture, lay_walls
from slad_ros.commissioning.site_draft import SiteEditor, backdrop_png
from slad_ros.errors import SladError
from slad_ros.io.site.nav2_map import read_nav2_map
from slad_ros.io.site.pictures import on_paper, read_picture
from slad_ros.web.requests import PageAnswer, answered, html_response, json_body, query_of
from slad_ros.web.setup.page import ShownPicture, setup_page

MOST_PICTURE_MB = 20
Result = TypeVar("Result")


class Upload(Action):
    """The files that the user chose for a floor, by name, in base64."""

    files: dict[str, str]


class SetupRoutes:
    """The page, and its actions under api/."""

    def __init__(self, editor: SiteEditor) -> None:
        self._editor = editor
        self._waiting: dict[int, Picture] = {}  # By floor. Nothing is written until a picture has its scale.
        self._worker = ThreadPoolExecutor(1, "setup")
        self.routes = [
            web.get("/", self._page),
            web.post("/api/picture", self._picture),
            web.post("/api/undo", self._undo),
            *(web.post(f"/api/{name}", self._act) for name in ACTIONS),
        ]

    async def _in_turn(self, work: Callable[[], Result]) -> Result:
        return await asyncio.wrap_future(self._worker.submit(work))

    async def _page(self, request: web.Request) -> web.Response:
        floor = query_of(request, Action).floor
        return html_response(await self._in_turn(lambda: self._draw(floor)))

    def _draw(self, floor: int) -> str:
        backdrop = None
        if picture := self._waiting.get(floor):
            backdrop = ShownPicture(backdrop_png(picture.grey), picture.bounds_m, needs_scale=True)
        elif kept := self._editor.read().backdrops.get(floor):
            with suppress(OSError):  # The plan does not need its picture.
                backdrop = ShownPicture(self._editor.path.with_name(kept.file).read_bytes(), kept.bounds_m)
        undoes = "Chose a picture" if picture else self._editor.last_change
        return setup_page(self._editor, floor, backdrop, undoes)

    async def _picture(self, request: web.Request) -> web.Response:
        too_large = SladError(f"The picture is over the limit of {MOST_PICTURE_MB} MB. Crop it, or make it smaller.")
        most_bytes = MOST_PICTURE_MB * 2**20 * 4 // 3
        if (request.content_length or 0) > most_bytes:
            raise too_large
        upload = await json_body(request.clone(client_max_size=most_bytes), Upload)
        return answered(PageAnswer(True, await self._in_turn(lambda: self._take(upload))))

    def _take(self, upload: Upload) -> str:
        try:
            files = {name: base64.b64decode(text, validate=True) for name, text in upload.files.items()}
        except ValueError:
            raise SladError("The files are not in base64.") from None
        maps = [name for name in files if name.lower().endswith((".yaml", ".yml"))]
        images = [name for name in files if name not in maps]
        if len(images) != 1 or len(maps) > 1 or (images[0].lower().endswith(".pgm") and not maps):
            raise SladError(
                "Choose one PNG or JPEG picture or, for a robot's map, its YAML file and its image together."
            )
        if maps:
            self._take_robot_map(upload.floor, maps[0], files[maps[0]], files[images[0]])
            return "The robot's map has its own scale. Check its walls."
        try:
            self._waiting[upload.floor] = Picture.of(on_paper(*read_picture(io.BytesIO(files[images[0]]))))
        except SladError as error:
            raise SladError(f"{images[0]} cannot be used: {error}. The site is as it was.") from None
        return "Now set the scale."

    def _take_robot_map(self, floor: int, name: str, keys: bytes, image: bytes) -> None:
        with tempfile.NamedTemporaryFile() as file:
            file.write(keys)
            file.flush()
            try:
                walls = read_nav2_map(Path(file.name), floor, io.BytesIO(image))
            except SladError as error:
                raise SladError(str(error).replace(file.name, name)) from None
        with self._editor.change("Chose a robot's map") as draft:
            lay_walls(draft, floor, tuple(walls))
        self._waiting.pop(floor, None)

    async def _act(self, request: web.Request) -> web.Response:
        action = await json_body(request, ACTIONS[request.path.removeprefix("/api/")])
        await self._in_turn(lambda: self._apply(action))
        return answered(PageAnswer(True, f"{action.words}."))

    def _apply(self, action: Action) -> None:
        picture = self._waiting.get(action.floor)
        with self._editor.change(action.words) as draft:
            if picture and isinstance(action, SetScale):
                lay_picture(draft, action.floor, picture, action.factor, self._editor.keep_picture)
                del self._waiting[action.floor]
            else:
                action.apply(draft)

    async def _undo(self, request: web.Request) -> web.Response:
        floor = (await json_body(request, Action)).floor
        undone = "Chose a picture" if self._waiting.pop(floor, None) else await self._in_turn(self._editor.undo)
        return answered(PageAnswer(True, f"Undone: {undone}."))
