"""`slad scan`, `slad calibrate` and `slad doctor`, against emulated devices."""

import io
import itertools
import math
import sys
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
import yaml
from emulators import payloads
from emulators.broker import Broker, MqttPeer, espresense
from emulators.phone import Phone, bluetooth, free_port
from emulators.serial_devices import LineSensor, Shimmer, at_rest
from emulators.wearables import Movesense

from slad_ros.cli.main import main
from slad_ros.commissioning import doctor, machine_checks
from slad_ros.commissioning.beacons import sightings
from slad_ros.commissioning.device_checks import check_devices
from slad_ros.commissioning.listening import Capture
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import decode
from slad_ros.devices.device_keys import ScannerConfig
from slad_ros.drivers.connection import ConnectionStatus
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.simulator.day import simulate

UUID = "f7826da6-4fa2-4e98-8024-bc5b71e0893e"
JUG, HALL, TAP = "0011223344556677", f"{UUID}_1_2", "cb:b8:33:4c:88:4f"


@pytest.fixture
def slad(monkeypatch, capsys):
    """Run a command, and return its exit code and all that it printed."""
    monkeypatch.setattr(doctor, "SHORT_WAIT_S", 0.01)

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["slad", *map(str, words)])
        with pytest.raises(SystemExit) as end:
            main()
        return end.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture
def site(tmp_path):
    def write(**keys):
        (tmp_path / "site.yaml").write_text("# Mine.\n" + yaml.safe_dump(keys))
        return tmp_path / "site.yaml"

    return write


@pytest.fixture
def air(bluez):
    bluez.keep_advertising("C0:00:00:00:00:01", -50, **payloads.estimote(JUG, moving=True))
    bluez.keep_advertising("C0:00:00:00:00:02", -60, **payloads.ibeacon(UUID, 1, 2))
    bluez.keep_advertising(TAP.upper(), -70, **payloads.ruuvi(TAP, battery_mv=2200))
    bluez.keep_advertising("D0:00:00:00:00:00", -40, **payloads.passer_by())
    return bluez


def line(text, words):
    (found,) = [line for line in text.splitlines() if words in line]
    return found


def test_scan_lists_the_beacons_and_drafts_a_site_that_reads(slad, air, tmp_path):
    code, text = slad("scan", "--seconds", 0.5, "--out", tmp_path / "home.yaml")
    assert code == 0
    assert line(text, JUG).split()[1:3] == ["Estimote", "-50"]
    assert line(text, HALL).split()[1:4] == ["iBeacon", "-60", "-59"]
    assert "MOVED" in line(text, JUG)
    assert "2.20 V LOW" in line(text, TAP)
    drafted = read_site(tmp_path / "home.yaml")
    assert (list(drafted.site.beacons), drafted.devices.scanner.source) == ([JUG, HALL, TAP], "bluetooth")
    code, text = slad("scan", "--out", tmp_path / "home.yaml")
    assert (code, read_site(tmp_path / "home.yaml")) == (2, drafted)


def test_scan_adds_only_what_the_site_lacks(slad, air, site, tmp_path):
    path = site(beacons={TAP.upper(): {"name": "tap"}, "C0:00:00:00:00:02": {"name": "hall"}, "gone": {"name": "loft"}})
    _, text = slad("scan", "--site", path, "--seconds", 0.5, "--out", tmp_path / "more.yaml")
    assert "loft" in line(text, "Not heard")
    assert (tmp_path / "more.yaml").read_text().startswith(path.read_text())
    assert read_site(tmp_path / "more.yaml").site.beacons.keys() - read_site(path).site.beacons.keys() == {JUG}


def test_scan_hears_through_a_phone(slad, site):
    port = free_port()
    path = site(worn="phone", imu={"source": "push"}, scanner={"source": "push"}, push={"port": port, "window_s": 0.8})
    with Phone(port, extra=lambda t_s, _: [bluetooth(t_s, TAP, -64, **payloads.ruuvi(TAP))]):
        code, text = slad("scan", "--site", path, "--seconds", 0.5)
    assert code == 0
    assert list(yaml.safe_load(text[text.index("beacons:") : text.index("}") + 1])["beacons"]) == [TAP]


@contextmanager
def repeating(act):
    """Call `act(number)` ten times a second."""
    ended = threading.Event()

    def run():
        for number in itertools.takewhile(lambda _: not ended.wait(0.1), itertools.count()):
            act(number)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


