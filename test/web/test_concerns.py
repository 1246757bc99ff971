"""The page is never calm by mistake. Each case is seen in a real browser, at a phone's width."""

import socket
import time
from dataclasses import replace

import pytest
import yaml
from browser import fits, opened
from emulators import wait_until
from emulators.broker import Broker, MqttPeer, espresense
from rig import PATIENCE_S, SLAD, Program, kept_to_itself

from slad_ros import offline
from slad_ros.care.equipment import SensorBattery
from slad_ros.care.status import NodeWord
from slad_ros.core.records import Activity, Advert, Event, Room
from slad_ros.core.site import Receiver, Site
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site

expect = pytest.importorskip("playwright.sync_api").expect
T_S, TAG = 1_750_000_000, "c0:00:00:00:00:01"
RECEIVERS = {"r1": Receiver("kitchen"), "r2": Receiver("hall")}


def be(state, until_s, activity="walking", room="kitchen", since_s=0):
    state.hear([Activity(T_S + since_s, T_S + until_s, activity, 1), Room(T_S + since_s, T_S + until_s, room, 1)])
    state.tick(T_S + until_s)


def concern(page, kind):
    return page.locator(f".concern[data-kind={kind}]")


def test_dead_receivers_a_dead_broker_and_a_restart_on_a_real_gateway(browser, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def start():
        words = ["up", "--site", tmp_path / "site.yaml", "--compose", "--web", port]
        gateway = Program([*SLAD, *words], tmp_path / "log.txt")
        wait_until(lambda: "The page is at" in gateway.output, PATIENCE_S)
        return gateway

    def carry_until(words, **peers):
        def is_shown():
            for name, (peer, rssi_dbm) in peers.items():
                peer.publish(*espresense(name, TAG, rssi_dbm + time.time() % 1))
            time.sleep(0.3)
            return words in page.locator(".headline").text_content()

        wait_until(is_shown, PATIENCE_S)

    with Broker(tmp_path) as broker, kept_to_itself(tmp_path):
        receivers = {"r1": {"room": "kitchen"}, "r2": {"room": "hall"}}
        keys = {"worn": "tag", "receivers": receivers, "scanner": {"source": "espresense", "tag": TAG}}
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(keys | {"mqtt": broker.keys}))
        first, second = (
            MqttPeer(broker.port, will=(f"espresense/rooms/{name}/status", "offline")) for name in receivers
        )
        gateway = start()
        try:
            with opened(browser, f"http://127.0.0.1:{port}/") as page, first, second:
                pill, headline = page.locator("[data-live=status]"), page.locator(".headline")
                carry_until("Hall", r1=(first, -80), r2=(second, -55))
                carry_until("Kitchen", r1=(first, -55), r2=(second, -80))
                expect(pill).to_have_text("Live")

                first.die()
                carry_until("or kitchen", r2=(second, -55))
                expect(concern(page, "receiver_lost")).to_contain_text("The room is in doubtReceiver r1 is silent")
                expect(pill).to_have_class("pill bad")

                second.die()
                expect(concern(page, "gateway_fault")).to_contain_text("All the receivers are offline")
                expect(headline).to_contain_text("Cannot tell")
                broker.stop()
                expect(concern(page, "gateway_fault")).to_contain_text("MQTT broker")
                expect(pill).to_have_text("Cannot tell")
                assert "Bluetooth" not in page.locator("main").text_content() and fits(page)

                gateway.interrupt()
                broker.start()
                with MqttPeer(broker.port) as peer:  # The receivers are back, and the tag is dead.
                    for name in receivers:
                        peer.publish(f"espresense/rooms/{name}/status", "online", retain=True)
                gateway = start()
                expect(headline).to_contain_text("Halllast known")
                expect(concern(page, "no_data")).to_contain_text("last seen in the hall")
                expect(page.locator("[data-live=events]")).to_contain_text("Moved to kitchen")
        finally:
            gateway.interrupt()


