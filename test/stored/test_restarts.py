"""State belongs to one resident in one home, and carries on unless someone asks otherwise."""

import json
import shutil
import zipfile
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from rig import kept_to_itself, running
from simulated_weeks import keep
from typer.testing import CliRunner

from slad_ros.cli.main import app
from slad_ros.core.records import Tick
from slad_ros.errors import SladError
from slad_ros.graph.namespace_lock import locked_namespace
from slad_ros.graph.options import GraphOptions
from slad_ros.graph.state_claim import claim_state
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.map_file import read_map
from slad_ros.io.stored.owner import read_owner
from slad_ros.io.stored.state_folder import default_state_folder
from slad_ros.io.stored.state_store import StateStore
from slad_ros.pipeline.merger import Merged

RELEASE = Path(__file__).with_name("bd1e6f9")
SITE, FIRST_START, LAST_PLACE, TAP_M = RELEASE / "foot/site.yaml", "7.0,5.45,0,0.0", (11.57, 6.31), (15.81, 7.39)


@pytest.fixture
def state(tmp_path):
    """The default state folder, after a walk with a map, a named place and a label."""
    with kept_to_itself(tmp_path):
        yield shutil.copytree(RELEASE / "foot/state", default_state_folder(""))


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def restarted(site=SITE, **given):
    """Where the person and the tap are, and whether the named place is known."""
    with running("fastslam", site=site, **given) as node:
        pose, known = node.snapshot()["stage"]["pose"], node.stage.map()
        node.save()
    tap = known.beacons.get("b08")
    places = pytest.approx((pose["x_m"], pose["y_m"]), abs=0.2), pytest.approx(tap and tap.position_m, abs=0.1)
    return (*places, "snug" in str(known.layers))


def site_like(tmp_path, source=SITE, **keys):
    (tmp_path / "other.yaml").write_text(yaml.safe_dump(yaml.safe_load(source.read_text()) | keys))
    return tmp_path / "other.yaml"


