import hashlib
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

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
    marks = [line for text in sources for line in text.splitlines() if "njit" in line and "import" not in line]
    assert marks
    assert [line for line in marks if "cache=True" not in line] == []


def test_compiled_files_carry_a_digest_of_their_folder():
    """numba's cache sees only a function's own file, so after an upgrade it would still run old code from others."""
    stamp = re.compile(r"\n# Renews numba's cache: \w+\n")
    for folder in ("odometry/foot", "odometry/phone", "slam/landmarks"):
        files = sorted((Path(slad_ros.__file__).parent / folder).glob("*.py"))
        texts = {file: stamp.sub("", file.read_text()) for file in files}
        digest = hashlib.sha256("".join(texts.values()).encode()).hexdigest()[:8]
        for file in (file for file in files if "njit" in texts[file]):
            stamped = re.sub(r'(?<="""\n)', f"\n# Renews numba's cache: {digest}\n", texts[file], count=1)
            if os.environ.get("SLAD_REWRITE"):
                file.write_text(stamped)
            assert file.read_text() == stamped, "run this test with SLAD_REWRITE=1"
