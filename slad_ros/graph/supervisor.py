"""Start the nodes as separate processes and keep them running, where ROS 2's `launch` is not installed."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from slad_ros.errors import BAD_INPUT, INTERRUPTED
from slad_ros.graph.network import ros_environment
from slad_ros.graph.parameter_files import NodeParameters, parameter_arguments

FIRST_DELAY_S, LONGEST_DELAY_S = 0.25, 30.0
HEALTHY_AFTER_S = 20.0  # A node that ran this long is restarted at once again.
STOP_WITHIN_S = 15.0
LAST_OF_A_REPLAY = ("recorder", "web")  # It is over when these have ended by themselves.
PR_SET_PDEATHSIG = 1
# Not `-m`, which would let a checkout in the current folder hide the installed package.
NODE_PROGRAM = "import sys; sys.path[:] = filter(None, sys.path); from slad_ros.nodes.starting.main import main; main()"


def ros_arguments(namespace: str) -> list[str]:
    """What every process of a graph is given. With ROS's log files, each start would leave one for ever."""
    return ["--ros-args", "-r", f"__ns:=/{namespace.strip('/')}", "--disable-external-lib-logs"]


def node_command(name: str, parameters: Mapping[str, Any], namespace: str = "") -> list[str]:
    """The command line of one node."""
    command = [sys.executable, "-c", NODE_PROGRAM, name, *ros_arguments(namespace)]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
    return command


class Backoff:
    """A node that keeps failing is restarted ever later."""

    def __init__(self) -> None:
        self._started_s, self._delay_s = time.monotonic(), FIRST_DELAY_S

    def started(self) -> None:
        """Note a start."""
        self._started_s = time.monotonic()

    def delay_s(self) -> float:
        """Note a failure, and return how long to wait."""
        healthy = time.monotonic() - self._started_s > HEALTHY_AFTER_S
        self._delay_s = FIRST_DELAY_S if healthy else min(2 * self._delay_s, LONGEST_DELAY_S)
        return self._delay_s


@dataclass
class _Child:
    command: list[str]
    process: subprocess.Popen | None = None
    start_at_s: float = 0.0
    backoff: Backoff = field(default_factory=Backoff)


def supervise(
    nodes: NodeParameters,
    namespace: str,
    *,
    live: bool,
    discovery: str | None,
    params_file: Path | None = None,
    on_finished: Callable[[], None] = lambda: None,
) -> int:
    """Run one graph until it is stopped, and return an exit code."""
    with node_commands(nodes, namespace, params_file) as commands:
        return keep_running(commands, live=live, discovery=discovery, on_finished=on_finished)


@contextmanager
def node_commands(nodes: NodeParameters, namespace: str, params_file: Path | None) -> Iterator[dict[str, list[str]]]:
    """Each node's command line, by its name. They can be run for as long as this holds."""
    with parameter_arguments(nodes if params_file else {}, namespace, params_file) as given:
        yield {name: node_command(name, {} if given else own, namespace) + given for name, own in nodes.items()}


def keep_running(
    commands: Mapping[str, list[str]],
    *,
    live: bool,
    discovery: str | None,
    on_finished: Callable[[], None] = lambda: None,
) -> int:
    """Run until stopped and return an exit code.

    Live, a node that dies is restarted. A replay ends with any node, but once its results are written, which calls
    `on_finished`, it stays for as long as its page does.
    """
    environment = os.environ | ros_environment(discovery)
    children = {name: _Child(command) for name, command in commands.items()}
    stopping, restarted, finished = threading.Event(), set[str](), False
    handlers = {kind: signal.signal(kind, lambda *_: stopping.set()) for kind in (signal.SIGINT, signal.SIGTERM)}
    try:
        while not stopping.is_set():
            for name, child in list(children.items()):
                code = _tend(child, environment)
                if code is None:
                    continue
                if not (live or code) and name in LAST_OF_A_REPLAY:
                    del children[name]
                    if name == "recorder":
                        finished = True
                        on_finished()
                    if children.keys().isdisjoint(LAST_OF_A_REPLAY):
                        return 0
                    continue
                # Bad input to a node that has run before, such as a full disk, may pass: the rest go on meanwhile.
                if code == BAD_INPUT and name not in restarted:
                    return code
                print(f"slad: {name} stopped with code {code}" + ("; restarting it" if live else ""), file=sys.stderr)
                if not live:
                    return 1
                restarted.add(name)
            time.sleep(0.2)
        return 0 if live or finished else INTERRUPTED
    finally:
        _stop([child.process for child in children.values() if child.process])
        for kind, handler in handlers.items():
            signal.signal(kind, handler)


def _tend(child: _Child, environment: Mapping[str, str]) -> int | None:
    """Start the child if it is due. Return its exit code if it has just ended."""
    if child.process is None:
        if time.monotonic() >= child.start_at_s:
            prctl = ctypes.CDLL(None).prctl
            # Its own process group keeps Ctrl-C from a node that is still importing, and so prints no traceback.
            child.process = subprocess.Popen(
                child.command,
                env=environment,
                stdin=subprocess.DEVNULL,
                start_new_session=True,
                preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM),  # No orphans if we are killed.
            )
            child.backoff.started()
        return None
    code = child.process.poll()
    if code is not None:
        child.process, child.start_at_s = None, time.monotonic() + child.backoff.delay_s()
    return code


def _stop(processes: list[subprocess.Popen]) -> None:
    for process in processes:
        process.terminate()
    deadline_s = time.monotonic() + STOP_WITHIN_S
    for process in processes:
        try:
            process.wait(max(0.0, deadline_s - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
