"""BlueZ on a private D-Bus, for the real bleak. It needs the `dbus-daemon` program.

    with BlueZ() as bluez:   # and set DBUS_SYSTEM_BUS_ADDRESS=bluez.address for the driver
        bluez.keep_advertising("C0:00:00:00:00:01", -60, **payloads.bthome("2201"))

It follows bluetoothd in what it hides: RSSI changes under 8 dB unless the filter has an RSSI bound, and repeated
payloads unless it has DuplicateData. Like it, it refuses a second scan from a client whose first was never stopped.
"""

import asyncio
import subprocess
import tempfile
import threading
from pathlib import Path

from dbus_fast import Message, MessageType, Variant
from dbus_fast.aio import MessageBus

ADAPTER = "/org/bluez/hci0"
OBJECTS = "org.freedesktop.DBus.ObjectManager"
BUS_CONFIG = """<busconfig><listen>unix:path={folder}/bus</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


class BlueZ:
    """Set `powered` or `plugged_in` to False, or call `stall` or `restart_bus`, to cause a fault."""

    def __init__(self):
        self.powered = True
        self.plugged_in = True
        self.scans_started = 0
        self.scanning = False
        self._filter = {}
        self._devices = {}
        self._beacons = {}
        self._peripherals = {}
        self.ignores_disconnects = False  # As when the client is killed before it asks.
        self._stuck_client = self._client = None

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()  # A socket's path must be short.
        self.address = f"unix:path={self._folder.name}/bus"
        Path(self._folder.name, "bus.conf").write_text(BUS_CONFIG.format(folder=self._folder.name))
        self._start()
        return self

    def __exit__(self, *_):
        self._stop()
        self._folder.cleanup()

    def advertise(self, address, rssi, makers=None, services=None):
        """Send one advert."""
        self._loop.call_soon_threadsafe(self._on_air, address, rssi, makers or {}, services or {})

    def keep_advertising(self, address, rssi, makers=None, services=None):
        """Send this advert ten times a second, in place of the address's last."""
        self._beacons[address] = (rssi, makers or {}, services or {})

    def add_peripheral(self, device):
        """A device of emulators.wearables, which advertises its name until it is connected."""
        self._peripherals[f"{ADAPTER}/dev_{device.address.replace(':', '_')}"] = device
        return device

    def stall(self):
        """The scan stops with no error, and then refuses to be stopped."""
        self._stuck_client, self.scanning = self._client, False

    def restart_bus(self):
        self._stop()
        self._start()

    def _start(self):
        command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={self._folder.name}/bus.conf"]
        self._daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
        assert self._daemon.stdout.readline(), "dbus-daemon did not start"
        self._ready, self._ending = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=lambda: asyncio.run(self._serve()), daemon=True)
        self._thread.start()
        assert self._ready.wait(30)

    def _stop(self):
        self._ending.set()
        self._thread.join()
        self._daemon.terminate()
        self._daemon.communicate()
        self._devices, self.scanning, self._stuck_client = {}, False, None

    async def _serve(self):
        self._loop = asyncio.get_running_loop()
        self._bus = await MessageBus(bus_address=self.address).connect()
        self._bus.add_message_handler(self._on_call)
        await self._bus.request_name("org.bluez")
        self._ready.set()
        while not self._ending.is_set():
            for address, advert in list(self._beacons.items()):
                self._on_air(address, *advert)
            for _ in range(4):
                for path, device in list(self._peripherals.items()):
                    self._run_peripheral(path, device)
                await asyncio.sleep(0.025)
        self._bus.disconnect()
        await self._bus.wait_for_disconnect()

    def _on_call(self, call):
        if call.message_type != MessageType.METHOD_CALL:
            return None
        if call.member == "GetManagedObjects":
            adapter = {"Powered": Variant("b", self.powered), "Roles": Variant("as", ["central"])}
            objects = {ADAPTER: {"org.bluez.Adapter1": adapter}}
            objects |= {path: {"org.bluez.Device1": known} for path, known in self._devices.items()}
            for path, device in self._peripherals.items():
                objects |= self._gatt_objects(path, device) if device.connected else {}
            return Message.new_method_return(call, "a{oa{sa{sv}}}", [objects if self.plugged_in else {}])
        if not self.powered:
            return Message.new_error(call, "org.bluez.Error.NotReady", "Resource Not Ready")
        if call.sender == self._stuck_client:
            return Message.new_error(call, "org.bluez.Error.InProgress", "Operation already in progress")
        if call.path.startswith(f"{ADAPTER}/dev_"):
            return self._on_device_call(call)
        if call.member == "SetDiscoveryFilter":
            self._filter = {key: variant.value for key, variant in call.body[0].items()}
        elif call.member in ("StartDiscovery", "StopDiscovery"):
            self.scanning, self._client = call.member == "StartDiscovery", call.sender
            self.scans_started += self.scanning
        return Message.new_method_return(call)

    def _on_device_call(self, call):
        path = call.path.partition("/service")[0]
        device = self._peripherals.get(path)
        if path not in self._devices or not device:
            return Message.new_error(call, "org.freedesktop.DBus.Error.UnknownObject", "No such object")
        if not device.in_range:
            return Message.new_error(call, "org.bluez.Error.Failed", "Not connected")
        if call.member == "Connect":
            for where, interfaces in self._gatt_objects(path, device).items():
                self._bus.send(Message.new_signal("/", OBJECTS, "InterfacesAdded", "oa{sa{sv}}", [where, interfaces]))
            self._set_connected(path, device, True)
        elif call.member == "Disconnect" and not self.ignores_disconnects:
            self._set_connected(path, device, False)
        elif call.member == "StartNotify":
            device.notifying = True
        elif call.member == "WriteValue":
            device.write(bytes(call.body[0]))
        return Message.new_method_return(call)

    def _gatt_objects(self, path, device):
        service = f"{path}/service0010"
        objects = {
            service: {"org.bluez.GattService1": {"UUID": Variant("s", device.service), "Device": Variant("o", path)}}
        }
        for name, uuid, flag in (("char0011", device.command, device.write_flag), ("char0013", device.data, "notify")):
            values = {"UUID": Variant("s", uuid), "Service": Variant("o", service), "Flags": Variant("as", [flag])}
            objects[f"{service}/{name}"] = {"org.bluez.GattCharacteristic1": values}
        return objects

    def _set_connected(self, path, device, connected):
        device.connected, device.notifying = connected, False
        changed = dict.fromkeys(("Connected", "ServicesResolved"), Variant("b", connected))
        self._devices[path].update(changed)
        self._signal_change(path, "org.bluez.Device1", changed)

    def _signal_change(self, path, interface, changed):
        body = [interface, changed, []]
        self._bus.send(
            Message.new_signal(path, "org.freedesktop.DBus.Properties", "PropertiesChanged", "sa{sv}as", body)
        )

    def _run_peripheral(self, path, device):
        notifications = device.notifications()
        if device.connected and not device.in_range:
            self._set_connected(path, device, False)
        elif device.notifying:
            for data in notifications:
                value = {"Value": Variant("ay", data)}
                self._signal_change(f"{path}/service0010/char0013", "org.bluez.GattCharacteristic1", value)
        elif device.in_range and not device.connected:
            self._on_air(device.address, -55, {0x009F: b"\0"}, {}, device.name)

    def _on_air(self, address, rssi, makers, services, name=None):
        if not (self.scanning and self.powered and self.plugged_in) or rssi < self._filter.get("RSSI", -127):
            return
        path = f"{ADAPTER}/dev_{address.replace(':', '_')}"
        heard = {"RSSI": Variant("n", rssi)}
        if makers:
            heard["ManufacturerData"] = Variant("a{qv}", {key: Variant("ay", data) for key, data in makers.items()})
        if services:
            uuids = {f"{key:08x}-0000-1000-8000-00805f9b34fb": Variant("ay", data) for key, data in services.items()}
            heard["ServiceData"] = Variant("a{sv}", uuids)
        if path not in self._devices:
            names = {"Address": Variant("s", address), "Alias": Variant("s", address.replace(":", "-"))}
            names |= {"Name": Variant("s", name)} if name else {}
            names |= dict.fromkeys(("Connected", "ServicesResolved", "Paired"), Variant("b", False))
            self._devices[path] = heard | names | {"Adapter": Variant("o", ADAPTER)}
            body = [path, {"org.bluez.Device1": self._devices[path]}]
            self._bus.send(Message.new_signal("/", OBJECTS, "InterfacesAdded", "oa{sa{sv}}", body))
            return
        known = self._devices[path]
        if abs(rssi - known["RSSI"].value) < (1 if "RSSI" in self._filter else 8):
            del heard["RSSI"]
        if not self._filter.get("DuplicateData"):
            heard = {key: value for key, value in heard.items() if value != known.get(key)}
        if heard:
            known.update(heard)
            self._signal_change(path, "org.bluez.Device1", heard)
