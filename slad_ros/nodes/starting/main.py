"""The entry point of every node's executable."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from slad_ros.errors import BAD_INPUT, SladError
from slad_ros.graph.network import keep_to_loopback, ros_environment
from slad_ros.process import prepare_process

if TYPE_CHECKING:  # rclpy is loaded only once the network is chosen.
    from rclpy.executors import Executor
    from rclpy.node import Node

LONGEST_WAIT_S = 0.5  # Python handles a signal only between waits.
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
SUBFOLDERS = dict.fromkeys(("alerts", "recorder", "web", "home_assistant"), "outputs.") | {"visit_example": "robots."}
USAGE = "Usage: ros2 run slad_ros {} [--ros-args -p NAME:=VALUE ...]\nThe parameters are in docs/parameters.md."


def main() -> None:
    """Run the node that the first argument names. The rest are ROS arguments."""
    stopping = stop_on_signals()  # Before the slow imports, so that Ctrl-C never shows a traceback.
    executable = sys.argv[1]
    if {"-h", "--help"} & set(sys.argv):
        print(USAGE.format(executable))
        return
    try:
        prepare_process()
        with ros_session(sys.argv[1:]):
            while _run_node(executable, stopping) and not stopping.is_set():
                pass
    except SladError as error:
        print(f"slad: {executable}: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)


def _run_node(executable: str, stopping: threading.Event) -> bool:
    """Say whether it only paused, and is to be built again."""
    node = node_class(executable)()
    try:
        spin(node, stopping)
    finally:
        getattr(node, "close", lambda: None)()
        node.destroy_node()
    return bool(getattr(node, "is_paused", False))


def stop_on_signals() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stopping = threading.Event()
    for kind in STOP_SIGNALS:
        signal.signal(kind, lambda *_: stopping.set())
    return stopping


def node_class(executable: str) -> type:
    """The node of that name."""
    return import_module(f"slad_ros.nodes.{SUBFOLDERS.get(executable, '')}{executable}").NODE


@contextmanager
def ros_session(arguments: list[str], discovery: str | None = None) -> Iterator[None]:
    """Start ROS for this process, on the network that the user chose."""
    os.environ.update(ros_environment(discovery))
    import rclpy
    from rclpy.exceptions import ParameterException
    from rclpy.signals import SignalHandlerOptions

    keep_to_loopback(rclpy.get_rmw_implementation_identifier())
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # A bad argument, parameter file or ROS variable. The rest is rcl's own source line.
        raise SladError(" ".join(str(error).split(", at /")[0].split())) from None
    try:
        yield
    except ParameterException as error:
        raise SladError(str(error)) from None
    finally:
        rclpy.try_shutdown()
        for kind in STOP_SIGNALS:  # Python drops its handlers as it exits, and a second signal would then kill us.
            signal.signal(kind, signal.SIG_IGN)


def make_executor() -> "Executor":
    """An executor on one thread."""
    try:
        from rclpy.experimental import EventsExecutor as OneThread  # A third of the CPU of the usual one.
    except ImportError:
        from rclpy.executors import SingleThreadedExecutor as OneThread
    return OneThread()


def remove_node(executor: "Executor", node: "Node") -> None:
    """The executor holds a node's publishers until it next spins, and with them all that they have latched."""
    executor.remove_node(node)
    executor.spin_once(timeout_sec=0.001)


def spin(node: "Node", stopping: threading.Event) -> None:
    """Serve callbacks and timed work on one thread, until the node is done or told to stop."""
    executor = make_executor()
    executor.add_node(node)
    poll, poll_at_s = getattr(node, "poll", lambda: LONGEST_WAIT_S), 0.0  # The example is a plain node.
    while not (stopping.is_set() or getattr(node, "done", False)):
        if time.monotonic() >= poll_at_s:
            wait_s = min(poll(), LONGEST_WAIT_S)
            poll_at_s = time.monotonic() + wait_s
        executor.spin_once(timeout_sec=max(poll_at_s - time.monotonic(), 0.001))
    remove_node(executor, node)
    executor.shutdown()
    if failure := getattr(node, "failure", None):
        raise failure
