"""The public interface and its examples, as a researcher uses them."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from river import dummy, linear_model

from slad_ros import api
from slad_ros.io.plugins import load_plugins
from slad_ros.io.recordings.writer import write_recording
from slad_ros.io.stored.map_file import write_map
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import RECEIVERS, START, simulated_site, write_site
from slad_ros.simulator.script import Go, Stand

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture(scope="module")
def walk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walk")
    recording, truth = simulate(script=[Stand(8), Go("counter"), Go("sofa"), Stand(8)], beacons=0)
    write_recording(folder / "walk", recording, truth)
    write_site(folder)
    return folder, recording.imu


@pytest.fixture
def arrays(walk):
    imu = walk[1]
    return api.Recording.from_arrays(t_s=imu.t_s.tolist(), accel_mps2=imu.accel_mps2, gyro_radps=imu.gyro_radps)


def test_results_suit_a_notebook(arrays, tmp_path):
    results = api.run(arrays)
    assert re.fullmatch(rf"<Results of [\d.]+ s: {len(results.strides)} strides, .{{50,250}}>", repr(results))
    daily = results.table("daily")
    assert daily["distance_m"] == pytest.approx([sum(stride.length_m for stride in results.strides)], rel=0.05)
    assert results.table("bouts")["distance_m"].sum() == pytest.approx(daily["distance_m"][0], abs=0.01)
    assert "&lt;svg" in results.plot()._repr_html_()
    results.plot().save(tmp_path / "walk.html")
    assert "Timeline" in (tmp_path / "walk.html").read_text()
    assert Path(api.__file__).with_name("py.typed").is_file()


def example(name, *arguments):
    return subprocess.run(
        [sys.executable, EXAMPLES / name, *arguments], check=True, capture_output=True, text=True
    ).stdout


def test_arrays_give_what_the_file_gives(walk, arrays):
    assert api.run(arrays) == api.run(walk[0] / "walk")


def test_results_come_as_columns(arrays):
    results = api.run(arrays, start=api.Start(5, 6, 1, 0))
    track, strides = results.table("trajectory"), results.table("strides")
    assert (track["x_m"][0], track["floor"][0]) == pytest.approx((5, 1), abs=0.1)
    assert track["sigma_m"].tolist() == [row.sigma_m for row in results.trajectory]
    assert np.isnan(strides["north_rad"]).all()
    assert "walk" in strides["kind"]
    assert api.Results(0, 1).table("rooms")["room"].shape == (0,)
    with pytest.raises(api.SladError, match="choose from strides"):
        results.table("map")


def test_a_stage_alone_takes_one_sample_at_a_time(walk, arrays):
    imu, odometry = walk[1], api.stage("pdr_zupt")
    parts = (slice(row, row + 1) for row in range(len(imu.t_s)))
    batches = (api.ImuBatch(imu.t_s[part], imu.accel_mps2[part], imu.gyro_radps[part]) for part in parts)
    assert [stride for batch in batches for stride in odometry.push(batch)] == api.run(arrays).strides


def test_settings_override_only_what_they_set(tmp_path):
    (tmp_path / "site.yaml").write_text("parameters: {fastslam: {particles: 77}}")
    for settings, count in ((api.SlamSettings(use_walls=False), 77), (api.SlamSettings(particles=55), 55)):
        assert len(api.stage("fastslam", tmp_path / "site.yaml", settings=[settings]).particles) == count


def test_a_classifier_of_ones_own_decides(arrays):
    def said(classifier):
        return {span.activity for span in api.run(arrays, classifier=classifier).activities}

    assert len(said(dummy.PriorClassifier())) == 1
    assert {"still", "walking"} <= said(linear_model.LogisticRegression())  # It is binary, and is wrapped.


def test_a_motion_model_of_ones_own_moves_the_particles(arrays):
    class Northward(api.MotionModel):
        def predict(self, record, particles, rng):
            if isinstance(record, api.Stride):
                particles.y_m += 1
                return 1.0

    results = api.run(arrays, motion_model=Northward())
    assert results.trajectory[-1].y_m == pytest.approx(len(results.strides), abs=0.5)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"classifier": "os:system"}, "choose"),
        ({"classifier": 3}, "no river classifier"),
        ({"sensor_models": [api.SensorModel]}, "an instance"),
        ({"settings": [{"particles": 3}]}, "not a stage's settings"),
        ({"site": api.Site(worn="tag")}, "receivers"),
    ],
)
def test_a_wrong_option_is_named(arrays, options, said):
    with pytest.raises(api.SladError, match=said):
        api.run(arrays, **options)


def test_a_node_parameter_may_name_code_and_a_site_file_may_not(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    plugins = load_plugins({"own_classifier": "own_classifier:make", "own_sensor_models": "uwb_ranges:UwbModel"})
    assert (type(plugins.classifier).__name__, type(plugins.sensor_models[0]).__name__) == ("Pipeline", "UwbModel")
    with pytest.raises(api.SladError, match="own_motion_model is 'nowhere:Model'"):
        load_plugins({"own_motion_model": "nowhere:Model"})
    for keys in ("fastslam: {own_sensor_models: 'uwb_ranges:UwbModel'}", "har_classifier: {classifier: 'os:getpid'}"):
        (tmp_path / "site.yaml").write_text(f"parameters: {{{keys}}}")
        with pytest.raises(api.SladError, match=r"parameters\."):
            api.stage("rssi_filter", tmp_path / "site.yaml")


def test_the_example_plots_a_walk(walk, arrays):
    said = example("plot_walk.py", next((walk[0] / "walk").glob("imu.csv*")), walk[0] / "walk.png")
    assert said.startswith(f"{len(api.run(arrays).strides)} strides")
    assert (walk[0] / "walk.png").read_bytes().startswith(b"\x89PNG")


def test_the_examples_ranges_correct_a_bent_walk():
    alone_m, aided_m = map(float, re.findall(r"([\d.]+) m out", example("uwb_ranges.py")))
    assert aided_m < 0.5 < 2 < alone_m


def test_the_examples_classifier_tells_walking_from_rest(walk):
    said = dict(re.findall(r"(\w+): (\d+) s", example("own_classifier.py", walk[0] / "walk", walk[0] / "site.yaml")))
    assert min(int(said["walking"]), int(said["still"])) > 5


def test_a_sensor_models_state_outlasts_a_new_class_name_and_a_run_without_it():
    class Old(api.SensorModel):
        state_key, bias_m = "uwb", 0.3

        def snapshot(self):
            return {"bias_m": self.bias_m}

        def restore(self, state):
            self.bias_m = state["bias_m"]

    class Renamed(Old):
        bias_m = 0.0

    without, renamed = api.stage("fastslam"), Renamed()
    without.restore(api.stage("fastslam", sensor_models=[Old()]).snapshot())
    api.stage("fastslam", sensor_models=[renamed]).restore(without.snapshot())
    assert renamed.bias_m == 0.3
    for models in ([Old(), Renamed()], [type("Keyless", (Old,), {"state_key": ""})()]):
        with pytest.raises(api.SladError, match="state_key"):
            api.stage("fastslam", sensor_models=models)


def test_a_tag_needs_only_adverts_and_a_site_of_objects():
    receivers = {key: api.Receiver(room, (x_m, y_m), floor) for key, (room, x_m, y_m, floor) in RECEIVERS.items()}
    heard = simulate("wrist", script=[Go("counter"), Stand(30)])[0].adverts
    results = api.run(api.Recording.from_arrays(adverts=heard, name="tag"), api.Site("tag", receivers=receivers))
    assert results.rooms[-1].room == "kitchen"
    assert results.trajectory[-1].x_m == pytest.approx(16.5, abs=4)


def test_a_phones_magnetometer_barometer_and_adverts_are_each_used():
    whole = simulate("phone", script=[Stand(3), Go("bed"), Stand(3)])[0]
    imu = whole.imu
    samples = {"t_s": imu.t_s, "accel_mps2": imu.accel_mps2, "gyro_radps": imu.gyro_radps}
    more = {"mag_ut": imu.mag_ut, "pressures": whole.pressures, "adverts": whole.adverts}
    bare, full = (
        api.run(api.Recording.from_arrays(**samples, **given), simulated_site("phone")) for given in ({}, more)
    )
    assert (bare.strides[-1].north_rad is None, full.strides[-1].north_rad is None) == (True, False)
    assert abs(full.trajectory[-1].z_m - 2.8) < min(0.5, abs(bare.trajectory[-1].z_m - 2.8))
    placed = [any(beacon.position_m for beacon in results.map.beacons.values()) for results in (bare, full)]
    assert placed == [False, True]


def test_the_start_is_text_or_an_object_and_the_seed_decides_the_rest(arrays):
    typed = api.run(arrays, start="3,4,0,90", seed=5)
    assert (typed.trajectory[0].x_m, typed.trajectory[0].y_m) == pytest.approx((3, 4), abs=0.2)
    assert api.run(arrays, start=api.Start(3, 4, 0, np.pi / 2), seed=5).trajectory == typed.trajectory
    assert api.run(arrays, start="3,4,0,90", seed=6).trajectory != typed.trajectory


def test_a_map_and_a_model_are_read_by_a_run_and_by_a_stage(tmp_path, arrays):
    stored = Path(__file__).parent / "stored/bd1e6f9/foot"
    given = {"map_path": stored / "state/map.yaml", "start": START}
    mapped = api.run(arrays, stored / "site.yaml", **given).map
    assert mapped.beacons["b08"].position_m == pytest.approx((15.8, 7.4), abs=0.3)
    write_map(tmp_path / "map.yaml", mapped)
    slam = api.stage("fastslam", stored / "site.yaml", map_path=str(tmp_path / "map.yaml"), start=START, seed=1)
    assert slam.map().beacons["b08"].position_m == pytest.approx((15.8, 7.4), abs=0.3)
    taught = api.run(arrays, stored / "site.yaml", model_path=stored / "state/model.json")
    assert any("pacing" in span.scores or span.activity == "pacing" for span in taught.activities)
    assert "pacing" in str(api.stage("har_classifier", model_path=stored / "state/model.json").snapshot())


def test_a_sensor_model_finds_a_person_in_its_frame(arrays):
    class Doormat(api.SensorModel):
        fixes_frame = True

        def propose(self, count, rng):
            return api.Candidates(rng.normal(40, 0.1, count), rng.normal(-7, 0.1, count), np.zeros(count, int))

    first = api.run(arrays, sensor_models=[Doormat()]).trajectory[0]
    assert (first.x_m, first.y_m) == pytest.approx((40, -7), abs=1.5)


def test_a_stage_takes_settings_and_each_kind_of_part():
    counts = []

    class Counter(api.MotionModel):
        def predict(self, record, particles, rng):
            counts.append(len(particles.x_m))

    api.stage("fastslam", settings=[api.SlamSettings(particles=77)], motion_model=Counter()).push(api.Tick(1.0))
    assert set(counts) == {77}
    own = linear_model.SoftmaxRegression()
    api.stage("har_classifier", classifier=own)
    assert own.weights