def test_beacons_with_one_id_are_shown_apart_by_scan_and_doctor(slad, bluez, site, tmp_path):
    addresses = [f"c0:00:00:00:01:0{number}" for number in range(3)]
    for number, address in enumerate(addresses):
        bluez.keep_advertising(address.upper(), -45 - 20 * number, **payloads.ibeacon(UUID, 1, 2))
    _, text = slad("scan", "--seconds", 1, "--out", tmp_path / "home.yaml")
    assert list(read_site(tmp_path / "home.yaml").site.beacons) == addresses
    path = site(beacons={HALL: {"name": "hall"}}, scanner={"source": "bluetooth"})
    for said in (text, slad("doctor", "--site", path, "--seconds", 1, "--only", "beacon_scanner")[1]):
        assert all(words in line(said, "3 beacons send the same id") for words in [*addresses, "by its address"])


def test_scan_lists_wearables_and_a_device_that_cannot_be_followed_but_drafts_neither(slad, bluez, tmp_path):
    bluez.add_peripheral(Movesense("0C:8C:DC:00:00:01"))
    with repeating(lambda n: bluez.advertise(f"50:00:00:00:02:{n // 4:02X}", -50, services={0xFEED: bytes([2, n])})):
        code, text = slad("scan", "--seconds", 2, "--out", tmp_path / "home.yaml")
    assert "cannot be followed: it changes its address" in line(text, "service feed")
    assert 'source: movesense, address: "0c:8c:dc:00:00:01"' in line(text, "Movesense 2047")
    assert (code, read_site(tmp_path / "home.yaml").site.beacons) == (0, {})


def test_door_sensors_that_speak_one_after_the_other_are_not_taken_for_one_that_changes_its_address():
    advert_filter, frames = (
        AdvertFilter(ScannerConfig(), unlisted=True),
        decode({}, payloads.bthome("2d01")["services"]),
    )
    for t_s in range(6):
        advert_filter.hear(t_s, f"7c:c6:b6:00:00:0{t_s // 3}", -60, frames, label="SBDW-002C")
    found = sightings(Capture(6, None, None, receptions=list(advert_filter.receptions)))
    assert [sighting.addresses for sighting in found] == [1, 1]


def test_scan_and_doctor_hear_through_the_broker_and_show_no_secret(slad, broker, site, tmp_path):
    irk = "ec0234a357c8ad05341010a60a397d9b"
    scanner = {"source": "espresense", "tag": TAP}
    path = site(worn="tag", scanner=scanner, mqtt=broker.keys, receivers={"hall": {"room": "hall"}, "loft": {}})

    def report(number):
        for room, rssi in (("hall", -80), ("shed", -60)):
            peer.publish(*espresense(room, TAP, rssi - number % 2))
        peer.publish(*espresense("hall", "70:81:94:0d:fb:aa", -70, f"irk:{irk}"))

    with MqttPeer(broker.port) as peer, repeating(report):
        _, scanned = slad("scan", "--site", path, "--seconds", 1, "--out", tmp_path / "more.yaml")
        code, text = slad("doctor", "--site", path, "--seconds", 1)
    assert line(scanned, TAP).endswith("(the worn tag)  shed")
    assert list(read_site(tmp_path / "more.yaml").site.receivers) == ["hall", "loft", "shed"]
    assert (code, "loft" in line(text, "No word from"), "shed" in line(text, "Not among")) == (0, True, True)
    assert irk not in scanned + text
    broker.stop()
    code, text = slad("doctor", "--site", path, "--seconds", 1)
    assert (code, line(text, f"port {broker.port} cannot be reached")[:5]) == (1, "fault")


@pytest.mark.parametrize(("period_s", "level"), [(1, "ok"), (10, "warning")])
def test_doctor_gives_the_rate_at_which_the_tag_arrives(site, period_s, level):
    scanner = {"source": "openmqttgateway", "tag": TAP}
    site_file = read_site(site(worn="tag", scanner=scanner, mqtt={"host": "localhost"}, receivers=["hall"]))
    advert_filter = AdvertFilter(site_file.devices.scanner, unlisted=True)
    for t_s in range(0, 30, period_s):
        advert_filter.hear(t_s, TAP, -60, [], receiver="hall")
    heard = Capture(30, None, ConnectionStatus(True, "", True, {}), None, list(advert_filter.receptions), [TAP])
    found = line("\n".join(map(str, check_devices(site_file, heard))), f"heard {1 / period_s:.1f} times a second")
    assert (found.split()[0], "scanduration" in found) == (level, level == "warning")


