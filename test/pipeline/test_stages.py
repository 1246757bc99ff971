"""One contract for every stage of every set-up, on simulated data."""

import json
import math
from dataclasses import astuple, replace
from functools import cache

import pytest

from slad_ros.core.records import Activity, Advert, Estimate, Event, Pressure, Room, Stride, Tick
from slad_ros.core.setup import SETUPS
from slad_ros.io.stored.model_file import read_model
from slad_ros.msg import StrideBatch
from slad_ros.nodes.messages.convert import fill_batch, from_message, read_batch, to_message
from slad_ros.offline import preload
from slad_ros.pipeline.runner import collect, flow
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.pipeline.wiring import STREAMS, step, wiring
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import START, simulated_site

SET_UPS = ("foot", "phone", "wrist")
STAGES = [(worn, node) for worn in SET_UPS for node in wiring(SETUPS[worn])]
LATEST_S = {Estimate: 1.0, Activity: 3.0, Room: 3.0}


def run_config(worn):
    return RunConfig(simulated_site(worn, with_plan=True), read_model(None), start=START, seed=7)


def stages(worn):
    return {node: make_stage(node, run_config(worn)) for node in wiring(SETUPS[worn])}


@cache
def slices(worn):
    return list(simulate(worn, duration_s=80, start_s=1_700_000_000)[0].slices())


@cache
def flowed(worn):
    return list(flow(stages(worn), slices(worn)))


def run(stage, worn, node, part):
    wire = wiring(SETUPS[worn])[node]
    inputs = ((until_s, [record for name in wire.inputs for record in streams[name]]) for until_s, streams in part)
    return [record for until_s, records in inputs for record in step(stage, wire, records, until_s)]


@pytest.mark.parametrize("worn", SET_UPS)
def test_the_same_seed_gives_the_same_output(worn):
    again = collect(stages(worn), slices(worn))
    for name, records in again.items():
        assert records
        assert records == [record for _, streams in flowed(worn) for record in streams[name]]


@pytest.mark.parametrize("worn", SETUPS)
def test_a_stage_can_finish_before_any_data_as_it_does_when_it_is_preloaded(worn):
    site = replace(simulated_site("wrist" if worn == "tag" else worn, with_plan=True), worn=worn)
    placed = {key: replace(receiver, position_m=(1.0, 2.0)) for key, receiver in site.receivers.items()}
    for receivers in (site.receivers, placed):
        preload(RunConfig(replace(site, receivers=receivers), read_model(None), keep_history=True))


@pytest.mark.parametrize("worn", SET_UPS)
def test_live_results_come_in_time(worn):
    for until_s, streams in flowed(worn)[10:]:
        for record in (*streams.get("estimates", ()), *streams["decoded"]):
            if type(record) in LATEST_S:
                t_s = record.t_s if isinstance(record, Estimate) else record.end_s
                assert 0 <= until_s - t_s <= LATEST_S[type(record)] + 1e-6, record


@pytest.mark.parametrize(("worn", "node"), STAGES)
def test_output_is_of_its_stream_and_survives_its_message(worn, node):
    name = wiring(SETUPS[worn])[node].output
    records = [record for _, streams in flowed(worn) for record in streams[name]]
    assert records
    for record in records[:: len(records) // 100 + 1]:
        assert isinstance(record, STREAMS[name])
        if isinstance(record, Stride):  # Its swing is not in its own message, but travels in the same batch.
            fill_batch(batch := StrideBatch(), [record])
            assert read_batch("strides", batch).records == [record]
        else:
            assert astuple(from_message(to_message(record), type(record))) == astuple(record)


@pytest.mark.parametrize(("worn", "node"), STAGES)
def test_a_stage_carries_on_from_its_snapshot(worn, node):
    first, second, half = make_stage(node, run_config(worn)), make_stage(node, run_config(worn)), len(flowed(worn)) // 2
    run(first, worn, node, flowed(worn)[:half])
    second.restore(json.loads(json.dumps(first.snapshot(), allow_nan=False)))
    expected, found = (run(stage, worn, node, flowed(worn)[half:]) for stage in (first, second))
    assert len(found) == pytest.approx(len(expected), rel=0.2)
    if hasattr(found[-1], "x_m"):
        assert math.dist((found[-1].x_m, found[-1].y_m), (expected[-1].x_m, expected[-1].y_m)) < 2.5


@pytest.mark.parametrize(("worn", "node"), STAGES)
def test_a_stage_copes_with_no_data_and_with_records_not_meant_for_it(worn, node):
    stage = make_stage(node, run_config(worn))
    make_stage(node, run_config(worn)).restore(json.loads(json.dumps(stage.snapshot(), allow_nan=False)))
    records = [Event(1.0, "data_lost"), Pressure(1.0, 1e5), Advert(1.0, "stranger", -80.0), Tick(1.2), Tick(500.0)]
    output = [found for record in records for found in stage.push(record)] + stage.finish()
    assert not any(isinstance(record, Activity | Room) for record in output)
