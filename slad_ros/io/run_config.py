"""From the files and options that a user names to what the stages are given."""

import math
from pathlib import Path

from slad_ros.core.site import Start
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig


def parse_numbers(text: str, form: str) -> list[float]:
    """Read numbers set out like `form`.

    >>> parse_numbers("1, 2.5", "X,Y")
    [1.0, 2.5]
    """
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != len(form.split(",")) or not all(map(math.isfinite, numbers)):
        raise SladError(f"{text!r} should be {form}: {len(form.split(','))} numbers with commas between")
    return numbers


def parse_start(text: str) -> Start:
    """Read X,Y,FLOOR,HEADING_DEG."""
    x_m, y_m, floor, heading_deg = parse_numbers(text, "X,Y,FLOOR,HEADING_DEG")
    if not floor.is_integer():
        raise SladError(f"the start {text!r} has floor {floor}, but floors are whole numbers")
    return Start(x_m, y_m, int(floor), math.radians(heading_deg))


def site_for(site: Path | None, recording: Path | None) -> SiteFile:
    """The site that the user named, else the one that the recording implies."""
    if recording and not site:
        from slad_ros.io.recordings.reader import default_site  # Most nodes never need the readers.

        return default_site(recording)
    return read_site(site)


def read_run_config(
    site_file: SiteFile,
    *,
    map_path: Path | None = None,
    model_path: Path | None = None,
    start: str | None = None,
    seed: int = 0,
) -> RunConfig:
    """The set-up for a recording. Any fault in the files shows here, before the work starts."""
    return RunConfig(
        site_file.site,
        read_model(model_path),
        site_file.parameters,
        read_map(map_path) if map_path else None,
        parse_start(start) if start else None,
        seed,
        keep_history=True,
    )
