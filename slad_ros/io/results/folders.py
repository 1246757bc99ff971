"""Which folder a recording's results go in, and whether what is there already may be replaced."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import recording_name, whole_path
from slad_ros.io.results.run_record import (
    RECORD_FILE,
    is_of_one_recording,
    map_path_of,
    read_record,
    recording_of,
    write_record,
)
from slad_ros.io.text.atomic import replacing_folder

# How each file began in the releases that wrote no run.json.
_RELEASED = {
    "odometry.csv": "t,x,y,z\n",
    "strides.csv": "start,end,toe_off,heel_strike,length,heading,kind,mid_stance,",
    **dict.fromkeys(("trajectory.csv", "trajectory_smoothed.csv"), "t,x,y,z,floor,sigma,heading,lost\n"),
    **dict.fromkeys(("activities.csv", "activities_smoothed.csv"), "start,end,activity,confidence\n"),
    **dict.fromkeys(("rooms.csv", "rooms_smoothed.csv"), "start,end,room,confidence\n"),
    "events.csv": "t,kind,name,duration\n",
    "daily.csv": "day,recorded_s,no_data_s,",
    "map.yaml": "format: slad_map\n",
    "report.html": "<!doctype html>\n",
}
_ALSO_KEPT_ALONE = {"daily.csv", "map.yaml", "report.html"}  # These do not show that a run wrote their folder.


def result_names(recordings: Sequence[Path]) -> list[str]:
    """Each recording's name. Where several have one name, it follows the folders that tell them apart.

    >>> result_names([Path("study/alice/raw/day1"), Path("study/bob/raw/day1.zip"), Path("study/bob/raw/day2")])
    ['alice_day1', 'bob_day1', 'day2']
    """
    names = list(map(recording_name, recordings))
    folders: dict[str, list[tuple[str, ...]]] = defaultdict(list)
    for name, path in zip(names, recordings, strict=True):
        folders[name].append(whole_path(path).parent.parts[1:])

    def prefix(own: tuple[str, ...], others: list[tuple[str, ...]]) -> list[str]:
        shared = len(os.path.commonprefix(others))  # noqa: RUF071 (these are lists of whole names)
        ending = len(os.path.commonprefix([other[shared:][::-1] for other in others]))  # noqa: RUF071
        return list(own[shared : len(own) - ending])

    return [
        "_".join([*prefix(whole_path(path).parent.parts[1:], folders[name]), name])
        for name, path in zip(names, recordings, strict=True)
    ]


def check_folder(folder: Path, recording_path: Path) -> None:
    """Refuse, before the work starts, a folder that holds the recording or files that a run would harm."""
    if recording_path.resolve().is_relative_to(folder.resolve()):
        raise SladError(f"the results would replace {folder}, which holds the recording: choose another --out")
    _our_files(folder)


@contextmanager
def results_folder(folder: Path, record: Plain, moved_to: list[Path]) -> Iterator[Path]:
    """Yield an empty folder that takes the place of `folder`, with a run.json, if the block succeeds.

    The results of another recording, or those whose map this run began with, are moved aside. Their new place is
    added to `moved_to`.
    """
    with replacing_folder(folder, stale=(ours := _our_files(folder))) as draft:
        yield draft
        write_record(draft, record)
        if foreign := [file.name for file in draft.iterdir() if file.name not in ours and _is_in(folder, file.name)]:
            raise _not_ours(folder, foreign)
        earlier, given_map = read_record(folder), map_path_of(record)
        holds_input = given_map is not None and given_map.resolve() == folder.resolve() / "map.yaml"
        if earlier and (holds_input or not is_of_one_recording(earlier, record)):
            moved_to.append(folder.rename(_aside(folder, recording_of(earlier), recording_of(record))))


def _our_files(folder: Path) -> set[str]:
    if record := read_record(folder):
        return {RECORD_FILE, *record["files"]}
    found = {name for name in (*_RELEASED, RECORD_FILE) if _is_in(folder, name)}
    foreign = [name for name in found if not _begins(folder / name, _RELEASED.get(name))]
    if foreign or (found and found <= _ALSO_KEPT_ALONE):
        raise _not_ours(folder, foreign or list(found))
    return found


def _is_in(folder: Path, name: str) -> bool:
    return os.path.lexists(folder / name)


def _begins(file: Path, start: str | None) -> bool:
    try:
        with file.open("rb") as stream:
            return start is not None and stream.read(len(start)) == start.encode()
    except OSError:
        return False


def _not_ours(folder: Path, names: list[str]) -> SladError:
    return SladError(
        f"{folder} holds {', '.join(sorted(names))}, which results would replace but no run wrote there. "
        "Choose another --out, or move that away. Nothing was changed."
    )


def _aside(folder: Path, earlier: Path | None, now: Path | None) -> Path:
    prefix = result_names([earlier, now])[0].removesuffix(recording_name(earlier)) if earlier and now else ""
    name = prefix + folder.name  # Which may be a resident's.
    names = (f"{name}_earlier_{number}" if number else name for number in count())
    return next(folder.with_name(name) for name in names if not _is_in(folder.parent, name))
