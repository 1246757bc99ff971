"""A site with several residents: a graph for each, in namespaces side by side."""

import json
import posixpath
import sys
from contextlib import ExitStack
from dataclasses import replace

from slad_ros.graph.namespace_lock import locked_namespace
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.state_claim import claim_state
from slad_ros.graph.supervisor import NODE_PROGRAM, keep_running, node_commands
from slad_ros.graph.table import graph_nodes
from slad_ros.io.site.site_file import read_site

COMPOSE_PROGRAM = NODE_PROGRAM.replace("starting.main", "starting.composition")


def residents_graphs(options: GraphOptions) -> dict[str, GraphOptions]:
    """Each resident's options, by name. There are none if the site lists nobody, or the namespace names one of them.

    The first resident's graph has the nodes that they share: the scanner, and the page.
    """
    names = [] if options.recording else list(read_site(options.site).residents)
    if posixpath.basename(options.namespace.rstrip("/")) in names:
        return {}
    return {
        name: replace(
            options,
            namespace=posixpath.join(options.namespace, name),
            state_folder=options.state_folder and options.state_folder / name,
            bag=options.bag and options.bag.with_name(f"{options.bag.name}_{name}"),
            web=options.web if name == names[0] else None,
        )
        for name in names
    }


def run_household(graphs: dict[str, GraphOptions], discovery: str | None, *, compose: bool) -> int:
    """Run until stopped, and return an exit code. With `compose`, each resident has one process."""
    with ExitStack() as held:
        commands: dict[str, list[str]] = {}
        for name, options in graphs.items():
            namespace = held.enter_context(locked_namespace(options, live=True))
            nodes, params_file = graph_nodes(claim_state(options)), options.params_file
            if nodes and compose:
                request = json.dumps([nodes, namespace, discovery, params_file and str(params_file)])
                commands[name] = [sys.executable, "-c", COMPOSE_PROGRAM, request]
            else:
                own = held.enter_context(node_commands(nodes, namespace, params_file))
                commands |= {f"{name}/{node}": command for node, command in own.items()}
        return keep_running(commands, live=True, discovery=discovery)
