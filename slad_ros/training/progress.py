"""Lets the command show how far the learning has come, though the learners do no output of their own."""

from collections.abc import Callable, Collection, Iterator
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")

# It is called with what is being done, the steps done so far, and the number of steps.
LISTENER: ContextVar[Callable[[str, int, int], None] | None] = ContextVar("listener", default=None)


def counted(items: Collection[_Item], what: str) -> Iterator[_Item]:
    """The items, each counted as a step."""
    listener = LISTENER.get()
    for done, item in enumerate(items):
        if listener:
            listener(what, done, len(items))
        yield item
