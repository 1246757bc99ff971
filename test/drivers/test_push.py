"""The HTTP server, on loopback."""

import contextlib
import socket
import time

import numpy as np
import pytest
from emulators import payloads, wait_until
from emulators.phone import Phone, bluetooth, free_port, message, payload, post, reading
from emulators.serial_devices import at_rest

from slad_ros.core.records import Advert, ImuBatch, Pressure
from slad_ros.drivers import push, push_server

TOKEN = "0123456789abcdef"


@pytest.fixture
def serve(listen):
    def start(**keys):
        port = free_port()
        heard = listen(imu={"source": "push"}, scanner={"source": "push"}, push={"port": port, **keys})
        heard.until_fault("No phone posts")
        return port, heard

    return start


def test_a_phone_relays_samples_pressure_and_adverts(serve):
    port, heard = serve()
    start_s = time.time()

    def extra(from_s, _):
        return [bluetooth(from_s, "C0:00:00:00:00:01", -64, **payloads.estimote("00" * 8, moving=True))]

    with Phone(port, extra=extra):
        batch = heard.until(ImuBatch, 3)[-1]
        advert, pressure = heard.until(Advert, 1)[0], heard.until(Pressure, 1)[0]
    for vectors, true in zip((batch.accel_mps2, batch.gyro_radps, batch.mag_ut), at_rest(0), strict=True):
        assert np.allclose(vectors, true)
    assert (advert.id, advert.rssi_dbm, advert.moving, pressure.pressure_pa) == ("00" * 8, -64, True, 100150)
    assert all(start_s - 1 < t_s < time.time() for t_s in (batch.t_s[0], advert.t_s, pressure.t_s))


def test_a_silent_phone_is_reported_and_may_come_back(serve, monkeypatch):
    monkeypatch.setattr(push, "SILENCE_S", 0.1)
    port, heard = serve(window_s=0.6)
    with Phone(port) as phone:
        heard.until_ok()
        phone.silent = True
        heard.until_fault("No phone posts")
        phone.silent = False
        heard.until(ImuBatch, len(heard.of(ImuBatch)) + 2)


def test_the_token_is_asked_for(serve):
    port, heard = serve(token=TOKEN)
    body = message(payload(0, 0.1))
    for path, headers in [("/", {}), ("/?token=wrong", {}), ("/?token=%C3%A9", {}), ("/", {"Authorization": "é"})]:
        assert post(port, body, path, headers)[0] == 401
    heard.until_fault("Wrong token")
    assert "readings" not in heard.source.status().counts
    assert post(port, body, f"/data?token={TOKEN}")[0] == 200
    assert post(port, body, headers={"Authorization": f"Bearer {TOKEN}"})[0] == 200


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (b" " * 300_000, {}, 413),
        (b"{", {}, 400),
        (b"\xff\xfe\xfd", {}, 400),
        (b"[" * 100_000, {}, 400),
        (b'{"payload": 3}', {}, 400),
        (b"{}", {"Content-Length": "-1"}, 411),
        (b"{}", {"Content-Length": "9" * 5000}, 413),
        (b'{"payload": []}', {"Origin": "null"}, 403),
    ],
    ids=["large", "cut", "binary", "nested", "no payload", "negative length", "endless length", "browser"],
)
def test_bad_requests_are_refused_and_the_server_goes_on(serve, capfd, body, headers, status):
    port, heard = serve(max_body_bytes=200_000)
    assert post(port, body, headers=headers)[0] == status
    assert post(port, message(payload(0, 0.1)))[0] == 200
    assert heard.source.status().counts["refused"] == 1
    assert capfd.readouterr().err == ""


def test_the_rate_is_limited_and_a_wrong_token_uses_no_turn(serve):
    port, _ = serve(token=TOKEN, max_requests_per_s=0.001)
    assert [post(port, message([]), path)[0] for path in ("/", f"/?token={TOKEN}", f"/?token={TOKEN}")] == [
        401,
        200,
        429,
    ]


def test_a_second_phone_is_told_why_it_is_refused(serve):
    port, _ = serve(window_s=30)
    assert post(port, message([reading("test", 0)], device="tried the test button"))[0] == 200
    assert post(port, message(payload(0, 0.1)))[0] == 200
    status, text = post(port, message(payload(0, 0.1), device="other"))
    assert status == 499
    assert "Another phone" in text


def test_a_phone_with_no_gravity_is_told_so(serve):
    port, heard = serve(window_s=30)
    post(port, message([reading("accelerometer", 0, x=0, y=0, z=0)]))
    heard.until_fault("Gravity")


def test_stalled_connections_are_bounded_and_cut(serve, monkeypatch):
    monkeypatch.setattr(push_server, "REQUEST_S", 1.0)
    monkeypatch.setattr(push_server._Handler, "timeout", None)
    port, _ = serve()
    with contextlib.ExitStack() as stack:
        count = push_server.MAX_CONNECTIONS_A_PEER + 1
        stalled = [stack.enter_context(socket.create_connection(("127.0.0.1", port), 30)) for _ in range(count)]
        assert [connection.recv(1) for connection in stalled] == [b""] * count

    def served():
        with contextlib.suppress(OSError):
            return post(port, message([]))[0] == 200

    wait_until(served)


def test_a_port_in_use_is_named_and_taken_once_free(listen):
    with socket.create_server(("127.0.0.1", 0)) as other:
        heard = listen(imu={"source": "push"}, push={"port": other.getsockname()[1]})
        heard.until_fault("Stop the other program")
    heard.until_fault("No phone posts")
