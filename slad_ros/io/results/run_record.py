"""run.json: what a folder of results was made from, so that it can be traced and made again."""

import hashlib
import json
import math
import platform
import re
import time
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import slad_ros
from slad_ros.core.recording import Recording
from slad_ros.core.stage import Plain
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import whole_path
from slad_ros.io.site.site_file import MAX_SITE_BYTES, SiteFile
from slad_ros.io.text.atomic import write_atomically
from slad_ros.io.text.decoding import MB
from slad_ros.io.text.safe_text import read_json, read_yaml
from slad_ros.io.text.schema import key_spelling
from slad_ros.pipeline.stages import RunConfig, parameters_in_force

RECORD_FILE = "run.json"
FORMAT, FORMAT_VERSION = "slad_run", 1
# The keys that hold secrets or say where to connect, and values that are a URL or an identity key.
_SECRET_KEY = re.compile("push|mqtt|notify|heartbeat|proxies|irk|.*(keys?|token|password|secret)")
_SECRET_VALUE = re.compile(r"://|^\s*irk:", re.IGNORECASE)
_OPENING_READINGS = 16
_LIBRARIES = ("numpy", "scipy", "numba")


def describe_run(
    path: Path,
    recording: Recording,
    site_file: SiteFile,
    run_config: RunConfig,
    *,
    map_path: Path | None,
    model_path: Path | None,
) -> Plain:
    """All that decides the results. It holds no time of day, so the same run gives the same file."""
    site, start = site_file.site, run_config.start
    keys = read_yaml(site_file.path, as_text=True, max_bytes=MAX_SITE_BYTES) if site_file.path else {"worn": site.worn}
    shapes = b"".join(feature.shape.wkb for feature in site.plan.features) if site.plan else None
    return {
        "code_sha256": _code_sha256(),
        "machine": {
            "processor": platform.machine(),
            "python": platform.python_version(),
            **_library_versions(),
        },
        "resident": site_file.resident or None,
        "seed": run_config.seed,
        "start": start and f"{start.x_m},{start.y_m},{start.floor},{round(math.degrees(start.heading_rad), 9)}",
        "carries_on_from_bag": bool(recording.checkpoints),
        "time_zone": site.time_zone.key if site.time_zone else "/".join(dict.fromkeys(time.tzname)),
        "inputs": {
            "recording": {
                **_described(whole_path(path)),
                "start_s": recording.start_s,
                "end_s": recording.end_s,
                "opening_sha256": _opening_sha256(recording),
            },
            "site": site_file.path and {"path": str(site_file.path.resolve())},
            "plan": shapes and {"shapes_sha256": hashlib.sha256(shapes).hexdigest()},
            "map": map_path and _described(map_path),
            "model": model_path and _described(model_path),
        },
        "site": _without_secrets(keys),
        "parameters": parameters_in_force(run_config),
    }


def write_record(folder: Path, record: Plain) -> None:
    """Write run.json, which lists the files that are in the folder by now."""
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "version": slad_ros.__version__}
    content = {**head, **record, "files": sorted(file.name for file in folder.iterdir())}
    write_atomically(folder / RECORD_FILE, json.dumps(content, indent=1) + "\n")


def read_record(folder: Path) -> Plain | None:
    """A folder's run.json, if it has one of ours."""
    with suppress(SladError):
        record = read_json(folder / RECORD_FILE, max_bytes=16 * MB)
        if isinstance(record, dict) and record.get("format") == FORMAT and isinstance(record.get("files"), list):
            return record
    return None


def recording_of(record: Plain) -> Path | None:
    """Where the recording was."""
    return Path(path) if (path := _recording(record).get("path")) else None


def site_path_of(record: Plain) -> Path | None:
    """Where the site file was."""
    return Path(site["path"]) if (site := record.get("inputs", {}).get("site")) else None


def map_path_of(record: Plain) -> Path | None:
    """Where the map was that the run began with."""
    return Path(given["path"]) if (given := record.get("inputs", {}).get("map")) else None


def is_of_one_recording(one: Plain, other: Plain) -> bool:
    """Whether two runs read the same data, or one place whose data opens alike, as when a file has grown."""
    a, b = _recording(one), _recording(other)
    return a.get("sha256") == b.get("sha256") or (a.get("path"), opening_of(one)) == (b.get("path"), opening_of(other))


def opening_of(record: Plain) -> str:
    """When and how the recording's data began, which tells apart those that were read from one place."""
    return " ".join(str(_recording(record).get(key)) for key in ("start_s", "opening_sha256"))


def _opening_sha256(recording: Recording) -> str:
    """Of the first readings. Each person's memory card has the same path, and its clock may start at 0."""
    if len(recording.imu.t_s):
        return hashlib.sha256(recording.imu.accel_mps2[:_OPENING_READINGS].tobytes()).hexdigest()
    heard = [(advert.t_s, advert.rssi_dbm) for advert in islice(recording.adverts, _OPENING_READINGS)]
    return hashlib.sha256(json.dumps(heard).encode()).hexdigest()


def _recording(record: Plain) -> Plain:
    found: Plain = record.get("inputs", {}).get("recording", {})
    return found


def _described(path: Path) -> Plain:
    """A file's hash, or the hash of each file that lies directly in a folder."""
    if not path.is_dir():
        return {"path": str(path.absolute()), "sha256": _sha256(path)}
    files = (file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith("."))
    return {"path": str(path.absolute()), "sha256": {file.name: _sha256(file) for file in files}}


def _sha256(*files: Path) -> str:
    digest = hashlib.sha256()
    for file in files:
        with suppress(OSError), file.open("rb") as stream:  # One that cannot be read has played no part.
            while block := stream.read(MB):
                digest.update(block)
    return digest.hexdigest()


@cache
def _library_versions() -> dict[str, str]:
    return {name: version(name) for name in _LIBRARIES}


@cache
def _code_sha256() -> str:
    """Of our own code and built-in models, which may differ between two installs of one version."""
    package = Path(slad_ros.__file__).parent
    return _sha256(*sorted([*package.rglob("*.py"), *package.glob("models/*.json")]))


def _without_secrets(value: Any, *, of_ids: bool = False) -> Any:
    if isinstance(value, dict):
        return {
            key: _without_secrets(item, of_ids=key_spelling(key) in ("beacons", "receivers", "rooms", "activities"))
            for key, item in value.items()
            if of_ids or not _SECRET_KEY.fullmatch(key_spelling(key))
        }
    if isinstance(value, list):
        return list(map(_without_secrets, value))
    return "(left out)" if isinstance(value, str) and _SECRET_VALUE.search(value) else value