def test_doctor_tries_the_broker_for_home_assistant(slad, site, tmp_path):
    with Broker(tmp_path, login=("slad", "right-password")) as broker:
        for password, level in (("right-password", "ok"), ("wrong-password", "fault")):
            path = site(mqtt=broker.keys | {"username": "slad", "password": password, "home_assistant": True})
            _, text = slad("doctor", "--site", path, "--only", "home_assistant")
            assert (line(text, "MQTT broker").split()[0], password in text) == (level, False)


def test_doctor_gives_a_wearables_rate_and_battery(slad, bluez, site):
    bluez.add_peripheral(Movesense("0C:8C:DC:00:00:01"))
    path = site(imu={"source": "movesense", "address": "0c:8c:dc:00:00:01"})
    code, text = slad("doctor", "--site", path, "--seconds", 1.5)
    assert (code, "87%" in line(text, "Movesense"), "samples a second" in text) == (0, True, True)


@pytest.mark.parametrize("turned", [False, True])
def test_doctor_notices_axes_that_disagree_in_a_walk(turned):
    imu = simulate(seed=0, duration_s=60, rate_hz=100)[0].imu
    imu = replace(imu, accel_mps2=imu.accel_mps2[:, [1, 0, 2]] * [-1, 1, 1]) if turned else imu
    findings = check_devices(SiteFile(), Capture(60, None, None, imu))
    assert any(f.level == "fault" and "axes disagree" in f.text for f in findings) == turned


def test_scan_with_no_bluetooth_says_how_to_get_it(slad):
    code, text = slad("scan")
    assert code == 2
    assert "systemctl start bluetooth" in text


def test_the_gyros_bias_replaces_an_earlier_one(slad, site, tmp_path):
    with Shimmer(tmp_path / "port") as device:
        path = site(imu={"source": "shimmer", "port": device.port, "calibration": {"gyro_bias_radps": [0.1, 0, 0]}})
        assert slad("calibrate", "gyro", "--site", path, "--seconds", 3.5, "--write")[0] == 0
    assert read_site(path).devices.imu.calibration.gyro_bias_radps == pytest.approx(at_rest(0)[1], abs=1e-3)
    assert path.read_text().startswith("# Mine.")


def test_ellipsoids_from_a_recording_correct_it(slad, site, tmp_path):
    random = np.random.default_rng(0)
    poses = random.normal(size=(30, 3))
    up = np.repeat(poses / np.linalg.norm(poses, axis=1, keepdims=True), 100, axis=0)
    accel, field = 9.80665 * up * [1.03, 0.98, 1] + [0.3, 0, -0.5], 45 * up[:, ::-1] * [1.1, 1, 1 / 1.1] + [80, -20, 5]
    rows = np.column_stack([np.arange(len(up)) / 50, accel, random.normal(0, 0.002, up.shape), field])
    np.savetxt(tmp_path / "imu.csv", rows, "%.5f", ",", header="t,ax,ay,az,gx,gy,gz,mx,my,mz", comments="")
    path = site(worn="phone")
    for part in ("accel", "mag"):
        assert slad("calibrate", part, "--site", path, "--recording", tmp_path / "imu.csv", "--write")[0] == 0
    imu = read_recording(tmp_path / "imu.csv", read_site(path)).imu
    assert np.abs(imu.accel_mps2 - 9.80665 * up).max() < 0.01
    assert np.abs(imu.mag_ut - 45 * up[:, ::-1]).max() < 0.1


def test_path_loss_is_fitted_as_the_installer_walks_away(slad, bluez, site, monkeypatch):
    class Installer(io.StringIO):
        distances_m = iter([1, 3, 9])

        def readline(self):
            rssi = round(-62 - 23 * math.log10(next(self.distances_m)))
            bluez.keep_advertising("C0:00:00:00:00:02", rssi, **payloads.ibeacon(UUID, 1, 2))
            return "\n"

    monkeypatch.setattr(sys, "stdin", Installer())
    path = site(beacons={HALL: {"name": "Hall"}})
    options = ("--beacon", "hall", "--distances", "1,3,9", "--seconds", 0.8, "--write")
    assert slad("calibrate", "path-loss", "--site", path, *options)[0] == 0
    beacon = read_site(path).site.beacons[HALL]
    assert (beacon.rssi_at_1m_dbm, beacon.path_loss_exponent) == pytest.approx((-62, 2.3), abs=0.05)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["path-loss"], "which has: Hall"),
        *(
            (["path-loss", "--beacon", "hall", "--distances", bad], "such as 1,2,4")
            for bad in ("2", "0,1", "1,nan", "")
        ),
        (["path-loss", "--beacon", "hall"], "Run this in a terminal"),
        (["path-loss", "--recording", "any"], "measured live"),
        (["gyro"], "does not exist"),
    ],
)
def test_calibrate_refuses_with_the_fix_and_writes_nothing(slad, site, tmp_path, monkeypatch, words, said):
    monkeypatch.setattr(sys, "stdin", io.StringIO())
    path = site(beacons={HALL: {"name": "Hall"}}, imu={"source": "serial", "port": str(tmp_path / "port")})
    before = path.read_text()
    code, text = slad("calibrate", *words, "--site", path, "--write")
    assert (code, said in text, path.read_text()) == (2, True, before)


