"""`slad up --compose`: the nodes of a live graph on one thread of one process, which loads each library once."""

import ctypes
import json
import sys
import time
import traceback
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from slad_ros.errors import BAD_INPUT, SladError
from slad_ros.graph.parameter_files import NodeParameters, parameter_arguments
from slad_ros.graph.precompile import precompile
from slad_ros.graph.supervisor import Backoff, ros_arguments
from slad_ros.io.run_config import site_for
from slad_ros.nodes.starting.main import (
    LONGEST_WAIT_S,
    make_executor,
    node_class,
    remove_node,
    ros_session,
    stop_on_signals,
)
from slad_ros.process import prepare_process

if TYPE_CHECKING:
    from rclpy.executors import Executor

    from slad_ros.nodes.plumbing.base import SladNode

FAILURE_SHOWN_S = 1.0  # A failed node stays at least this long, so that its error reaches /diagnostics.
M_MMAP_THRESHOLD, M_ARENA_MAX = -3, -8  # From glibc's malloc.h.


class _Component:
    """One node. When it fails it says so on /diagnostics, and is then built again from its saved state."""

    def __init__(self, name: str, executor: "Executor") -> None:
        self.due_s = 0.0
        self._name, self._executor, self._backoff = name, executor, Backoff()
        self._restart_at_s: float | None = None
        self._node: SladNode | None = self._build()

    @property
    def uses_state(self) -> bool:
        """Whether the node holds the state folder."""
        return bool(self._node and self._node.state_uses)

    @property
    def is_paused(self) -> bool:
        """Whether the node has stopped because someone waits for the state folder."""
        return bool(self._node and self._node.is_paused)

    def poll(self) -> None:
        """Do the node's timed work, or report its failure and restart it."""
        node, wait_s = self._node, LONGEST_WAIT_S
        if self._restart_at_s is not None and time.monotonic() >= self._restart_at_s:
            self.restart(after_failure=True)
        elif node and node.failure:
            if self._restart_at_s is None:
                self._report(node.failure)
                self._let_go(node)
            node.report_failure()
        elif node:
            wait_s = min(wait_s, node.guarded(node.poll)() or 0.0)
        self.due_s = time.monotonic() + wait_s

    def close(self) -> None:
        """Save, and leave the graph."""
        if node := self._node:
            if self._restart_at_s is None:
                self._let_go(node)
            remove_node(self._executor, node)
            node.destroy_node()
            self._node = None

    def _build(self) -> "SladNode":
        self._backoff.started()
        kind: Any = node_class(self._name)
        node = kind.__new__(kind)
        try:
            node.__init__()
        except Exception as error:
            if hasattr(node, "counts"):  # Half built, it would stay in the graph under the same name.
                node.destroy_node()
            raise SladError(f"{self._name}: {error}") if isinstance(error, SladError) else error from None
        self._executor.add_node(node)
        return node

    def restart(self, *, after_failure: bool = False) -> None:
        """Build the node again from its saved state."""
        self.close()
        try:
            self._node, self._restart_at_s = self._build(), None
            if after_failure:
                self._node.note("restarts after a failure")
        except Exception as error:  # Such as a full disk, which may pass. The other nodes go on meanwhile.
            self._report(error)

    def _report(self, error: Exception) -> None:
        if not isinstance(error, SladError):
            traceback.print_exception(error)
        print(f"slad: {self._name} has failed ({error}); restarting it", file=sys.stderr)
        self._restart_at_s = time.monotonic() + max(self._backoff.delay_s(), FAILURE_SHOWN_S)

    def _let_go(self, node: "SladNode") -> None:
        try:
            node.close()
        except Exception as error:  # The other nodes must still save.
            print(f"slad: {self._name} could not close: {error!r}", file=sys.stderr)


def _keep_the_heap_small() -> None:
    """Left alone, glibc gives each of DDS's threads a heap of its own, and keeps large arrays that were freed."""
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(M_ARENA_MAX, 1)
        mallopt(M_MMAP_THRESHOLD, 2**18)


def compose(nodes: NodeParameters, namespace: str, discovery: str | None, params_file: Path | None = None) -> None:
    """Run until stopped. A node that cannot be built at the start ends them all, as it does in separate processes."""
    stopping = stop_on_signals()
    _keep_the_heap_small()
    if filters := nodes.get("fastslam", nodes.get("pdr_zupt")):
        site = site_for(Path(filters["site"]) if "site" in filters else None, None).site
        if site.setup.has_strides:
            precompile(site.worn, stopping)
    with ExitStack() as stack:
        with parameter_arguments(nodes, namespace, params_file) as given:
            stack.enter_context(ros_session([*ros_arguments(namespace), *given], discovery))
        executor = make_executor()
        stack.callback(executor.shutdown)
        parts = [stack.enter_context(closing(_Component(name, executor))) for name in nodes if not stopping.is_set()]
        while not stopping.is_set():
            for part in parts:
                if time.monotonic() >= part.due_s:
                    part.poll()
            if any(part.is_paused for part in parts):
                paused = [part for part in parts if part.uses_state]
                for part in paused:  # All of them first, since building one waits until the pause is over.
                    part.close()
                for part in paused:
                    part.restart()
            executor.spin_once(timeout_sec=max(min(part.due_s for part in parts) - time.monotonic(), 0.001))


def main() -> None:
    """compose_graph, which a launch file starts. Its one argument holds those of `compose`, as JSON."""
    prepare_process()
    nodes, namespace, discovery, params_file = json.loads(sys.argv[1])
    try:
        compose(nodes, namespace, discovery, params_file and Path(params_file))
    except SladError as error:
        print(f"slad: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
