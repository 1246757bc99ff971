"""The public Python interface. All other modules, but for `slad_ros.msg` and `slad_ros.srv`, may change."""

from pathlib import Path

from slad_ros import offline
from slad_ros.core.results import Results
from slad_ros.errors import SladError
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.setup_files import read_setup, site_for

__all__ = ["Results", "SladError", "run"]


def run(
    recording: Path | str,
    site: Path | str | None = None,
    *,
    map_path: Path | str | None = None,
    model_path: Path | str | None = None,
    start: str | None = None,
    seed: int = 0,
) -> Results:
    """Do what `slad run` does, and return the results instead of writing them. Bad input raises SladError."""
    site_file = site_for(_path(site), Path(recording))
    setup = read_setup(site_file, map_path=_path(map_path), model_path=_path(model_path), start=start, seed=seed)
    return offline.run(read_recording(Path(recording), site_file), setup)


def _path(given: Path | str | None) -> Path | None:
    return Path(given) if given else None
