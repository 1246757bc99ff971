"""One graph to a namespace. A second would feed its data to the first, and so into a resident's saved map."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from slad_ros.edges.graph.network import claim_namespace
from slad_ros.edges.graph.table import GraphOptions
from slad_ros.errors import SladError


@contextmanager
def claimed(options: GraphOptions) -> Iterator[GraphOptions]:
    """Hold the namespace. If another graph of this user has it, a replay moves and a part of a graph joins."""
    claim = claim_namespace(options.namespace)
    if claim is None and options.recording:
        options = replace(options, namespace=f"replay_{os.getpid()}")
        print(f"slad: another graph is running, so this one is in the namespace {options.namespace}", file=sys.stderr)
    elif claim is None and not options.only:
        raise SladError("a graph is already running in this namespace: stop it, or give this one another")
    with claim or nullcontext():
        yield options
