"""What each release's gateway saved, from simulated data, is carried on from whole. Never edit those files."""

import json
import shutil
from pathlib import Path

import pytest
import yaml
from rig import kept_to_itself, running

from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.migrations.state import upgrade_state
from slad_ros.io.stored.model_file import read_model
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.simulator.home import simulated_site, write_site

HERE = Path(__file__).parent
SAVED = [*HERE.glob("a602dd5/*/*.json"), *(f for f in HERE.glob("bd1e6f9/*/state/*.json") if f.stem != "model")]
# The filter draws its particles again from the saved means and spreads, so `check_filter` allows for that.
REDRAWN = ("stage.pose.", "stage.map.", "stage.sensors.")


def leaves(value, path=""):
    if isinstance(value, dict | list | tuple):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {key: leaf for name, item in items for key, leaf in leaves(item, f"{path}{name}.").items()}
    return {path: value}


def check_map(opened, written):
    for key, beacon in written["beacons"].items():
        if beacon["position"]:
            assert opened.beacons[key].position_m == pytest.approx(beacon["position"], abs=0.05)
            assert opened.beacons[key].floor == beacon["floor"]
        if beacon["position"] and beacon["rssi_at_1m"]:
            assert opened.beacons[key].rssi_at_1m_dbm == pytest.approx(beacon["rssi_at_1m"], abs=1)
    assert opened.floor_heights_m == {int(floor): height_m for floor, height_m in written["floors"].items()}
    assert opened.layers.keys() >= written["layers"].keys()
    assert opened.layers.get("named_places") == written["layers"].get("named_places")


def check_filter(opened, now, was):
    check_map(opened, was["map"])
    for key in ("x_m", "y_m", "floor"):
        assert now["pose"][key] == pytest.approx(was["pose"][key], abs=0.05 + was["pose"]["sigma_m"] / 4)
    learnt = [[*leaves(stage.get("sensors", {})).values()] for stage in (now, was)]
    assert not learnt[1] or learnt[0] == pytest.approx(learnt[1], abs=0.15)


@pytest.mark.parametrize("file", sorted(SAVED), ids=lambda file: "-".join(file.relative_to(HERE).parts))
def test_a_node_carries_on_from_all_that_it_saved(tmp_path, file):
    saved, name = json.loads(file.read_text()), file.stem
    worn, state = saved["origin"]["worn"], tmp_path / "state"
    site = file.parents[1] / "site.yaml" if file.parent.name == "state" else write_site(tmp_path, worn)
    state.mkdir()
    shutil.copy(file, state)
    with (
        kept_to_itself(tmp_path),
        running(name, site=site, state_folder=state, start=saved["origin"].get("start")) as node,
    ):
        now = json.loads(json.dumps(node.snapshot()))
        if name == "fastslam":
            check_filter(node.stage.map(), now["stage"], saved["state"]["stage"])
    assert not list(state.glob("*.old*"))
    if name == "har_classifier":
        assert "pacing" in json.dumps(now)
    kept = leaves(upgrade_state(name, saved["state"], saved["version"], worn))
    kept = {key: value for key, value in kept.items() if not any(part in key for part in REDRAWN)}
    now = leaves(now)
    assert {key: now.get(key) for key in kept} == pytest.approx(kept, abs=1e-6)


@pytest.mark.parametrize("path", ["a602dd5/map.yaml", "bd1e6f9/foot/state/map.yaml"])
def test_a_map_keeps_its_beacons_floors_and_layers(path):
    site = simulated_site(with_plan=path.startswith("a602dd5"))
    stage = make_stage("fastslam", RunConfig(site, read_model(None), saved_map=read_map(HERE / path)))
    check_map(stage.map(), yaml.safe_load((HERE / path).read_text()))
