"""Models of version 1 must open for ever. These were learnt from a simulated day: never learn them again."""

from pathlib import Path

import pytest

from slad_ros import offline
from slad_ros.core.setup import SETUPS
from slad_ros.errors import SladError
from slad_ros.io.stored.model_file import read_model, read_sections
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import wiring
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import simulated_site


@pytest.mark.parametrize("worn", ["foot", "phone", "wrist"])
def test_version_1_still_runs_and_each_section_is_checked(worn):
    path = Path(__file__).parents[1] / f"files/version1/model_{worn}.json"
    site, model = simulated_site(worn), read_model(path)
    results = offline.run(simulate(worn, duration_s=10, seed=1)[0], RunConfig(site, model, keep_history=True))
    assert results.activities
    assert results.rooms if worn == "wrist" else len(results.trajectory) > 1
    for name, section in read_sections(path).items():
        damaged = RunConfig(site, {**model, name: dict.fromkeys(section, "rubbish")})
        with pytest.raises(SladError, match="slad learn"):
            for node in wiring(SETUPS[worn]):
                make_stage(node, damaged)
