"""A real Mosquitto on loopback, a client that keeps all it hears, and the messages of the receivers' firmware.

with Broker(tmp_path) as broker, MqttPeer(broker.port, "homeassistant/#") as peer:
    peer.publish(*espresense("kitchen", "c0:00:00:00:00:01", -61.5))
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import threading

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from emulators import wait_until
from emulators.phone import free_port


class Broker:
    """With `login`, a user name and a password, it refuses others. With `tls` it has a certificate for localhost."""

    def __init__(self, folder, login=None, tls=False, acl=None):
        self._program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not self._program:
            pytest.skip("the tests of MQTT need the mosquitto program")
        self.port = free_port()
        self.ca_file = folder / "broker.pem"
        self._process = None
        self._config = folder / "mosquitto.conf"
        lines = [f"listener {self.port} 127.0.0.1", f"user {getpass.getuser()}", "set_tcp_nodelay true"]
        lines.append(f"allow_anonymous {str(not login).lower()}")
        if login:
            subprocess.run(["mosquitto_passwd", "-b", "-c", folder / "users", *login], check=True)
            lines.append(f"password_file {folder}/users")
        if acl:
            (folder / "acl").write_text(acl)
            lines.append(f"acl_file {folder}/acl")
        if tls:
            request = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost"
            files = ["-addext", "subjectAltName=DNS:localhost", "-keyout", folder / "broker.key", "-out", self.ca_file]
            subprocess.run([*request.split(), *files], check=True, capture_output=True)
            lines += [f"certfile {self.ca_file}", f"keyfile {folder}/broker.key"]
        self._config.write_text("\n".join(lines) + "\n")

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def keys(self):
        """The site file's `mqtt`."""
        return {"host": "127.0.0.1", "port": self.port}

    def start(self):
        self._process = subprocess.Popen([self._program, "-c", self._config], stderr=subprocess.DEVNULL)
        wait_until(self._listens)

    def stop(self):
        """As in a power cut: no will is sent, and what was retained is lost."""
        if self._process:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _listens(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class MqttPeer:
    """`messages` holds each (topic, payload, retained) that matches its subscriptions."""

    def __init__(self, port, *topics, will=None):
        self.messages = []
        self._port, self._topics, self._ready = port, topics, threading.Event()
        self._client = Client(CallbackAPIVersion.VERSION2)
        self._client.on_connect = lambda *_: self._client.subscribe([(topic, 1) for topic in topics or ["unused"]])
        self._client.on_subscribe = lambda *_: self._ready.set()
        self._client.on_message = lambda *args: self.messages.append(
            (args[2].topic, args[2].payload.decode(), bool(args[2].retain))
        )
        if will:
            self._client.will_set(*will, retain=True)

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert self._ready.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload, retain=False):
        self._client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def die(self):
        """Cut the link with no goodbye, so that the broker sends the will."""
        self._client.loop_stop()
        self._client.socket().shutdown(socket.SHUT_RDWR)

    def history(self, topic):
        return [payload for heard, payload, _ in list(self.messages) if heard == topic]

    def latest(self):
        return {topic: payload for topic, payload, _ in list(self.messages)}


def espresense(room, address, rssi, device_id=None, **more):
    """The topic and payload of `BleFingerprint::fill`."""
    mac = address.replace(":", "").lower()
    report = {"mac": mac, "id": device_id or mac, "rssi@1m": -65, "rssi": round(rssi, 2), "rxAdj": 0, "int": 333}
    return f"espresense/devices/{device_id or mac}/{room}", json.dumps(report | more)


def openmqttgateway(gateway, address, rssi, makers=None, services=None):
    """The topic and payload with `pubadvdata` on."""
    report = {"id": address.upper(), "mac_type": 1, "rssi": rssi}
    for company, data in (makers or {}).items():
        report["manufacturerdata"] = (company.to_bytes(2, "little") + data).hex()
    for service, data in (services or {}).items():
        report |= {"servicedata": data.hex(), "servicedatauuid": f"0x{service:04x}"}
    return f"home/{gateway}/BTtoMQTT/{address.replace(':', '').upper()}", json.dumps(report)
