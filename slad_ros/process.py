"""What every process of ours sets before it imports numpy."""

import logging
import os
import stat
import sys
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from slad_ros.errors import BAD_INPUT


def run_executable(module: str) -> None:
    """Run a module's `main`. Under the wrong Python, say which one it is and how to choose another."""
    try:
        sys.exit(import_module(module).main())
    except ModuleNotFoundError as error:
        print(
            f"slad: {sys.executable} has no module {error.name!r}. Install requirements.txt for that Python, "
            "or set SLAD_PYTHON to one that has it: see docs/install.md",
            file=sys.stderr,
        )
        sys.exit(BAD_INPUT)


def prepare_process() -> None:
    """Set the form of warnings, and the environment, which child processes then inherit."""
    logging.basicConfig(format="slad: warning: %(message)s")
    # The matrices are tiny, and idle BLAS threads cost memory and CPU in every process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Where the install is read-only, numba caches in the user's folder, and fails if that is read-only too.
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111 (never raises)
    if not _is_writable(user_cache):
        os.environ["XDG_CACHE_HOME"] = str(_spare_cache())


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(mode=0o700, exist_ok=True)
    return folder.is_dir() and os.access(folder, os.W_OK)


def _spare_cache() -> Path:
    """Cached code is run, so the folder must be one that nobody else can have written to."""
    folder = Path(tempfile.gettempdir(), f"slad_ros-cache-{os.getuid()}")
    if _is_writable(folder):
        found = folder.lstat()
        if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
            return folder
    return Path(tempfile.mkdtemp(prefix="slad_ros-cache-"))
