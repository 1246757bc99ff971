"""State and a map of version 1, saved from the simulator, open whole. These files must never be made again."""

import json
import shutil
from pathlib import Path

import pytest
import yaml

from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.model_file import read_model
from slad_ros.io.stored.state_store import StateStore
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.simulator.home import simulated_site
from slad_ros.slam.maps.map_format import map_from_plain

OLD = Path(__file__).with_name("version1")


@pytest.mark.parametrize("file", sorted(OLD.glob("*/*.json")), ids=lambda file: f"{file.parent.name}-{file.stem}")
def test_saved_state_is_carried_on_from(tmp_path, file):
    saved, node = json.loads(file.read_text()), file.stem
    stage = make_stage(node, RunConfig(simulated_site(file.parent.name), read_model(None)))
    shutil.copy(file, tmp_path)
    assert StateStore(tmp_path, node, saved["origin"], pytest.fail).load(lambda state: stage.restore(state["stage"]))
    if node == "har_classifier":
        assert "pacing" in json.dumps(stage.learnt())
    if node == "fastslam":
        placed = {key: b.position_m for key, b in map_from_plain(saved["state"]["stage"]["map"]).beacons.items()}
        assert any(placed.values())
        for key, position_m in placed.items():
            assert not position_m or stage.map().beacons[key].position_m == pytest.approx(position_m, abs=0.05)


def test_a_map_keeps_its_beacons_floors_and_layers():
    written, opened = yaml.safe_load((OLD / "map.yaml").read_text()), read_map(OLD / "map.yaml")
    stage = make_stage("fastslam", RunConfig(simulated_site(with_plan=True), read_model(None), saved_map=opened))
    for key, beacon in written["beacons"].items():
        assert stage.map().beacons[key].position_m == pytest.approx(beacon["position"], abs=0.05)
    assert opened.floor_heights_m == written["floors"]
    assert stage.map().layers.keys() == {*written["layers"], "radio"}  # How well each beacon is known is added.
