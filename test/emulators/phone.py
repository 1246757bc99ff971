"""The Sensor Logger app, posting to loopback.

port = free_port()       # imu: {source: push}, push: {port: port}
with Phone(port):        # records and posts in real time
"""

import contextlib
import http.client
import json
import socket
import threading
import time

from emulators.serial_devices import at_rest

EPOCH_S = 1_700_000_000  # The phone's clock is nowhere near the gateway's.


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def post(port, body, path="/data", headers=None):
    """Post bytes or JSON, and return the reply's status and text."""
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        connection.request("POST", path, data, {"Content-Type": "application/json", **(headers or {})})
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def reading(name, t_s, **values):
    return {"name": name, "time": EPOCH_S * 10**9 + round(t_s * 1e9), "values": values}


def payload(start_s, end_s, motion=at_rest, platform="android", rate_hz=50):
    """The motion sensors' readings over a span, each sensor at its own times, and one of the barometer."""

    def vector(name, t_s, xyz):
        return reading(name, t_s, z=xyz[2], y=xyz[1], x=xyz[0])

    gravity, sign = (0.0, 0.0, 9.8), 1 if platform == "android" else -1
    readings = [reading("barometer", start_s, pressure=1001.5, relativeAltitude=0)]
    for index in range(round(start_s * rate_hz), round(end_s * rate_hz)):
        t_s = index / rate_hz
        accel = motion(t_s)[0]
        readings += [
            vector("accelerometer", t_s, [sign * (total - part) for total, part in zip(accel, gravity, strict=True)]),
            vector("gravity", t_s, [sign * part for part in gravity]),
            vector("gyroscope", t_s + 0.004, motion(t_s + 0.004)[1]),
            vector("magnetometer", t_s + 0.007, motion(t_s + 0.007)[2]),
        ]
        if platform == "android":
            readings.append(vector("totalacceleration", t_s, accel))
    return readings


def bluetooth(t_s, address, rssi, makers=None, services=None):
    """A Bluetooth reading, from the arguments that `payloads` gives."""
    maker_data = "".join((key.to_bytes(2, "little") + data).hex() for key, data in (makers or {}).items())
    service_data = "|".join(f"{key:04x}:{data.hex()}" for key, data in (services or {}).items())
    values = {"id": address, "rssi": rssi, "manufacturerData": maker_data or None, "serviceData": service_data or None}
    return reading(f"bluetooth-{address.replace(':', '').lower()}", t_s, **values)


def message(readings, number=0, device="phone"):
    return {"messageId": number, "sessionId": "session", "deviceId": device, "payload": readings}


class Phone:
    """`extra(start_s, end_s)` gives more readings for each batch. Set `silent` to walk out of range."""

    def __init__(self, port, motion=at_rest, platform="android", batch_s=0.2, path="/data", extra=lambda *span: []):
        self.port, self.motion, self.platform = port, motion, platform
        self.batch_s, self.path, self.extra = batch_s, path, extra
        self.silent = False

    def __enter__(self):
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopped.set()
        self._thread.join()

    def _run(self):
        born_s, number = time.monotonic(), 0
        while not self._stopped.wait(born_s + (number + 1) * self.batch_s - time.monotonic()):
            span = (number * self.batch_s, (number + 1) * self.batch_s)
            readings = payload(*span, self.motion, self.platform) + self.extra(*span)
            if not self.silent:
                with contextlib.suppress(OSError):
                    post(self.port, message(readings, number), self.path)
            number += 1
