"""The public Python interface. All other modules, but for `slad_ros.msg` and `slad_ros.srv`, may change."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from slad_ros import offline
from slad_ros.activity.settings import ActivitySettings
from slad_ros.care.bouts import Bout, bouts_of
from slad_ros.care.daily import Day
from slad_ros.care.labelled import labelled_time
from slad_ros.care.routine.runs import judged_days
from slad_ros.core import recording as _recording
from slad_ros.core import results as _results
from slad_ros.core.records import (
    Activity,
    Advert,
    BeaconRange,
    Estimate,
    Event,
    ImuBatch,
    Pressure,
    Room,
    Stride,
    Tick,
)
from slad_ros.core.site import Beacon, Receiver, Site, Start
from slad_ros.core.stage import Settings, Stage
from slad_ros.errors import SladError
from slad_ros.io.recordings.arrays import checked_for, recording_from_arrays
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.results.daily_file import day_rows
from slad_ros.io.run_config import parse_start, read_run_config, site_for
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.stored.checkpoints import carried_on
from slad_ros.odometry.foot.settings import FootSettings
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.pipeline.stages import SETTINGS, Plugins, RunConfig, make_stage
from slad_ros.radio.settings import RssiSettings
from slad_ros.rooms.settings import RoomSettings
from slad_ros.slam.filter.motion_model import MotionModel
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import Candidates, SensorModel
from slad_ros.slam.filter.settings import SlamSettings

if TYPE_CHECKING:
    from slad_ros.report.notebook import Plot

__all__ = [
    "Activity", "ActivitySettings", "Advert", "Beacon", "BeaconRange", "Candidates", "Estimate", "Event",
    "FootSettings", "ImuBatch", "MotionModel", "Particles", "PhoneSettings", "Pressure", "Receiver", "Recording",
    "Results", "Room", "RoomSettings", "RssiSettings", "SensorModel", "Site", "SladError", "SlamSettings", "Start",
    "Stride", "Tick", "run", "stage",
]  # fmt: skip


class Recording(_recording.Recording):
    """Sensor data in memory, for `run`."""

    @classmethod
    def from_arrays(
        cls,
        *,
        t_s: ArrayLike | None = None,
        accel_mps2: ArrayLike | None = None,
        gyro_radps: ArrayLike | None = None,
        mag_ut: ArrayLike | None = None,
        adverts: Iterable[Advert] = (),
        pressures: Iterable[Pressure] = (),
        name: str = "arrays",
    ) -> "Recording":
        """Samples are rows, in the sensor's own axes. They are cleaned as a file's are. A tag has only `adverts`."""
        made = recording_from_arrays(
            t_s=t_s,
            accel_mps2=accel_mps2,
            gyro_radps=gyro_radps,
            mag_ut=mag_ut,
            adverts=adverts,
            pressures=pressures,
            name=name,
        )
        return cls(**vars(made))


@dataclass(frozen=True, repr=False)
class Results(_results.Results):
    """What `run` found, and the site that it was given."""

    site: Site = field(default_factory=Site)
    days: tuple[Day, ...] = ()

    def table(self, name: str) -> dict[str, NDArray[Any]]:
        """One of the lists, `daily` or `bouts` as columns, which `pandas.DataFrame` takes. Unknown is NaN."""
        if name == "bouts":
            bouts = bouts_of(self.strides, self.site.setup.steps_per_record)
            return {f.name: np.array([getattr(bout, f.name) for bout in bouts], float) for f in fields(Bout)}
        if name != "daily":
            return super().table(name)
        rows = day_rows(list(self.days))
        headings = dict.fromkeys(heading for row in rows for heading in row)
        columns = {key: [np.nan if row.get(key) is None else row[key] for row in rows] for key in headings}
        return {key: np.array(each, object if str in map(type, each) else float) for key, each in columns.items()}

    def plot(self) -> "Plot":
        """The path and the timeline. A notebook shows it, and `save(path)` writes it as HTML."""
        from slad_ros.report.notebook import plot

        return plot(self, self.site)


def run(
    recording: Recording | Path | str,
    site: Site | Path | str | None = None,
    *,
    map_path: Path | str | None = None,
    model_path: Path | str | None = None,
    start: Start | str | None = None,
    seed: int = 0,
    settings: Iterable[Settings] = (),
    classifier: Any = None,
    motion_model: MotionModel | None = None,
    sensor_models: Sequence[SensorModel] = (),
) -> Results:
    """Do what `slad run` does, and return the results instead of writing them. Bad input raises SladError.

    `settings` override the site's parameters. `classifier` is any of river's, and learns in place. `motion_model`
    replaces the particle filter's own, and `sensor_models` are weighed after its own.
    """
    site_file = _site_file(site, None if isinstance(recording, _recording.Recording) else Path(recording))
    plugins = Plugins(classifier, motion_model, sensor_models)
    run_config = _run_config(site_file, map_path, model_path, start, seed, settings, plugins)
    if isinstance(recording, _recording.Recording):
        opened = checked_for(recording, site_file.site, shoe_is_assumed=site_file.shoe_is_assumed)
    else:
        opened = read_recording(Path(recording), site_file)
        run_config = carried_on(opened, run_config, logging.getLogger("slad_ros").warning)
    found, home = offline.run(opened, run_config), site_file.site
    days = judged_days(found, home, opened.adverts, labelled_time(found, home.setup))
    return Results(**vars(found), site=home, days=tuple(days))


def stage(
    node: str,
    site: Site | Path | str | None = None,
    *,
    map_path: Path | str | None = None,
    model_path: Path | str | None = None,
    start: Start | str | None = None,
    seed: int = 0,
    settings: Iterable[Settings] = (),
    classifier: Any = None,
    motion_model: MotionModel | None = None,
    sensor_models: Sequence[SensorModel] = (),
) -> Stage:
    """The stage that a node runs, by itself: `push` it records in time order. The options are those of `run`."""
    if node not in SETTINGS:
        raise SladError(f"there is no stage {node!r}: choose from {', '.join(SETTINGS)}")
    plugins = Plugins(classifier, motion_model, sensor_models)
    run_config = _run_config(_site_file(site, None), map_path, model_path, start, seed, settings, plugins)
    return make_stage(node, replace(run_config, keep_history=False))


def _site_file(site: Site | Path | str | None, recording: Path | None) -> SiteFile:
    return SiteFile(site) if isinstance(site, Site) else site_for(_path(site), recording)


def _run_config(
    site_file: SiteFile,
    map_path: Path | str | None,
    model_path: Path | str | None,
    start: Start | str | None,
    seed: int,
    settings: Iterable[Settings],
    plugins: Plugins,
) -> RunConfig:
    run_config = read_run_config(site_file, map_path=_path(map_path), model_path=_path(model_path), seed=seed)
    parameters = {node: dict(values) for node, values in run_config.parameters.items()}
    for group in [settings] if isinstance(settings, Settings) else settings:
        node = next((node for node, kinds in SETTINGS.items() if isinstance(group, kinds)), None)
        if node is None:
            raise SladError(f"{group!r} is not a stage's settings, such as api.SlamSettings(particles=500)")
        parameters.setdefault(node, {}).update(group.model_dump(exclude_unset=True))
    pose = start if isinstance(start, Start) else parse_start(start) if start else None
    return replace(run_config, parameters=parameters, start=pose, plugins=plugins)


def _path(given: Path | str | None) -> Path | None:
    return Path(given) if given else None
