"""A gateway's whole state in one file: a zip of its folder, with a manifest that gives the format's version."""

import json
import os
import shutil
import sqlite3
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from pathlib import Path, PurePosixPath

from slad_ros import __version__
from slad_ros.errors import SladError
from slad_ros.io.stored.owner import STATE_PATTERNS, Owner, read_owner
from slad_ros.io.stored.state_folder import GATEWAY_FILES, OLD, give_to_folders_owner, running, set_all_aside
from slad_ros.io.stored.state_store import newest_content
from slad_ros.io.text.atomic import make_folder

FORMAT, VERSION = "slad_backup", 1
MANIFEST = "slad_backup.json"
_BUSY_S = 30.0
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, TypeError, ValueError, NotImplementedError, RuntimeError)


def write_backup(folder: Path, out: Path) -> int:
    """Write the backup, for its owner alone, and return how many files it holds. The gateway may be running."""
    files = _files_of(folder)
    if not files:
        raise SladError(f"there is no saved state in {folder}")
    owner = read_owner(folder)
    if out.exists() and not _is_a_backup_of(out, owner):
        raise SladError(
            f"{out} exists and is not a backup of this resident: give --out the name of a new file, such as home.zip"
        )
    try:
        make_folder(out.parent)
        with tempfile.TemporaryDirectory(prefix=f".{out.name[:40]}.", dir=out.parent) as scratch:
            draft = Path(scratch, "backup.zip")
            draft.touch(0o600)
            with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
                # All at once and before the history, which is slow, so that the nodes' files are of one moment.
                small = {file: newest_content(file) for file in files if file.suffix != ".sqlite"}
                for file in files:
                    name = file.relative_to(folder).as_posix()
                    if file in small:
                        archive.writestr(zipfile.ZipInfo(name), small[file], zipfile.ZIP_DEFLATED)
                    else:
                        archive.write(_copy_of_database(file, Path(scratch, "history")), name)
                manifest = {"format": FORMAT, "version": VERSION, "made_by": __version__, "files": archive.namelist()}
                archive.writestr(zipfile.ZipInfo(MANIFEST), json.dumps(manifest | {"owner": owner.mark}))
            _sync(draft)
            draft.replace(out)
    except (OSError, sqlite3.Error) as error:
        why = getattr(error, "strerror", None) or error
        raise SladError(f"cannot back {folder} up to {out}: {why}. What was there is unchanged") from None
    return len(files)


def restore_backup(backup: Path, folder: Path) -> Path | None:
    """Put a backup in a state folder. Return where the state that was there has been kept, if there was any."""
    if running(folder):
        raise SladError(f"a gateway is running on the state in {folder}: stop it first")
    try:
        with zipfile.ZipFile(backup) as archive:
            names = _listed(archive, backup)
            make_folder(folder)
            if sum(archive.getinfo(name).file_size for name in names) > shutil.disk_usage(folder).free:
                raise SladError(f"the disk of {folder} has too little space for {backup}. Nothing was changed")
            with tempfile.TemporaryDirectory(prefix=".restoring.", dir=folder) as scratch:
                for number, name in enumerate(names):  # Each file's checksum is tested before any state is touched.
                    Path(scratch, str(number)).touch(0o600)
                    with archive.open(name) as packed, Path(scratch, str(number)).open("wb") as file:
                        shutil.copyfileobj(packed, file)
                    _sync(Path(scratch, str(number)))
                present = {file.name for pattern in (*STATE_PATTERNS, *GATEWAY_FILES) for file in folder.glob(pattern)}
                kept = set_all_aside(folder, sorted(present))
                for number, name in enumerate(names):
                    if not (folder / name).exists():  # An old state that is here already is the same one.
                        make_folder((folder / name).parent)
                        Path(scratch, str(number)).rename(folder / name)
        give_to_folders_owner(folder)
    except _DAMAGE:
        raise SladError(
            f"{backup} is damaged, or is not a file that `slad backup` wrote. Nothing was changed"
        ) from None
    except OSError as error:
        raise SladError(f"cannot restore {backup} to {folder}: {error.strerror or error}") from None
    return kept


def _files_of(folder: Path) -> list[Path]:
    places = [folder, *sorted((folder / OLD).glob("*/"))]
    found = {file for place in places for pattern in (*STATE_PATTERNS, *GATEWAY_FILES) for file in place.glob(pattern)}
    found |= {file for entry in found if entry.is_dir() for file in entry.rglob("*")}
    return sorted(file for file in found if file.is_file() and not file.name.endswith("-journal"))


def _copy_of_database(file: Path, copy: Path) -> Path:
    """SQLite's own copy is of one moment, whatever is being written. A damaged file is taken as it is."""
    copy.unlink(missing_ok=True)
    try:
        source = sqlite3.connect(f"{file.absolute().as_uri()}?mode=rw", _BUSY_S, uri=True)
        with closing(source), closing(sqlite3.connect(copy)) as target:
            source.backup(target)
    except sqlite3.OperationalError:
        raise
    except sqlite3.DatabaseError:
        return file
    return copy


def _is_a_backup_of(path: Path, owner: Owner) -> bool:
    with suppress(OSError, *_DAMAGE), zipfile.ZipFile(path) as archive:
        return owner.made(json.loads(archive.read(MANIFEST))["owner"])
    return False


def _listed(archive: zipfile.ZipFile, backup: Path) -> list[str]:
    """The files that the manifest lists. None may lie outside the state folder."""
    with archive.open(MANIFEST) as file:
        manifest = json.loads(file.read(2**24))
    if manifest["format"] == FORMAT and manifest["version"] > VERSION:
        raise SladError(f"{backup} was made by a newer slad_ros: upgrade this one")
    names = [PurePosixPath(name) for name in manifest["files"]]
    if manifest["format"] != FORMAT or any(name.is_absolute() or ".." in name.parts for name in names):
        raise ValueError
    return list(map(str, names))


def _sync(path: Path) -> None:
    with path.open("rb") as file:
        os.fsync(file.fileno())
