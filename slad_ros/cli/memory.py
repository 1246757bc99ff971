"""Memory management that suits a process which works through recordings and then ends."""

import atexit
import ctypes
import gc

_OBJECTS_PER_COLLECTION = 500_000  # Records hold no cycles, so at Python's 700 the collector only costs time.
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # From glibc's malloc.h.
_SPARE_BYTES = 32 * 2**20


def manage_memory_lazily() -> None:
    """Look for cycles seldom, and keep some freed memory, since the system clears every page that it hands back."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)  # Else the exit spends 0.2 s on taking the libraries apart.
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_TRIM_THRESHOLD, _SPARE_BYTES)
        mallopt(_M_MMAP_THRESHOLD, _SPARE_BYTES // 2)
