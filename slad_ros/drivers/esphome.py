"""ESPHome Bluetooth proxies, through aioesphomeapi. A proxy sends its adverts to one client only.

Older firmware keeps its first subscriber, and newer firmware gives way to the newest. Neither tells the client that
lost, except in its log (`BluetoothProxy::subscribe_api_connection` in esphome/esphome).
"""

import asyncio
import base64
import contextlib
import logging
import math
import re
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NoReturn

from slad_ros.core.validation import one_line
from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.beacon_formats import decode, describe, split_advertisement
from slad_ros.devices.device_keys import DeviceConfig, ProxyConfig
from slad_ros.drivers import connection
from slad_ros.drivers.receivers import MAX_NAME_CHARS, HeardDevice, ReceiverSource
from slad_ros.errors import SladError

if TYPE_CHECKING:
    from aioesphomeapi.api_pb2 import BluetoothLERawAdvertisementsResponse  # type: ignore[attr-defined]
    from aioesphomeapi.model import BluetoothScannerStateResponse

PORT = 6053
KEEP_ALIVE_S = 5.0  # The library gives a silent proxy up after 4.5 times this.
POLL_S = 0.1
KEY_BYTES = 32
CLIENT = "slad_ros"
RESUBSCRIBE_S = 600.0  # Two clients that each took a proxy back at once would both get next to nothing.
ABRUPT_S = 5.0  # Adverts that the proxy heard this shortly before its silence did not fade: they were cut off.

_TAKE_OVER = re.compile(r"Subscription from (.*) \(.*\) replaces (.*) \(")
_SHARING = (
    "It serves one client, so disable it in Home Assistant's ESPHome integration. "
    f"We subscribe again in {RESUBSCRIBE_S / 60:g} minutes"
)


class _Taken(SladError):
    """Another client now has the proxy's one subscription."""


@dataclass
class _Subscription:
    """What one connection has shown."""

    heard_s: float = math.inf
    stranger_s: float = -math.inf  # When it last passed on a device that is not ours, such as a television.
    is_confirmed: bool = False  # By an advert, or by the scanner's state, which firmware from 2025.5 sends at once.
    end: SladError | None = None

    def judge_silence(self) -> None:
        """A proxy that heard only our devices is quiet when they leave. Other silences end the subscription."""
        if not self.is_confirmed:
            raise SladError(
                "sends no adverts. It serves one client, so disable it in Home Assistant's ESPHome "
                "integration, and check that its firmware has `bluetooth_proxy:`"
            )
        if self.heard_s - self.stranger_s < ABRUPT_S:
            raise _Taken(f"has stopped sending adverts, so another client seems to have taken it. {_SHARING}")


class EsphomeProxies(ReceiverSource):
    """Each proxy has a connection of its own, and counts as online while we hold its subscription."""

    def __init__(
        self, config: DeviceConfig, now_s: Callable[[], float], advert_filter: AdvertFilter, listed: Iterable[str]
    ) -> None:
        super().__init__(config, now_s, advert_filter, listed)
        self._faults: dict[str, str] = {}
        self._taken_from: dict[str, str] = {}  # By proxy: the client that lost it to us.
        self._client_name = f"{CLIENT} {secrets.token_hex(3)}"  # Tells this client from another gateway in the log.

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
            elif hearing and self._taken_from:
                taken = ", ".join(f"{name} from {client}" for name, client in self._taken_from.items())
                advice = "which no longer gets its adverts. A proxy serves one client, so disable it there"
                self._report(False, f"We took the proxy {taken}, {advice}.", streaming=True)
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
                is_taken = isinstance(error, _Taken)
            wait_s = connection.FIRST_RETRY_S if self._online.get(name) else min(2 * wait_s, connection.LAST_RETRY_S)
            self._set_online(name, False)
            await asyncio.sleep(RESUBSCRIBE_S if is_taken else wait_s)
            self._count("proxy_reconnects")

    async def _subscribe(self, name: str, proxy: ProxyConfig) -> NoReturn:
        from aioesphomeapi import APIClient, BluetoothScannerState, LogLevel

        ported = re.fullmatch(r"([^:]+):(\d+)", proxy.host)
        address, port = (ported[1], int(ported[2])) if ported else (proxy.host, PORT)
        key = base64.b64encode(proxy.key.key("has no usable key", KEY_BYTES)).decode() if proxy.key else None
        client = APIClient(address, port, None, client_info=self._client_name, keepalive=KEEP_ALIVE_S, noise_psk=key)
        held = _Subscription()

        async def on_stop(_expected: bool) -> None:
            held.end = held.end or SladError("has closed the connection or stopped answering")

        def on_state(response: "BluetoothScannerStateResponse") -> None:
            if response.state == BluetoothScannerState.FAILED:
                held.end = SladError("says that its Bluetooth scanner has failed. Restart it")
            else:
                self._confirm(name, held)

        try:
            await client.connect(on_stop, login=True)
            client.subscribe_logs(lambda line: self._read_log(name, held, line.message), LogLevel.LOG_LEVEL_WARN)
            client.subscribe_bluetooth_scanner_state(on_state)
            on_adverts = partial(self._on_adverts, name, held)
            client.subscribe_bluetooth_le_raw_advertisements(on_adverts)
            held.heard_s = time.monotonic()
            while not held.end:
                await asyncio.sleep(POLL_S)
                if (silent_s := time.monotonic() - held.heard_s) > self._config.scanner.silence_s:
                    held.judge_silence()
                if silent_s > RESUBSCRIBE_S:  # It may have been taken while it had nothing to send.
                    held.heard_s = time.monotonic()
                    client.subscribe_bluetooth_le_raw_advertisements(on_adverts)
            raise held.end
        finally:
            with contextlib.suppress(Exception):
                await client.disconnect(force=True)

    def _confirm(self, name: str, held: _Subscription) -> None:
        held.is_confirmed = True
        self._faults.pop(name, None)
        self._set_online(name, True)

    def _on_adverts(self, name: str, held: _Subscription, response: "BluetoothLERawAdvertisementsResponse") -> None:
        held.heard_s = time.monotonic()
        self._confirm(name, held)
        for advert in response.advertisements:
            makers, services, said = split_advertisement(advert.data)
            sender = (advert.address % 2**48).to_bytes(6, "big").hex(":")
            device = HeardDevice(sender, advert.rssi, decode(makers, services), describe(makers, services, said))
            if not self._hear(name, device):
                held.stranger_s = held.heard_s

    def _read_log(self, name: str, held: _Subscription, line: bytes) -> None:
        if change := _TAKE_OVER.search(line.decode(errors="replace")):
            winner, loser = (one_line(client)[:MAX_NAME_CHARS] for client in change.groups())
            if winner != self._client_name:
                held.end = _Taken(f"was taken by {winner}. {_SHARING}")
            elif not loser.startswith(CLIENT):  # An earlier run of ours may have left its connection behind.
                self._taken_from[name] = loser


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
