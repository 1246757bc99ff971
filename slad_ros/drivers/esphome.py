"""ESPHome Bluetooth proxies, through aioesphomeapi. A proxy sends its adverts to one client only."""

import asyncio
import base64
import contextlib
import logging
import re
import time
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import decode, describe, split_advertisement
from slad_ros.devices.device_keys import DeviceConfig, ProxyConfig
from slad_ros.drivers import connection
from slad_ros.drivers.receivers import HeardDevice, ReceiverSource
from slad_ros.errors import SladError

if TYPE_CHECKING:
    from aioesphomeapi.api_pb2 import BluetoothLERawAdvertisementsResponse  # type: ignore[attr-defined]

PORT = 6053
KEEP_ALIVE_S = 5.0  # The library gives a silent proxy up after 4.5 times this.
POLL_S = 0.1
KEY_BYTES = 32


class EsphomeProxies(ReceiverSource):
    """Each proxy has a connection of its own, and counts as online while adverts come from it."""

    def __init__(
        self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter, listed: Iterable[str]
    ) -> None:
        super().__init__(config, now_s, advert_filter, listed)
        self._faults: dict[str, str] = {}

    def _read_device(self) -> None:
        try:
            import aioesphomeapi
        except ImportError:
            raise SladError("ESPHome proxies need one more library. Run `pip install aioesphomeapi`.") from None
        logging.getLogger(aioesphomeapi.__name__).setLevel(logging.CRITICAL)  # Its messages may quote a key.
        asyncio.run(self._serve())

    async def _serve(self) -> None:
        proxies = {self._name(name) or name: proxy for name, proxy in self._config.scanner.proxies.items()}
        tasks = [asyncio.create_task(self._stay_subscribed(name, proxy)) for name, proxy in proxies.items()]
        while not self._closing.is_set():
            await asyncio.sleep(POLL_S)
            hearing = any(self._online.values())
            if self._faults:
                self._report(False, " ".join(self._faults.values()), streaming=hearing)
            elif hearing:
                self._report(True, "Hearing the ESPHome proxies.")
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _stay_subscribed(self, name: str, proxy: ProxyConfig) -> None:
        wait_s = connection.FIRST_RETRY_S
        while True:
            try:
                await self._subscribe(name, proxy)
            except Exception as error:  # One proxy's fault must not end the others.
                self._faults[name] = f"The proxy {name} at {proxy.host} {_fault(error).rstrip('.')}."
            wait_s = connection.FIRST_RETRY_S if self._online.get(name) else min(2 * wait_s, connection.LAST_RETRY_S)
            self._set_online(name, False)
            await asyncio.sleep(wait_s)
            self._count("proxy_reconnects")

    async def _subscribe(self, name: str, proxy: ProxyConfig) -> None:
        from aioesphomeapi import APIClient

        ported = re.fullmatch(r"([^:]+):(\d+)", proxy.host)
        address, port = (ported[1], int(ported[2])) if ported else (proxy.host, PORT)
        key = base64.b64encode(proxy.key.key("has no usable key", KEY_BYTES)).decode() if proxy.key else None
        client = APIClient(address, port, None, client_info="slad_ros", keepalive=KEEP_ALIVE_S, noise_psk=key)
        stopped, heard_s = asyncio.Event(), time.monotonic()

        async def on_stop(_expected: bool) -> None:
            stopped.set()

        def on_adverts(response: "BluetoothLERawAdvertisementsResponse") -> None:
            nonlocal heard_s
            heard_s = time.monotonic()
            self._faults.pop(name, None)
            self._set_online(name, True)
            for advert in response.advertisements:
                makers, services, said = split_advertisement(advert.data)
                sender = (advert.address % 2**48).to_bytes(6, "big").hex(":")
                label = describe(makers, services, said)
                self._hear(name, HeardDevice(sender, advert.rssi, decode(makers, services), label))

        try:
            await client.connect(on_stop, login=True)
            client.subscribe_bluetooth_le_raw_advertisements(on_adverts)
            while not stopped.is_set():
                await asyncio.sleep(POLL_S)
                if time.monotonic() - heard_s > self._config.scanner.silence_s:
                    raise SladError(
                        "sends no adverts. It serves one client, so disable it in Home Assistant's ESPHome "
                        "integration, and check that its firmware has `bluetooth_proxy:`"
                    )
            raise SladError("has closed the connection or stopped answering")
        finally:
            with contextlib.suppress(Exception):
                await client.disconnect(force=True)


def _fault(error: Exception) -> str:
    from aioesphomeapi import core

    match error:
        case SladError():
            return str(error)
        case core.RequiresEncryptionAPIError() | core.InvalidEncryptionKeyAPIError():
            return "needs its encryption key. Give the one under `api:` in its firmware as `key` in scanner.proxies"
        case core.EncryptionPlaintextAPIError():
            return "has no encryption key. Remove its `key` from scanner.proxies, or add it to the firmware"
        case core.InvalidAuthAPIError():
            return "asks for a password. Give its firmware an encryption key instead"
    return "cannot be reached. Check its power and Wi-Fi, and its address in scanner.proxies"
