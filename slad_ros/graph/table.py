"""The one table of nodes. `slad up`, `slad replay`, `slad demo` and the launch files all start what it lists."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from slad_ros.errors import SladError
from slad_ros.graph.options import GraphOptions, parse_address
from slad_ros.io.run_config import read_run_config, site_for
from slad_ros.io.stored.checkpoints import carried_on
from slad_ros.notify.channels import Channels
from slad_ros.pipeline.node_settings import NODE_SETTINGS
from slad_ros.pipeline.wiring import wiring_for

REPLAY_WINDOW_S = 1e6  # A replay waits for every batch, however busy the machine, and so matches an offline run.


def graph_nodes(options: GraphOptions) -> dict[str, dict[str, Any]]:
    """The parameters of each node to start, by its name, which is also its executable's. Bad options raise here."""
    if not re.fullmatch(r"/?([A-Za-z]\w*(/[A-Za-z]\w*)*)?", options.namespace, re.ASCII):
        raise SladError(f"the namespace {options.namespace!r} should be a letter and then letters, digits or _")
    if options.bag and options.bag.exists() and options.recording:
        raise SladError(f"the bag {options.bag} exists: choose another name, or move it away")
    if options.params_file and not options.params_file.is_file():
        raise SladError(f"the parameter file {options.params_file} does not exist")
    for folder in filter(None, (options.out, options.state_folder)):
        _refuse_unwritable(folder)
    site_file = site_for(options.site, options.recording)
    if site_file.residents and options.recording:
        raise SladError("a replay is of one resident: for a site with `residents`, use `slad run`")
    site_file = site_file.in_namespace(options.namespace)
    run_config = read_run_config(site_file, map_path=options.map, model_path=options.model, start=options.start)
    resume_bag = ""
    if options.recording:
        from slad_ros.io.recordings.reader import read_recording  # A live graph never needs the readers.
        from slad_ros.io.results.folders import check_folder

        recording = read_recording(options.recording, site_file)
        if recording.checkpoints and not options.fresh:
            run_config, resume_bag = carried_on(recording, run_config, _warn), os.path.abspath(options.recording)  # noqa: PTH100
        if options.out:
            check_folder(options.out / recording.name, options.recording)

    estimators = [*wiring_for(run_config.site, run_config.model), "alerts"]
    if site_file.devices.home_assistant and not (
        options.recording or options.use_sim_time
    ):  # It would pass for the resident.
        estimators.append("home_assistant")
    drivers = ["imu_driver"] * run_config.site.setup.has_imu + ["beacon_scanner"]
    names = _chosen(options.only, drivers, estimators)
    if site_file.shares_a_scanner and site_file.resident != next(iter(site_file.residents)):
        names = [name for name in names if name != "beacon_scanner"]  # The first resident's serves them all.
    if "alerts" in names and not options.recording:
        Channels.of(site_file)  # A bad URL is refused now, and not when someone has fallen.
    if options.recording or options.bag:
        names.append("recorder")
    if options.web is not None:
        parse_address(options.web)
        names.append("web")
    values: dict[str, Any] = {
        name: os.path.abspath(value) if isinstance(value, Path) else value  # noqa: PTH100 (links keep their names)
        for name, value in vars(options).items()
        if value != getattr(GraphOptions, name)  # What was not asked for must not override a parameter file.
    }
    # Each is left out where it is the default, so as not to override a parameter file.
    values |= {"read_imu_topic": False} if "imu_driver" in names else {}
    values |= {"recorded": True} if options.bag else {}
    values |= {"resume_bag": resume_bag} if resume_bag else {}
    if options.recording:
        values |= {"live": False, "window_s": REPLAY_WINDOW_S}
    return {node: {name: values[name] for name in _parameter_names(node) if name in values} for node in names}


def _warn(text: str) -> None:
    print(f"slad: warning: {text}", file=sys.stderr)


def _parameter_names(node: str) -> list[str]:
    return ["use_sim_time", *(name for kind in NODE_SETTINGS[node] for name in kind.model_fields)]


def _refuse_unwritable(folder: Path) -> None:
    """Say so once and now, not from each node or after an hour of replay."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise SladError(f"cannot write in {folder}: {nearest} is not a folder that you may write to")


def _chosen(only: Sequence[str], drivers: list[str], estimators: list[str]) -> list[str]:
    everything = [*drivers, *estimators]
    groups = {"drivers": drivers, "estimators": estimators, **{name: [name] for name in everything}}
    for word in only:
        if word not in groups:
            raise SladError(f"this set-up has no node {word!r}: choose from {', '.join(groups)}")
    return [name for name in everything if not only or any(name in groups[word] for word in only)]
