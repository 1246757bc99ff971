"""A site as `slad setup` edits it. Each change is written at once, and can be undone.

The plan goes in a file of setup's own beside the site file, so a plan that the user drew elsewhere is never changed.
"""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image
from pydantic import BaseModel, ConfigDict, Field

from slad_ros.core.plan import Plan
from slad_ros.core.site import Site
from slad_ros.core.validation import validated
from slad_ros.errors import SladError
from slad_ros.io.site.plan_file import MAX_PLAN_BYTES
from slad_ros.io.site.site_edit import Keys, save_keys
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.safe_text import read_json, read_yaml
from slad_ros.io.text.schema import tidy_keys

MEMBER, VERSION = "slad_setup", 1  # The plan's foreign member, which marks it as ours and places the pictures.
MOST_UNDOS = 200
BACKDROP_PIXELS = 2000
NEW_SITE = "worn: tag\n"


class Backdrop(BaseModel):
    """The picture that a floor was drawn from, and the box that it fills in metres."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    file: str = Field(pattern=r"^[^/\\]+\.png$")
    bounds_m: tuple[float, float, float, float]


class _SetupMember(BaseModel):
    version: int = Field(le=VERSION)
    backdrops: dict[int, Backdrop] = Field(default_factory=dict)


@dataclass
class Draft:
    """What one change works on: the site as it stands, and the keys to set in its file."""

    site: Site
    plan: Plan
    backdrops: dict[int, Backdrop]
    keys: Keys = field(default_factory=dict)


@dataclass(frozen=True)
class _Change:
    words: str
    before: Mapping[Path, bytes | None]
    after: Mapping[Path, bytes | None]


class SiteEditor:
    """Reads the files afresh for each change, so that they may be edited by hand meanwhile."""

    def __init__(self, path: Path) -> None:
        self.path = path.expanduser().absolute()
        self._plan_path = self.path.with_name(f"{self.path.stem}.setup.geojson")
        self._steps: list[_Change] = []
        self.read()  # A site that cannot be read is refused before the page opens.

    @property
    def last_change(self) -> str | None:
        """What `undo` would take back."""
        return self._steps[-1].words if self._steps else None

    def site_file(self) -> SiteFile:
        """The site as it is on disk."""
        return read_site(self.path) if self.path.exists() else SiteFile(Site(worn="tag"))

    def read(self) -> Draft:
        """The site and its pictures as they are on disk."""
        site, backdrops = self.site_file().site, {}
        if self._plan_path.exists():
            content = read_json(self._plan_path, max_bytes=MAX_PLAN_BYTES)
            if not isinstance(content, dict) or MEMBER not in content:
                raise SladError(f"{self._plan_path} was not written by `slad setup`, which needs that name. Rename it.")
            backdrops = validated(_SetupMember, content[MEMBER], self._plan_path).backdrops
        return Draft(site, site.plan or Plan(()), backdrops)

    @contextmanager
    def change(self, words: str) -> Iterator[Draft]:
        """Yield a draft, and write what is made of it. If that fails, the files stay as they were."""
        before, draft = self._files(), self.read()
        plan = draft.plan
        yield draft
        try:
            if before[self.path] is None:
                write_atomically(self.path, NEW_SITE)
            if draft.plan != plan:
                write_atomically(self._plan_path, _geojson(draft))
                draft.keys |= {("plan",): self._plan_path.name}
                draft.keys |= {("floors", floor, "plan"): [] for floor in self._floors_with_plans()}
            save_keys(self.path, draft.keys)
        except SladError:
            _put_back(before)
            raise
        self._steps = [*self._steps[-MOST_UNDOS:], _Change(words, before, self._files())]

    def undo(self) -> str:
        """Take the last change back, and say what it was."""
        if not self._steps:
            raise SladError("There is nothing to undo.")
        if self._files() != self._steps[-1].after:
            self._steps.clear()
            raise SladError("The site has been edited elsewhere since, and undoing would lose that edit.")
        _put_back(self._steps[-1].before)
        return self._steps.pop().words

    def keep_picture(self, grey: NDArray[np.uint8]) -> str:
        """Store a picture beside the site, under a name that its content decides, and return that name."""
        data = backdrop_png(grey)
        name = f"{self.path.stem}.setup.{hashlib.sha256(data).hexdigest()[:8]}.png"
        write_atomically(self.path.with_name(name), data)
        return name

    def _floors_with_plans(self) -> list[str]:
        """Those that name a plan of their own in the site file, as it spells them."""
        floors = tidy_keys(read_yaml(self.path, as_text=True)).get("floors") or {}
        return [floor for floor, entry in floors.items() if isinstance(entry, dict) and "plan" in tidy_keys(entry)]

    def _files(self) -> dict[Path, bytes | None]:
        return {path: path.read_bytes() if path.exists() else None for path in (self.path, self._plan_path)}


def backdrop_png(grey: NDArray[np.uint8]) -> bytes:
    """A picture, no larger than a screen can use."""
    image, file = Image.fromarray(grey), io.BytesIO()
    image.thumbnail((BACKDROP_PIXELS, BACKDROP_PIXELS))
    image.save(file, "PNG")
    return file.getvalue()


def _put_back(files: Mapping[Path, bytes | None]) -> None:
    for path, data in files.items():
        if data is None:
            path.unlink(missing_ok=True)
        else:
            write_atomically(path, data)


def _geojson(draft: Draft) -> str:
    features = [
        {
            "type": "Feature",
            "properties": {"kind": item.kind, "floor": item.floor} | ({"name": item.name} if item.name else {}),
            "geometry": shapely.geometry.mapping(shapely.transform(item.shape, lambda points: points.round(3))),
        }
        for item in draft.plan.features
    ]
    member = _SetupMember(version=VERSION, backdrops=draft.backdrops).model_dump(mode="json")
    return json.dumps({"type": "FeatureCollection", MEMBER: member, "features": features}, ensure_ascii=False) + "\n"
