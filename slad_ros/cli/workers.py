"""Work on many items in forked processes, which share the libraries that the parent has loaded."""

import multiprocessing
import os
import signal
import sys
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

_Item = TypeVar("_Item")
_Answer = TypeVar("_Answer")
_WORKER_KB = 400_000


def usable_cores() -> int:
    """The cores that this process may use, as far as a container's quota and the free memory allow."""
    count = len(os.sched_getaffinity(0))
    with suppress(OSError, ValueError):
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
        count = min(count, -(-quota // period))
    with suppress(OSError, ValueError, IndexError):
        count = min(count, int(Path("/proc/meminfo").read_text().split("MemAvailable:")[1].split()[0]) // _WORKER_KB)
    return max(count, 1)


def in_parallel(
    work: Callable[[_Item], _Answer], items: Sequence[_Item], jobs: int
) -> Generator[_Answer | None, None, None]:
    """The answers in the items' order. Where a worker was killed the answer is None, and another takes its place.

    concurrent.futures would give up on every item then, and cannot stop the work under way at Ctrl-C.
    """
    waiting, answers = deque(range(len(items))), dict[int, _Answer | None]()
    workers: dict[Connection, BaseProcess] = {}
    busy: dict[Connection, int] = {}
    try:
        for number in range(len(items)):
            while number not in answers:
                while waiting and len(busy) < jobs:
                    idle = next((link for link in workers if link not in busy), None) or _start(work, items, workers)
                    busy[idle] = waiting.popleft()
                    with suppress(OSError):
                        idle.send(busy[idle])
                ready: list[Any] = wait(list(busy))
                for link in ready:
                    try:
                        answers[busy[link]] = link.recv()
                    except (EOFError, OSError):
                        answers[busy[link]] = None
                        workers.pop(link).join()
                    del busy[link]
            yield answers.pop(number)
    finally:
        for worker in workers.values():
            worker.terminate()
        for worker in workers.values():
            worker.join()


def _start(work: Callable[[_Item], object], items: Sequence[_Item], workers: dict[Connection, BaseProcess]) -> Any:
    ours, theirs = multiprocessing.Pipe()

    def serve() -> None:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent hears Ctrl-C, and ends the workers.
        signal.signal(signal.SIGTERM, lambda *_: sys.exit())  # So that a half-written folder is removed.
        for link in (ours, *workers):
            link.close()
        with suppress(EOFError, ConnectionError):  # The parent is gone.
            while True:
                theirs.send(work(items[theirs.recv()]))

    worker = multiprocessing.get_context("fork").Process(target=serve, daemon=True)
    worker.start()
    theirs.close()
    workers[ours] = worker
    return ours
