"""The bar that a long read shows."""

import multiprocessing
from collections.abc import Iterable
from typing import Any

QUIET_S = 1.0


def reading_bar(name: str, items: Iterable[Any] | None = None, unit: str = "B", total: int | None = None) -> Any:
    """A tqdm bar that appears after a second, on a terminal. Workers show none, since they share one."""
    from tqdm import tqdm

    hidden = True if multiprocessing.parent_process() else None
    return tqdm(items, f"Reading {name}", total, leave=False, unit=unit, unit_scale=True, delay=QUIET_S, disable=hidden)