def test_a_silent_tag_is_out_or_dead_and_its_last_battery_level_is_given(browser, serve):
    served = serve(Site("tag", receivers=RECEIVERS))
    served.state.hear([Room(T_S, T_S + 9, "hall", 1), Advert(T_S + 9, "r2", -60, "receiver", battery_percent=2)])
    served.state.hear([Event(T_S + 9, "left_home", "hall")])
    served.state.tick(T_S + 609)
    with opened(browser, served.address) as page:
        expect(page.locator(".headline")).to_contain_text("Out, or the tag is deadUnheard for 10 min")
        expect(concern(page, "left_home")).to_contain_text("Its last battery level was 2%")
        expect(page.locator("[data-live=status]")).to_have_class("pill bad")


def test_stillness_a_low_battery_and_a_dead_band_stand_out_with_their_true_times(browser, serve):
    served = serve(Site("wrist", receivers=RECEIVERS))
    state = served.state
    be(state, 3600, "still")
    state.hear([Event(T_S + 3600, "long_stillness", "still", 3600)])
    be(state, 3 * 3600, "still")
    with opened(browser, served.address) as page:
        expect(concern(page, "long_stillness").locator("h2")).to_have_text("Still for 3 h")
        assert concern(page, "long_stillness").bounding_box()["y"] < page.locator(".headline").bounding_box()["y"]
        page.mouse.move(100, 400)
        page.mouse.down()  # It stays down to the end, and the page must go on.
        be(state, 3 * 3600 + 10, since_s=3 * 3600)
        expect(page.locator("[data-live=status]")).to_have_text("Live")
        state.hear_node("imu_driver", NodeWord(True, "ok", battery=SensorBattery(8)))
        expect(concern(page, "low_battery")).to_contain_text("It is at 8%")
        # The band's accelerometer stops, while its radio goes on giving rooms.
        state.hear([Event(T_S + 3 * 3600 + 10, "data_lost"), Room(T_S, T_S + 5 * 3600 + 10, "kitchen", 1)])
        state.tick(T_S + 5 * 3600 + 11)
        expect(concern(page, "no_data").locator("h2")).to_have_text("No data for 2 h")
        expect(page.locator("[data-live=status]")).to_have_class("pill bad")


def test_a_sensor_that_is_taken_off_is_placed_and_the_carer_is_told_to_check(browser, serve):
    served = serve(Site("wrist", receivers=RECEIVERS))
    be(served.state, 60, room="living_room")
    served.state.hear([Event(T_S + 60, "not_worn", "living_room"), Activity(T_S + 60, T_S + 3660, "not_worn", 1)])
    served.state.tick(T_S + 3660)
    with opened(browser, served.address) as page:
        expect(concern(page, "not_worn")).to_contain_text("lain still in the living room for 1 h")
        expect(concern(page, "not_worn")).to_contain_text("Check on them")


def test_a_band_that_stops_in_mid_walk_is_no_data_and_no_posture(browser, serve, tmp_path):
    recording, truth = simulate(worn="wrist", duration_s=150)
    walk = max((span for span in truth.activities if span.label == "walking"), key=lambda s: s.end_s - s.start_s)
    stop_s = (walk.start_s + walk.end_s) / 2
    slices = [part if part.until_s <= stop_s else replace(part, imu=[]) for part in recording.slices()]
    site_file = read_site(write_site(tmp_path, "wrist"))
    results = offline.run(recording, read_run_config(site_file), slices)
    assert recording.end_s > stop_s + 30
    for stored in (results.activities, results.smoothed_activities):
        assert stop_s - 3 < max(span.end_s for span in stored) < stop_s + 1 and stored[-1].activity == "walking"
    served = serve(site_file.site)
    served.state.hear([*results.activities, *results.rooms, *results.events])
    served.state.tick(recording.end_s)
    with opened(browser, served.address) as page:
        expect(concern(page, "no_data")).to_contain_text("No data for")
        expect(page.locator(".headline")).to_contain_text("DoingUnknown")
