"""One graph to a namespace. A second would feed its data to the first, and so into a resident's saved map."""

import hashlib
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from slad_ros.errors import SladError
from slad_ros.graph.options import GraphOptions

LIVE, SIMULATED, REPLAY = KINDS = ("live", "simulated", "replay")
_LOOK_S = 0.02  # Whoever else looks at a lock holds it for less than this.


@contextmanager
def locked_namespace(options: GraphOptions, *, live: bool) -> Iterator[str]:
    """Hold and yield a namespace. If another graph has it, a replay moves, and a part joins a graph of its own kind."""
    kind = REPLAY if not live else SIMULATED if options.use_sim_time else LIVE
    namespace, lock = options.namespace, lock_namespace(options.namespace, kind)
    others = [other for other in KINDS if other != kind and is_held(namespace, other)]
    if lock and others:
        lock.close()
    if not live and (others or not lock):
        namespace = f"replay_{os.getpid()}"
        print(f"slad: another graph is running, so this one is in the namespace {namespace}", file=sys.stderr)
    elif others or not (lock or options.only):
        what = "a replay" if others == [REPLAY] else "a graph"
        raise SladError(f"{what} is already running in this namespace: stop it, or give this one another")
    with lock or nullcontext():
        yield namespace


def lock_namespace(namespace: str, kind: str = LIVE) -> socket.socket | None:
    """Hold a namespace until the returned socket closes, or return None if another graph has it.

    The lock is a socket's abstract name. Like the graph itself, it is seen by every user of this machine's network,
    whatever their temporary folder, and a kill leaves nothing behind. Nothing can connect to it.
    """
    domain = os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0")
    name = hashlib.sha256(f"{domain}/{namespace.strip('/')}".encode()).hexdigest()[:32]
    lock = socket.socket(socket.AF_UNIX)
    try:
        lock.bind(f"\0slad_ros-{kind}-{name}")
    except OSError:
        lock.close()
        return None
    return lock


def is_held(namespace: str, *kinds: str) -> bool:
    """Whether a graph of one of these kinds, or of any, has a namespace."""
    return any(all(_is_taken(namespace, kind, wait_s) for wait_s in (0.0, _LOOK_S)) for kind in kinds or KINDS)


def _is_taken(namespace: str, kind: str, wait_s: float) -> bool:
    time.sleep(wait_s)
    with lock_namespace(namespace, kind) or nullcontext() as lock:
        return lock is None
