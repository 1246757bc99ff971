"""Before a live graph starts: is its state folder free, and this resident's? Each node checks again for itself."""

import re
import sys
from dataclasses import replace
from pathlib import Path

from slad_ros.errors import SladError
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.table import graph_nodes
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.stored.owner import claim, model_to_use
from slad_ros.io.stored.state_folder import default_state_folder, in_use, running


def claim_state(options: GraphOptions) -> GraphOptions:
    """Refuse, or return the options to start with. Only `fresh` moves any state, and only once the rest are sound."""
    if options.recording:
        return options
    nodes, site_file = graph_nodes(options), read_site(options.site).in_namespace(options.namespace)
    if nodes.keys() <= {"imu_driver", "beacon_scanner", "recorder"}:
        return options
    if _is_set_by_parameters(options, site_file):
        if (options.fresh or options.new_radios) and not options.state_folder:
            raise SladError("parameters say where the state is, so name that folder with --state too")
        if not (options.fresh or options.new_radios):
            return options
    played = bool(options.use_sim_time)
    folder = options.state_folder or default_state_folder(options.namespace, played=played)
    if running(folder) & nodes.keys():
        raise in_use(folder)
    if kept := claim(
        folder, site_file, options.namespace, played=played, fresh=options.fresh, new_radios=options.new_radios
    ):
        print(f"slad: starting afresh. The old state is kept in {kept}", file=sys.stderr)
        options = replace(options, map=_moved(options.map, kept), model=_moved(options.model, kept))
    return replace(options, model=model_to_use(folder, options.model))


def _is_set_by_parameters(options: GraphOptions, site_file: SiteFile) -> bool:
    """Whether the nodes may differ from the options in their folder, clock or model. Only they can then check."""
    names = {"state_folder", "use_sim_time", "simulated", "model"}
    text = options.params_file.read_text(errors="replace") if options.params_file else ""
    in_site = {name for values in site_file.parameters.values() for name, value in values.items() if value}
    return not names.isdisjoint({*re.findall(r"(\w+)[\"']? *:", text), *in_site})


def _moved(path: Path | None, kept: Path) -> Path | None:
    """A map or a model that was in the state folder has been set aside with the rest."""
    return kept / path.name if path and not path.exists() else path
