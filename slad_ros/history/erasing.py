"""`slad erase`: leave no trace in a state folder of where the person was, or when."""

import json
import re
import shutil
from pathlib import Path

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.history import accepted, database
from slad_ros.io.stored import owner
from slad_ros.io.stored.migrations.state import VERSION, upgrade_origin, upgrade_state
from slad_ros.io.stored.pause import paused
from slad_ros.io.stored.ram_folder import drop_recent
from slad_ros.io.stored.state_folder import OLD, give_to_folders_owner
from slad_ros.io.stored.state_store import ERASED, FORMAT, newest_content
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.digests import digest_of

_CLASSIFIER, _FILTER = "har_classifier", "fastslam"
_STAGES = ("pdr_zupt", "rssi_filter", _CLASSIFIER, _FILTER, "room_decoder")
_OF_THE_PAST = ("alerts", "label_undo", "taught", "renamed", "walks", Path(accepted.FILE_NAME).stem)
_MODELS = ("model", Path(owner.MODEL_COPY).stem, Path(owner.WALK_MODEL).stem)
_MAP_TIME = re.compile(rb"\b((?:last_heard|placed):\s+)[-+.\deE]+")


def erase(folder: Path, *, learnt_too: bool = False) -> None:
    """Erase the folder, and the states that were set aside in it. With `learnt_too`, the map and the models go too."""
    with paused(folder) as was_running:
        try:
            for each in (folder, *folder.glob(f"{OLD}/*/")):
                _erase(each, learnt_too, keeps_marks=was_running and each == folder)
        except OSError as error:
            raise SladError(f"cannot erase {error.filename or folder}: {error.strerror}") from None
        finally:
            give_to_folders_owner(folder)


def _erase(folder: Path, learnt_too: bool, keeps_marks: bool) -> None:
    database.erase(folder)
    if (folder / owner.WALKS).exists():
        shutil.rmtree(folder / owner.WALKS)
    for draft in folder.glob(".*.tmp"):  # Left by a kill during a save.
        draft.unlink()
    for path in [*folder.glob("map.yaml"), *folder.glob("map.old*.yaml")]:
        if learnt_too:
            path.unlink()
        else:  # As text, so that a damaged map, or one of another version, loses its times and nothing else.
            write_atomically(path, _MAP_TIME.sub(rb"\1null", path.read_bytes()))
    for path in folder.glob("*.json"):
        kind = path.name.partition(".")[0]  # An earlier copy is named like fastslam.old1.json.
        if kind in _STAGES and (content := _without_the_past(path, kind, learnt_too, keeps_marks)):
            write_atomically(path, json.dumps(content))
        elif kind in (*_STAGES, *_OF_THE_PAST) or (learnt_too and kind in _MODELS):
            path.unlink()
    drop_recent(folder)


def _without_the_past(path: Path, node: str, learnt_too: bool, keeps_marks: bool) -> Plain | None:
    """A node's file with only what was taught, and the robot's alignment. None if it is damaged.

    The marks say how far the drivers' last seconds have been read, which would otherwise be written down again.
    """
    try:
        content = json.loads(newest_content(path))
        if content["version"] > VERSION:
            return None
        origin = upgrade_origin(content["origin"], content["version"])
        state = upgrade_state(node, content["state"], content["version"], origin.get("worn", ""))
        kept: Plain = {}
        if node == _CLASSIFIER and not learnt_too:
            kept = state[ERASED] if ERASED in state else {"activity_lessons": state["stage"]["activity_lessons"]}
        elif node == _FILTER and not learnt_too:
            kept = {"alignment": state.get(ERASED, state)["alignment"]}
            origin["written"] = digest_of(map_path, "map") if (map_path := path.with_name("map.yaml")).exists() else ""
        marks = state["marks"] if keeps_marks else {}
    except (SladError, ValueError, LookupError, TypeError, AttributeError):
        return None
    return {"format": FORMAT, "version": VERSION, "origin": origin, "state": {ERASED: kept, "marks": marks}}
