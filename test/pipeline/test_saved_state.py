import json
import math
import subprocess
import sys
import time
from contextlib import closing

import pytest

from slad_ros.errors import SladError
from slad_ros.io.stored.ram_folder import drop_recent
from slad_ros.io.stored.state_store import StateStore

SAVING_FOR_EVER = """
import itertools, pathlib, sys
from slad_ros.io.stored.state_store import StateStore
store = StateStore(pathlib.Path(sys.argv[1]), "node", {}, print)
for number in itertools.count():
    store.save({"number": number, "filler": "x" * 2_000_000, "again": number})
    print(flush=True)
"""


def loaded(folder, origin=None):
    states, warnings = [], []
    with closing(StateStore(folder, "node", origin or {}, warnings.append)) as store:
        store.load(states.append)
    return states, warnings


def test_a_kill_during_a_save_leaves_the_last_good_state(tmp_path):
    for wait_s in (0.004, 0.009, 0.015, 0.022):
        with subprocess.Popen([sys.executable, "-c", SAVING_FOR_EVER, tmp_path], stdout=subprocess.PIPE) as saver:
            saver.stdout.readline()
            time.sleep(wait_s)
            saver.kill()
        (state,), warnings = loaded(tmp_path)
        assert state["number"] == state["again"]
        assert not warnings
        assert {path.name for path in tmp_path.iterdir()} == {"node.json", ".node.lock"}


def test_state_that_is_not_finite_is_not_saved(tmp_path):
    store = StateStore(tmp_path, "node", {}, print)
    store.save({"x": 1})
    with pytest.raises(SladError, match="not finite"):
        store.save({"x": math.nan})
    store.close()
    assert loaded(tmp_path) == ([{"x": 1}], [])


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1'])
def test_state_that_cannot_be_used_is_kept_under_another_name(tmp_path, text):
    (tmp_path / "node.json").write_text(text)
    states, (warning,) = loaded(tmp_path)
    assert not states
    assert "node.old1.json" in warning
    assert (tmp_path / "node.old1.json").read_text() == text


def test_state_from_a_later_release_is_left_alone(tmp_path):
    (tmp_path / "node.json").write_text(json.dumps({"version": 99}))
    with pytest.raises(SladError, match="newer"):
        loaded(tmp_path)
    assert (tmp_path / "node.json").exists()


def test_a_save_in_memory_outlasts_a_kill_and_is_void_once_the_disk_has_another(tmp_path):
    with closing(StateStore(tmp_path, "node", {}, print)) as store:
        store.save({"x": 1}, to_disk=False)
        on_disk = (tmp_path / "node.json").read_text()
        store.save({"x": 2}, to_disk=False)
    assert (tmp_path / "node.json").read_text() == on_disk
    assert loaded(tmp_path) == ([{"x": 2}], [])
    (tmp_path / "node.json").write_text(on_disk.replace('"x":1', '"x":3'))
    assert loaded(tmp_path) == ([{"x": 3}], [])
    drop_recent(tmp_path)