def test_doctor_passes_a_sound_set_up(slad, air, site, tmp_path):
    air.keep_advertising(TAP.upper(), -70, **payloads.ruuvi(TAP))
    with LineSensor(tmp_path / "port") as device:
        beacons = {JUG: {"activity": "using_jug"}, HALL: {}, TAP: {}}
        path = site(beacons=beacons, imu={"source": "serial", "port": device.port}, scanner={"source": "bluetooth"})
        code, text = slad("doctor", "--site", path, "--seconds", 1.5)
    assert (code, text.splitlines()[-1]) == (0, "Faults: 0. Warnings: 0.")
    assert "Heard 3 of 3" in text


def test_doctor_names_each_fault_of_the_devices(slad, air, site, tmp_path):
    beacons = {HALL: {"name": "lid", "activity": "using_toilet"}, TAP: {"name": "tap"}, "gone": {"name": "loft"}}
    with LineSensor(tmp_path / "port", lambda t_s: [(0, 0, 1.0), (0, 0, 0)]) as device:
        path = site(beacons=beacons, imu={"source": "serial", "port": device.port}, scanner={"source": "bluetooth"})
        code, text = slad("doctor", "--site", path, "--seconds", 1.5)
    assert code == 1
    assert line(text, "imu.accel_unit").startswith("fault")
    for name, words in {"lid": "nothing of motion", "tap": "battery is low", "loft": "Not heard"}.items():
        assert name in line(text, words)


def test_doctor_suspects_a_phones_signs_and_bias(slad, site):
    port = free_port()
    path = site(worn="phone", imu={"source": "push"}, push={"port": port, "platform": "ios", "window_s": 0.8})
    with Phone(port, platform="android"):
        _, text = slad("doctor", "--site", path, "--seconds", 3.5)
    assert "push.platform" in line(text, "face down")
    assert "2.1 deg/s" in line(text, "slad calibrate gyro")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"worn": "hat"}, "site.yaml"),
        ({"worn": "tag", "scanner": {"source": "theengs", "irk": "00" * 16}, "mqtt": {"port": 1}}, "irk does not work"),
        (
            {"scanner": {"source": "esphome", "proxies": {"a": "127.0.0.1:1"}}, "mqtt": {"home_assistant": True}},
            "adverts from Home Assistant",
        ),
        ({"beacons": {"a": {}}}, "Nothing scans"),
        ({"beacons": {"a": {"kind": "mobile"}}}, "Give it an activity"),
        ({"imu": {"source": "push"}, "scanner": {"source": "bluetooth"}}, "scanner on a shelf"),
        ({"imu": {"source": "push"}, "push": {"token": "0123456789abcdef"}}, "chmod 600"),
        ({"scanner": {"source": "bluetooth", "tag": "a"}}, "Remove scanner.tag"),
        ({"worn": "wrist", "scanner": {"source": "bluetooth"}}, "Set scanner.tag"),
        ({"worn": "wrist", "scanner": {"source": "bluetooth", "tag": "a"}, "receivers": ["~"]}, "not among"),
    ],
)
def test_doctor_names_what_makes_no_set_up(slad, site, keys, words):
    path = site(**keys)
    path.chmod(0o644)
    _, text = slad("doctor", "--site", path, "--only", "estimators")
    assert not line(text, words).startswith("ok")
    assert "0123456789abcdef" not in text


def test_doctor_names_each_fault_of_the_machine(slad, tmp_path, monkeypatch):
    (tmp_path / "open").mkdir(mode=0o755)
    (tmp_path / "file").touch()
    assert "chmod 700" in slad("doctor", "--only", "estimators", "--state", tmp_path / "open")[1]
    assert "cannot be saved" in slad("doctor", "--only", "estimators", "--state", tmp_path / "file/state")[1]
    monkeypatch.setattr(machine_checks, "MIN_FREE_BYTES", math.inf)
    monkeypatch.setattr(machine_checks, "EARLIEST_S", time.time() + 1000)
    code, text = slad("doctor", "--only", "estimators")
    assert (code, "nearly full" in text, "set-ntp" in text) == (1, True, True)
