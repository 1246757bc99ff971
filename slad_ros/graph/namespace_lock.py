"""One graph to a namespace. A second would feed its data to the first, and so into a resident's saved map."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from slad_ros.errors import SladError
from slad_ros.graph.network import lock_namespace
from slad_ros.graph.options import GraphOptions


@contextmanager
def locked_namespace(options: GraphOptions, *, live: bool) -> Iterator[str]:
    """Hold and yield a namespace. If another graph of this user has it, a replay moves and a part of a graph joins."""
    namespace, lock = options.namespace, lock_namespace(options.namespace)
    if lock is None and not live:
        namespace = f"replay_{os.getpid()}"
        print(f"slad: another graph is running, so this one is in the namespace {namespace}", file=sys.stderr)
    elif lock is None and not options.only:
        raise SladError("a graph is already running in this namespace: stop it, or give this one another")
    with lock or nullcontext():
        yield namespace
