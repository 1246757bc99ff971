"""Scans for beacons with bleak and BlueZ."""

import asyncio
import contextlib
import time

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.backends.scanner import AdvertisementData
from bleak.exc import BleakError
from dbus_fast.errors import DBusFastError

from slad_ros.devices.advert_filter import MAX_DEVICES
from slad_ros.devices.beacon_formats import decode, describe, short_uuid
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError

START_S = 10.0
STOP_S = 1.0
POLL_S = 0.1

BLUEZ_FAULTS = (BleakError, DBusFastError, OSError, EOFError, asyncio.TimeoutError)


class BluetoothSource(Source):
    """Adverts heard by this machine's adapter."""

    _heard_s = 0.0

    def _read_device(self) -> None:
        # bleak has one D-Bus connection an event loop. A new loop makes BlueZ drop a scan that would not stop.
        asyncio.run(self._scan())

    async def _scan(self) -> None:
        config = self._config.scanner
        # With no RSSI bound BlueZ hides changes under 8 dB, and with no DuplicateData it hides repeated payloads.
        scanner = BleakScanner(
            self._on_advert,
            bluez={"filters": {"RSSI": -127, "DuplicateData": True}, "adapter": config.adapter or ""},
        )
        try:
            await asyncio.wait_for(scanner.start(), START_S)
        except BLUEZ_FAULTS as error:
            raise no_bluetooth(error) from None
        self._heard_s = time.monotonic()
        self._report(False, "The scan has heard no device yet. Check that a beacon is near and on.", streaming=True)
        try:
            # bleak keeps each device until BlueZ forgets it, which BlueZ need not do while a scan lasts.
            while not self._closing.is_set() and len(scanner.discovered_devices) <= MAX_DEVICES:
                await asyncio.sleep(POLL_S)
                if time.monotonic() - self._heard_s > config.silence_s:
                    raise SladError(
                        f"No Bluetooth device was heard for {config.silence_s:g} s, so the scan is started anew. "
                        "If beacons are near, run `sudo systemctl restart bluetooth` or plug the adapter in again."
                    )
        finally:
            with contextlib.suppress(*BLUEZ_FAULTS):  # A stalled scan may refuse to stop.
                await asyncio.wait_for(scanner.stop(), STOP_S)

    def _on_advert(self, device: BLEDevice, data: AdvertisementData) -> None:
        self._heard_s = time.monotonic()
        self._report(True, "Scanning.")
        self._count("heard")
        services = {number: payload for uuid, payload in data.service_data.items() if (number := short_uuid(uuid))}
        frames = decode(data.manufacturer_data, services)
        label = describe(data.manufacturer_data, services, data.local_name or "")
        if advert := self.advert_filter.hear(self._heard_s, device.address, data.rssi, frames, label=label):
            self._emit(advert)


def no_bluetooth(error: Exception) -> SladError:
    """What to tell the user when BlueZ will not scan."""
    return SladError(
        f"Cannot scan: {_cause(error)}. Check that an adapter is plugged in, then run "
        "`sudo systemctl start bluetooth`, `rfkill unblock bluetooth` and `bluetoothctl power on`."
    )


def _cause(error: Exception) -> str:
    if isinstance(error, asyncio.TimeoutError):
        return "BlueZ does not answer"
    if isinstance(error, (OSError, EOFError)):
        return "the system's D-Bus cannot be reached"
    return str(error.args[0] if error.args else error).rstrip(".")
