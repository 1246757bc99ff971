"""Whose state a folder holds. State belongs to one resident in one home, and played data never shares it."""

import json
import os
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from slad_ros.errors import SladError
from slad_ros.io.site.ids import id_key
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.stored.migrations.owner import model_of_old_state, owner_of_old_state
from slad_ros.io.stored.model_file import read_sections
from slad_ros.io.stored.state_folder import GATEWAY_FILES, OLD, default_state_folder, in_turn, set_all_aside, set_aside
from slad_ros.io.text.atomic import write_atomically

FILE_NAME, VERSION = "owner.json", 1
MODEL_COPY = "given_model.json"
WALKS, WALK_MODEL = "walks", "walk_model.json"  # The walk-throughs, and the given model with what they taught.
FRESH_SHOWN_S = 7 * 86400.0
# What a gateway writes. A fresh start leaves anything else, such as a site file or a bag that the user keeps there.
STATE_PATTERNS = ("history*.sqlite*", "map.yaml", "map.old*.yaml", "*.json", WALKS)


class Owner(BaseModel):
    """The content of owner.json."""

    format: Literal["slad_owner"] = "slad_owner"
    version: int = VERSION
    name: str = ""  # The site's.
    namespace: str = ""
    radios: list[str] = []  # Each beacon and receiver that the site has ever listed.
    tag: str = ""  # Receivers are often named after rooms, so only the tag tells two such homes apart.
    played: bool | None = None  # None for state from before this was noted.
    upgraded: bool = False  # The state was begun by a release that wrote no such file.
    site: str = ""  # The site file, which names the broker that `slad erase` must clear.
    fresh_s: float | None = None  # When `--fresh` set the state before this one aside, and where.
    kept: str = ""

    @property
    def title(self) -> str:
        """The resident, as far as the site and the namespace name them."""
        return ", ".join(filter(None, (self.name, self.namespace)))

    @property
    def mark(self) -> dict[str, object]:
        """What a report or a backup notes of whose it is."""
        return {"title": self.title, "radios": self.radios}

    def made(self, mark: dict[str, Any]) -> bool:
        """Whether this resident's state left that mark. Its list of radios only ever grows."""
        return mark["title"] == self.title and set(mark["radios"]) <= set(self.radios)

    def fresh_notice(self) -> str:
        """What the page says for a week after a fresh start."""
        if self.fresh_s is None or abs(time.time() - self.fresh_s) > FRESH_SHOWN_S:
            return ""
        day = time.strftime("%Y-%m-%d", time.localtime(self.fresh_s))
        return f"Started afresh on {day}. The old map, labels and history are kept in the state folder, in {self.kept}."


def holds_state(folder: Path) -> bool:
    """Whether a gateway has run on a folder."""
    return any(os.path.exists(folder / name) for name in (FILE_NAME, "room_decoder.json", "history.sqlite"))  # noqa: PTH110 (never raises)


def read_owner(folder: Path) -> Owner:
    """The folder's owner, as far as is known."""
    path = folder / FILE_NAME
    try:
        content = json.loads(path.read_bytes())
        if content["version"] > VERSION:
            raise SladError(f"{path} was saved by a newer slad_ros: upgrade, or choose another --state")
        return Owner.model_validate(content)
    except (FileNotFoundError, NotADirectoryError, ValueError, LookupError, TypeError):
        old = owner_of_old_state(folder)
        return Owner(**old | {"radios": [*map(id_key, old["radios"])]})
    except OSError as error:
        raise SladError(f"cannot read {path}: {error.strerror}") from None


def claim(
    folder: Path, site_file: SiteFile, namespace: str, *, played: bool, fresh: bool = False, new_radios: bool = False
) -> Path | None:
    """Note that a site runs on a folder, or refuse if the state is somebody else's. Return what `fresh` set aside."""
    site, tag, kept = site_file.site, id_key(site_file.devices.scanner.tag or ""), None
    radios = {id_key(radio) for radio in (*site.beacons, *site.receivers)}
    with in_turn(folder):
        owner = before = read_owner(folder)
        if played and (owner.played is False or _is_a_default(folder)):
            raise SladError(
                f"{folder} is for a resident's state, which played or simulated data must not reach. "
                "Leave out --state, or give it another folder"
            )
        if fresh and (kept := set_all_aside(folder, _state_files(folder, site_file.path))):
            owner = Owner(upgraded=owner.upgraded, fresh_s=time.time(), kept=f"{OLD}/{kept.name}")
        if owner.played and not played:
            raise SladError(f"the state in {folder} is of played or simulated data. Give another --state, or --fresh")
        is_named_alike = site.name and (site.name, namespace.strip("/")) == (owner.name, owner.namespace)
        other_tag = tag and owner.tag not in ("", tag) and not is_named_alike
        # With no radio to tell by, as for a band alone, only the names can tell two homes apart.
        other_name = site.name and owner.name not in ("", site.name)
        if not new_radios and (other_tag or ((owner.radios or other_name) and radios.isdisjoint(owner.radios))):
            why = "names another worn tag than" if other_tag else "shares no beacon or receiver with"
            whose = f" ({owner.name})" if owner.name else ""
            raise SladError(
                f"the site {why} the state in {folder}{whose}, so it seems to be another resident's. "
                "Nothing was changed. Give each resident their own --namespace or --state. "
                "If it is the same resident with new radios, start once with --new-radios. "
                "To keep that state aside and begin again, start once with --fresh"
            )
        now = {
            "name": site.name,
            "namespace": namespace.strip("/"),
            "radios": sorted(radios.union(owner.radios)),
            "tag": tag or owner.tag,
            "played": played,
        }
        owner = owner.model_copy(
            update=now | {"site": str(site_file.path.absolute()) if site_file.path else owner.site}
        )
        if owner != before or not (folder / FILE_NAME).exists():
            with suppress(SladError):  # Tracking goes on when the disk is full, and the nodes report that.
                write_atomically(folder / FILE_NAME, owner.model_dump_json())
    return kept


def model_to_use(folder: Path, given: Path | None) -> Path | None:
    """The model that was given, of which the folder then keeps a copy. With none, the one that was given last.

    What walk-throughs have taught since is added to it.
    """
    copy, walked = folder / MODEL_COPY, folder / WALK_MODEL
    given = None if given and given.resolve() == walked.resolve() else given
    with in_turn(folder), suppress(OSError, SladError):  # Whoever reads the model says what is wrong with it.
        source = given or (None if copy.exists() else model_of_old_state(folder))
        if source and (content := source.read_bytes()) != (copy.read_bytes() if copy.exists() else None):
            read_sections(source)
            set_aside(copy)
            set_aside(walked)
            write_atomically(copy, content)
    return walked if walked.exists() else given or (copy if copy.exists() else None)


def _is_a_default(folder: Path) -> bool:
    """Whether `slad up` would use this folder for some resident."""
    return folder.resolve().parent == default_state_folder("").parent.resolve() and "." not in folder.resolve().name


def _state_files(folder: Path, site: Path | None) -> list[str]:
    names = {
        file.name
        for pattern in STATE_PATTERNS
        for file in folder.glob(pattern)
        if not (site and file.resolve() == site.resolve())
    }
    return sorted(names.difference(GATEWAY_FILES))