def slad(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


def test_leaving_out_the_start_carries_on_and_only_a_changed_one_moves_the_person(state):
    for start in ("", FIRST_START, "7,5.45,0,0"):
        assert restarted(start=start) == (LAST_PLACE, TAP_M, True)
    assert restarted(start="14,2,0,90") == ((14, 2), TAP_M, True)
    assert not list(state.glob("*.old*"))


def test_maps_are_told_apart_by_content(state, tmp_path):
    for _ in range(2):  # The second time, the node has rewritten it.
        assert restarted(map=state / "map.yaml") == (LAST_PLACE, TAP_M, True)
    given = tmp_path / "given.yaml"
    given.write_text("beacons: {b08: {position: [3, 3]}}")
    assert restarted(map=given, start="1,1,0,0") == ((1, 1), (3, 3), False)
    assert read_map(state / "map.old1.yaml").beacons["b08"].position_m == pytest.approx(TAP_M, abs=0.1)
    with running("fastslam", site=SITE) as node:
        node.stage.name_place("snug", 1, 1, 0)
        node.save()
    (tmp_path / "moved.yaml").write_text("# The same map.\nbeacons:\n  b08:\n    position: [3, 3]\n")
    assert restarted(map=tmp_path / "moved.yaml")[1:] == ((3, 3), True)
    given.write_text("beacons: {b08: {position: [5, 5]}}")
    assert restarted(map=given, start="1,1,0,0")[1:] == ((5, 5), False)


def test_labels_outlast_any_model_and_a_model_outlasts_its_option(state, tmp_path):
    model = json.loads((RELEASE / "foot/state/model.json").read_text().replace("pacing", "dancing"))
    (tmp_path / "model.json").write_text(json.dumps(model))
    for given in (tmp_path / "model.json", None):
        with running("har_classifier", site=SITE, model=given) as node:
            assert all(name in json.dumps(node.snapshot()) for name in ("pacing", "dancing"))
            assert "dancing" in json.dumps(node.run_config.model)
        (tmp_path / "model.json").unlink(missing_ok=True)


def test_a_wrong_worn_is_undone_by_putting_it_right(state, tmp_path):
    for site in (site_like(tmp_path, worn="phone"), SITE):
        with running("har_classifier", site=site) as node:
            assert ("pacing" in json.dumps(node.snapshot())) == (site == SITE)
            node.save()
        found = restarted(site, start=FIRST_START)
        assert found[1:] == (TAP_M, True)
    assert found[0] == LAST_PLACE


def test_a_mistyped_id_costs_no_beacon(state, tmp_path):
    beacons = yaml.safe_load(SITE.read_text())["beacons"]
    restarted(site_like(tmp_path, beacons={key.replace("b08", "b80"): keys for key, keys in beacons.items()}))
    assert restarted() == (LAST_PLACE, TAP_M, True)


@pytest.mark.parametrize(("break_s", "is_sure"), [(5, True), (600, False)])
def test_after_a_long_break_the_saved_position_is_no_longer_sure(state, break_s, is_sure):
    with running("fastslam", site=SITE) as node:
        node.advance(Merged(1_761_382_950.0 + break_s, [], last=False, jumped=False))
        assert (node._estimate.sigma_m < 1) == is_sure


def test_a_damaged_state_falls_back_on_the_copy_of_the_map(state):
    (state / "fastslam.json").write_text("{")
    assert restarted(start=FIRST_START)[1:] == (TAP_M, True)


def test_another_homes_site_is_refused_and_changes_nothing(state, tmp_path):
    before, other = contents(state), site_like(tmp_path, beacons={"elsewhere": {}})
    with pytest.raises(SladError, match=r"shares no beacon.*--namespace.*--new-radios.*--fresh"):
        claim_state(GraphOptions(other))
    with pytest.raises(SladError, match="shares no beacon"), running("fastslam", site=other):
        pass
    assert contents(state) == before
    claim_state(GraphOptions(other, new_radios=True))
    claim_state(GraphOptions(other))
    assert contents(state).items() > before.items()


def test_receivers_that_are_named_after_rooms_do_not_make_two_homes_one(state, tmp_path):
    def start(tag, **keys):
        scanner = {"source": "bluetooth", "tag": tag}
        claim_state(GraphOptions(site_like(tmp_path, RELEASE / "tag/site.yaml", scanner=scanner, **keys), "flat"))

    start("annes", name="Flat 3")
    for keys in ({}, {"name": "Flat 4"}):
        with pytest.raises(SladError, match=r"another worn tag.*Flat 3"):
            start("berts", **keys)
    start("annes_new", name="Flat 3")
    housemate = site_like(tmp_path, RELEASE / "tag/site.yaml", name="Flat 3", residents={"bert": {"tag": "berts"}})
    with pytest.raises(SladError, match="another worn tag"):
        claim_state(GraphOptions(housemate, "bert", state_folder=state.with_name("flat")))


def test_homes_with_no_radios_are_told_apart_by_name(state, tmp_path):
    claim_state(GraphOptions(site_like(tmp_path, beacons={}, name="Flat 3"), "flat"))
    with pytest.raises(SladError, match=r"Flat 3.*another resident"):
        claim_state(GraphOptions(site_like(tmp_path, beacons={}, name="Flat 4"), "flat"))


def test_fresh_keeps_the_whole_old_state_and_says_so(state, tmp_path):
    before = contents(state)
    options = claim_state(GraphOptions(site_like(tmp_path, beacons={"new": {}}), map=state / "map.yaml", fresh=True))
    [kept] = (state / "old").iterdir()
    assert contents(kept) == before and options.map == kept / "map.yaml"
    assert {path.name for path in state.iterdir()} == {"old", "owner.json"}
    assert f"old/{kept.name}" in read_owner(state).fresh_notice()


def test_simulated_time_never_opens_a_residents_state(state, tmp_path):
    before = contents(state)
    with running("fastslam", site=SITE, use_sim_time=True) as node:
        node.save()
    assert contents(state) == before and (node.state_folder / "fastslam.json").exists()
    claim_state(GraphOptions(SITE, state_folder=tmp_path / "own"))
    for folder in (state, tmp_path / "own"):
        with pytest.raises(SladError, match="must not reach"):
            claim_state(GraphOptions(SITE, state_folder=folder, use_sim_time=True, fresh=True))
    with pytest.raises(SladError, match="of played or simulated data"):
        claim_state(GraphOptions(SITE, state_folder=node.state_folder))


def test_played_data_is_kept_out_of_a_live_namespace_whatever_its_temporary_folder(state, tmp_path, monkeypatch):
    with locked_namespace(GraphOptions(), live=True):
        monkeypatch.setenv("TMPDIR", str(tmp_path))
        monkeypatch.setattr("tempfile.tempdir", None)
        with locked_namespace(GraphOptions(), live=False) as moved:
            assert moved.startswith("replay_")
        with locked_namespace(GraphOptions(only=["estimators"]), live=True) as joined:
            assert joined == ""
        with (
            pytest.raises(SladError),
            locked_namespace(GraphOptions(only=["estimators"], use_sim_time=True), live=True),
        ):
            pass
    with locked_namespace(GraphOptions(), live=False), pytest.raises(SladError, match="a replay is already"):
        locked_namespace(GraphOptions(only=["estimators"]), live=True).__enter__()


def test_a_second_graph_on_one_state_is_refused(state):
    with closing(StateStore(state, "fastslam", {}, print)):
        with pytest.raises(SladError, match="another graph is running on the state"):
            claim_state(GraphOptions(SITE, "other", state_folder=state))
        with pytest.raises(SladError, match="another graph"), running("fastslam", site=SITE):
            pass
        with pytest.raises(SladError, match="stop it first"):
            claim_state(GraphOptions(SITE, only=["pdr_zupt"], fresh=True))
        claim_state(GraphOptions(SITE, only=["pdr_zupt"]))


def test_a_mistyped_resident_is_an_error_that_lists_the_residents(state):
    shutil.copytree(state, state.with_name("alice"))
    for command in (["erase", "--yes"], ["report"], ["backup", "--out", state / "x.zip"]):
        with pytest.raises(SladError, match=r"no resident named 'alcie'.*alice, the one with no --namespace"):
            slad(*command, "--namespace", "alcie")
    with pytest.raises(SladError, match=r"These have one: .*alice"):
        slad("erase", "--yes", "--state", state.parent)


def test_each_resident_gets_a_report_of_their_own_with_their_name(state, tmp_path):
    shutil.copytree(RELEASE / "tag/state", state.with_name("bert"))
    claim_state(GraphOptions(site := site_like(tmp_path, name="Flat <3>")))
    keep(state, [[Tick(1_761_390_000.0)]], home=read_site(site).site)
    out = tmp_path / "out"
    for namespace in ("", "bert", "", "bert"):
        slad("report", "--namespace", namespace, "--out", out)
    assert {page.parent for page in out.rglob("report.html")} == {out, out / "bert"}
    assert "<title>Flat &lt;3&gt;" in (out / "report.html").read_text()
    assert "<title>Bert" in (out / "bert/report.html").read_text()
    (tmp_path / "daily.csv").write_text("mine")
    slad("report", "--out", tmp_path)
    assert (tmp_path / "daily.csv").read_text() == "mine" and (tmp_path / "Flat_3/daily.csv").exists()


def test_another_home_s_state_at_the_same_path_gets_a_report_of_its_own(state, tmp_path):
    for _ in range(2):
        slad("report", "--out", tmp_path / "out")
        shutil.rmtree(state)
        shutil.copytree(RELEASE / "tag/state", state)
    assert len(list((tmp_path / "out").rglob("report.html"))) == 2


def test_a_backup_replaces_this_resident_s_and_never_another_s(state, tmp_path):
    shutil.copytree(RELEASE / "tag/state", state.with_name("bert"))
    for _ in range(2):
        slad("backup", "--out", tmp_path / "home.zip")
    first = (tmp_path / "home.zip").read_bytes()
    with pytest.raises(SladError, match="not a backup of this resident"):
        slad("backup", "--namespace", "bert", "--out", tmp_path / "home.zip")
    assert (tmp_path / "home.zip").read_bytes() == first


def test_a_backup_of_a_running_gateway_restores_whole_and_keeps_what_was_there(state, tmp_path):
    backup, target = tmp_path / "home.zip", shutil.copytree(RELEASE / "tag/state", tmp_path / "new")
    (state / "walks/walk1").mkdir(parents=True)
    (state / "walks/walk1/imu.csv").write_text("t")
    with running("fastslam", site=SITE) as node:
        node.save()
        node.stage.name_place("den", 1, 1, 0)
        node.save(to_disk=False)
        slad("backup", "--out", backup)
        with pytest.raises(SladError, match="stop it first"):
            slad("restore", backup)
    slad("restore", backup, "--state", target)
    assert (target / "walks/walk1/imu.csv").read_text() == "t"
    assert {path.stat().st_mode & 0o777 for path in (backup, *target.glob("*.*"))} == {0o600}
    assert contents(next((target / "old").iterdir())) == contents(RELEASE / "tag/state")
    with running("fastslam", site=SITE, state_folder=target) as node:
        assert all(name in str(node.stage.map().layers) for name in ("snug", "den"))
    for folder in (state, target):
        slad("report", "--state", folder, "--out", tmp_path / "reports" / folder.name)
    assert len({file.read_text() for file in tmp_path.glob("reports/*/daily.csv")}) == 1


@pytest.mark.parametrize(
    ("fault", "said"), [("cut", "damaged"), ("flipped", "damaged"), ("newer", "newer"), ("outside", "damaged")]
)
def test_a_backup_that_cannot_be_used_changes_nothing(state, tmp_path, fault, said):
    backup, before = tmp_path / "home.zip", contents(state)
    slad("backup", "--out", backup)
    content = backup.read_bytes()
    backup.write_bytes(content[:-200] if fault == "cut" else content[:5000] + b"xx" + content[5002:])
    if fault in ("newer", "outside"):
        with zipfile.ZipFile(backup, "w") as archive:
            archive.writestr("../x.json", "{}")
            manifest = {"format": "slad_backup", "version": 1 + (fault == "newer"), "files": ["../x.json"]}
            archive.writestr("slad_backup.json", json.dumps(manifest))
    with pytest.raises(SladError, match=said):
        slad("restore", backup)
    assert contents(state) == before
    with pytest.raises(SladError, match="is not a backup"):
        slad("backup", "--out", state / "map.yaml")
