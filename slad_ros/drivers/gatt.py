"""What the Bluetooth LE wearables share: connecting through bleak, watching for silence, and stamping."""

import asyncio
import contextlib
import time
from abc import abstractmethod
from dataclasses import replace
from typing import Protocol

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakCharacteristicNotFoundError

from slad_ros.care.equipment import LOW_BATTERY_PERCENT, LOW_LITHIUM_V
from slad_ros.core.recording import joined
from slad_ros.core.records import ImuBatch
from slad_ros.drivers.bluetooth import BLUEZ_FAULTS, STOP_S, no_bluetooth
from slad_ros.drivers.clock import WINDOW_S, DeviceClock
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError

FIND_S = 5.0
CONNECT_S = 15.0
SILENCE_S = 3.0
POLL_S = 0.04
BATTERY_PERIOD_S = 60.0


class NotificationDecoder(Protocol):
    """A wearable's parser, for one connection."""

    jumps: int  # Of the device's clock.
    rubbish_bytes: int
    warning: str | None
    battery: dict[str, float]

    def feed(self, data: bytes, arrival_s: float) -> ImuBatch | None:
        """Take one notification, and stamp its samples by the device's clock."""


class GattSource(Source):
    """A wearable that takes commands on one characteristic, and notifies its samples on another."""

    latency_s = 0.25  # Samples wait for their packet to fill, and then for the radio's next turn.
    clock_window_s = WINDOW_S
    product: str
    command_uuid: str
    data_uuid: str
    ask_battery: bytes

    @abstractmethod
    def _begin(self) -> tuple[list[bytes], NotificationDecoder]:
        """The commands that make the device stream, and a parser for what it then sends."""

    def _read_device(self) -> None:
        asyncio.run(self._connect())  # A new loop has a new D-Bus connection, which a restart of BlueZ needs.

    async def _connect(self) -> None:
        address, adapter = (self._config.imu.address or "").upper(), self._config.scanner.adapter or ""
        name = f"The {self.product} at {address.lower()}"
        try:
            device = await BleakScanner.find_device_by_address(address, FIND_S, bluez={"adapter": adapter})
        except BLUEZ_FAULTS as error:
            raise no_bluetooth(error) from None
        # BlueZ keeps a killed driver's connection, and the device then does not advertise.
        path = f"/org/bluez/{adapter or 'hci0'}/dev_{address.replace(':', '_')}"
        client = BleakClient(device or BLEDevice(address, None, {"path": path, "props": {}}), timeout=CONNECT_S)
        try:
            await client.connect()
        except BLUEZ_FAULTS:
            what = "does not take the connection" if device else "is not found"
            advice = "Switch it on, bring it nearer, close its app, and compare imu.address with `slad scan`"
            raise SladError(f"{name} {what}. {advice}.") from None
        try:
            await self._stream(client, name)
        except BleakCharacteristicNotFoundError:
            raise SladError(
                f"{name} lacks the service for samples. Check imu.source, and update its firmware."
            ) from None
        except BLUEZ_FAULTS:
            raise SladError(f"{name} was disconnected. Charge it or bring it nearer.") from None
        finally:
            with contextlib.suppress(*BLUEZ_FAULTS):
                await asyncio.wait_for(client.disconnect(), STOP_S)

    async def _stream(self, client: BleakClient, name: str) -> None:
        commands, decoder = self._begin()
        waiting: list[tuple[bytes, float]] = []
        notifying = client.start_notify(self.data_uuid, lambda _, data: waiting.append((bytes(data), time.monotonic())))
        await asyncio.wait_for(notifying, CONNECT_S)
        for command in commands:
            await asyncio.wait_for(client.write_gatt_char(self.command_uuid, command), CONNECT_S)
            await asyncio.sleep(0.1)  # WitMotion's own clients wait so long between commands.
        clock, jumps = DeviceClock(self.clock_window_s), 0
        sampled_s = ask_at_s = time.monotonic()
        while not self._closing.is_set():
            if time.monotonic() >= ask_at_s:
                ask_at_s = time.monotonic() + BATTERY_PERIOD_S
                await asyncio.wait_for(client.write_gatt_char(self.command_uuid, self.ask_battery), CONNECT_S)
            await asyncio.sleep(POLL_S)
            batches = []
            for data, arrival_s in waiting:
                if imu := decoder.feed(data, arrival_s):
                    if decoder.jumps != jumps:
                        self._count("clock_jumps")
                        clock, jumps = DeviceClock(self.clock_window_s), decoder.jumps
                    clock.observe(float(imu.t_s[-1]), arrival_s=arrival_s)
                    batches.append(replace(imu, t_s=clock.to_host_s(imu.t_s)))
            waiting.clear()
            self._count("rubbish_bytes", decoder.rubbish_bytes)
            self._battery, decoder.rubbish_bytes = decoder.battery or self._battery, 0
            if batches:
                sampled_s = time.monotonic()
                self._emit(joined(batches))
                warning = decoder.warning or self._battery_warning()
                self._report(warning is None, warning or f"Streaming from the {self.product}.", streaming=True)
            elif not client.is_connected:
                raise ConnectionError
            elif time.monotonic() - sampled_s > SILENCE_S:
                raise SladError(decoder.warning or f"{name} is connected, but sends no samples. Restart it.")

    def _battery_warning(self) -> str | None:
        percent, volts = self._battery.get("battery_percent", 100), self._battery.get("battery_v", LOW_LITHIUM_V)
        return (
            f"The {self.product}'s battery is low." if percent < LOW_BATTERY_PERCENT or volts < LOW_LITHIUM_V else None
        )
