"""Each release's models must open for ever. These were learnt from a simulated day: never learn them again."""

import gzip
from pathlib import Path

import pytest

from slad_ros import offline
from slad_ros.errors import SladError
from slad_ros.io.stored.model_file import read_model, read_sections
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring_for
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site

TESTS = Path(__file__).parents[1]
MODELS = [(worn, f"files/version1/model_{worn}.json") for worn in ("foot", "phone", "wrist")]
MODELS += [(worn, f"stored/bd1e6f9/{worn}/model.json.gz") for worn in ("foot", "phone", "wrist")]
MODELS += [("wrist", "stored/bd1e6f9/wrist/model_version2.json.gz"), ("foot", "stored/bd1e6f9/foot/state/model.json")]


@pytest.mark.parametrize(("worn", "name"), MODELS)
def test_a_model_still_runs_and_each_of_its_sections_is_read(tmp_path, worn, name):
    path, stored = tmp_path / "model.json", (TESTS / name).read_bytes()
    path.write_bytes(gzip.decompress(stored) if name.endswith(".gz") else stored)
    site, model = simulated_site(worn), read_model(path)
    results = offline.run(simulate(worn, duration_s=10, seed=1)[0], RunConfig(site, model, keep_history=True))
    assert results.activities
    assert results.rooms if worn == "wrist" else len(results.trajectory) > 1
    for name, section in read_sections(path).items():
        damaged = RunConfig(site, {**model, name: dict.fromkeys(section, "rubbish")})
        with pytest.raises(SladError, match="slad learn"):
            for node in wiring_for(site, model):
                make_stage(node, damaged)
