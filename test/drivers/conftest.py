import shutil
import time
from functools import partial

import pytest
from emulators import wait_until
from emulators.bluez import BlueZ
from emulators.broker import Broker
from rig import kept_to_itself

from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.sources import open_advert_source, open_imu_source


@pytest.fixture(autouse=True)
def away_from_this_machine(tmp_path):
    with kept_to_itself(tmp_path):
        yield


@pytest.fixture
def bluez(monkeypatch, away_from_this_machine):
    if not shutil.which("dbus-daemon"):
        pytest.skip("the emulated BlueZ needs the dbus-daemon program")
    with BlueZ() as emulator:
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", emulator.address)
        yield emulator


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as running:
        yield running


class Listener:
    """A source, and all that it has yielded."""

    def __init__(self, source):
        self.source = source
        self.records = []

    def of(self, kind):
        self.records += self.source.drain()
        return [record for record in self.records if isinstance(record, kind)]

    def until(self, kind, count):
        wait_until(lambda: len(self.of(kind)) >= count)
        return self.of(kind)

    def until_ok(self):
        wait_until(lambda: self.source.status().ok)

    def until_fault(self, words):
        wait_until(lambda: not (status := self.source.status()).ok and words in status.message)


@pytest.fixture
def listen():
    """Open the source that the given site keys name."""
    sources = []

    def open_source(wanted=(), now_s=time.time, receivers=(), **keys):
        opener = open_imu_source if "imu" in keys else partial(open_advert_source, receivers=receivers)
        sources.append(opener(DeviceConfig.model_validate(keys), now_s, wanted))
        return Listener(sources[-1])

    yield open_source
    for source in sources:
        source.close()
