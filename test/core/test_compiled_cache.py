import hashlib
import importlib
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import slad_ros

COMPILED = """
import numba
@numba.njit(cache=True)
def twice(x):
    return 2 * x
"""
PROGRAM = """
from slad_ros.process import prepare_process
prepare_process()
from compiled import twice
print(twice(21), sum(twice.stats.cache_hits.values()))
"""


@pytest.mark.parametrize("home", ["writable", "install"])
def test_compiled_code_is_cached_where_the_install_and_even_the_home_are_read_only(tmp_path, home):
    install = tmp_path / "install"
    for folder in ("install", "writable", "tmp"):
        (tmp_path / folder).mkdir()
    (install / "compiled.py").write_text(COMPILED)
    read_only = ["unshare", "--mount", "sh", "-c", 'mount -o bind,ro "$0" "$0" && exec "$@"', install]
    if not shutil.which("unshare") or subprocess.run([*read_only, "true"], capture_output=True).returncode:
        pytest.skip("a read-only mount needs root")
    env = {key: value for key, value in os.environ.items() if key not in ("XDG_CACHE_HOME", "NUMBA_CACHE_DIR")}
    env |= {"HOME": str(tmp_path / home), "TMPDIR": str(tmp_path / "tmp")}
    env["PYTHONPATH"] = os.pathsep.join(map(str, [install, Path(slad_ros.__file__).parents[1]]))
    runs = [subprocess.check_output([*read_only, sys.executable, "-c", PROGRAM], env=env, text=True) for _ in range(2)]
    assert runs == ["42 0\n", "42 1\n"]


def test_every_compiled_function_is_cached():
    sources = [file.read_text() for file in Path(slad_ros.__file__).parent.rglob("*.py")]
    marks = [line for text in sources for line in text.splitlines() if re.search(r"@.*njit|njit\(", line)]
    assert marks
    assert [line for line in marks if "cache=True" not in line] == []


def names_in(code):
    return [*code.co_names, *(name for it in code.co_consts if inspect.iscode(it) for name in names_in(it))]


def frozen_into(function, found):
    """Collect what numba freezes into a function: our own code that it calls, and the constants that these read."""
    key, names = f"{function.__module__}.{function.__name__}", names_in(function.__code__)
    if key in found or not key.startswith("slad_ros."):
        return
    found[key] = inspect.getsource(function)
    modules = [it for it in map(function.__globals__.get, names) if inspect.ismodule(it) and "slad_ros" in it.__name__]
    for scope in (function.__globals__, *map(vars, modules)):
        for name in scope.keys() & names:
            value = getattr(scope[name], "py_func", scope[name])
            if inspect.isfunction(value):
                frozen_into(value, found)
            elif not (inspect.ismodule(value) or callable(value)):
                with np.printoptions(precision=8, threshold=sys.maxsize, legacy="1.25"):
                    found[f"{scope['__name__']}.{name}"] = f"{value:.10g}" if isinstance(value, float) else str(value)


def digest_of(module):
    found = {}
    for value in vars(module).values():
        if hasattr(value, "py_func") and value.py_func.__module__ == module.__name__:
            frozen_into(value.py_func, found)
    return hashlib.sha256(repr(sorted(found.items())).encode()).hexdigest()[:8]


def test_compiled_files_carry_a_digest_of_all_that_they_depend_on():
    """numba's cache sees only a function's own file, so after an upgrade it would still run old code from others."""
    stamp, package = re.compile(r"\n# Renews numba's cache: \w+\n"), Path(slad_ros.__file__).parent
    for file in (file for file in sorted(package.rglob("*.py")) if "njit" in file.read_text()):
        module = importlib.import_module(".".join(file.relative_to(package.parent).with_suffix("").parts))
        line = f"\n# Renews numba's cache: {digest_of(module)}\n"
        stamped = re.sub(r'(?<="""\n)', line, stamp.sub("", file.read_text()), count=1)
        if os.environ.get("SLAD_REWRITE"):
            file.write_text(stamped)
        assert file.read_text() == stamped, "run this test with SLAD_REWRITE=1"


def test_a_constant_from_another_folder_is_in_the_stamp(monkeypatch):
    from slad_ros.slam.beacons import strengths

    before = digest_of(strengths)
    monkeypatch.setattr(strengths, "_FIXED_DB", strengths._FIXED_DB + 1)  # It is made by radio/path_loss.py.
    assert digest_of(strengths) != before
