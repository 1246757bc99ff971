"""An ESPHome Bluetooth proxy on loopback. It speaks the native API, with the maker's own protobufs."""

import contextlib
import socket
import struct
import threading

from aioesphomeapi import api_pb2 as api
from aioesphomeapi.core import MESSAGE_TYPE_TO_PROTO
from cryptography.exceptions import InvalidTag
from noise.connection import NoiseConnection

NUMBERS = {kind: number for number, kind in MESSAGE_TYPE_TO_PROTO.items()}


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _frame(data):
    return struct.pack(">BH", 1, len(data)) + data


class Proxy:
    """`taken` means that another client holds its one subscription. With `key` it speaks only Noise.

    `held_by` names such a client on newer firmware, where the newest subscriber wins.
    """

    def __init__(self, taken=False, key=None, held_by=None):
        self.taken, self._key, self._noise = taken, key, None
        self.subscriber, self.subscriptions = None, 0
        self._held_by, self._client = held_by, ""
        self._server = socket.create_server(("127.0.0.1", 0))
        self.host = f"127.0.0.1:{self._server.getsockname()[1]}"

    def __enter__(self):
        threading.Thread(target=self._serve, daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown(socket.SHUT_RDWR)
        self._server.close()
        self.reboot()

    def reboot(self):
        link, self.subscriber = self.subscriber, None
        if link:
            with contextlib.suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def give_to(self, client, logs=True):
        link, self.subscriber = self.subscriber, None
        if logs:
            self._log_take_over(link, client, self._client)

    def _log_take_over(self, link, winner, loser):
        line = f"\033[0;33m[W][bluetooth_proxy:512]: Subscription from {winner} (::1) replaces {loser} (::1)\033[0m"
        self._send(link, api.SubscribeLogsResponse(level=2, message=line.encode()))

    def advertise(self, address, rssi, data):
        advert = api.BluetoothLERawAdvertisement(address=int(address.replace(":", ""), 16), rssi=rssi, data=data)
        self._send(self.subscriber, api.BluetoothLERawAdvertisementsResponse(advertisements=[advert]))

    def _send(self, link, message):
        body, number = message.SerializeToString(), NUMBERS[type(message)]
        if self._key:
            link.sendall(_frame(self._noise.encrypt(struct.pack(">2H", number, len(body)) + body)))
        else:
            link.sendall(b"\0" + _varint(len(body)) + _varint(number) + body)

    def _serve(self):
        while True:
            try:
                link, _ = self._server.accept()
            except OSError:
                return
            with link, link.makefile("rb") as stream, contextlib.suppress(OSError):
                for number, body in self._sealed_requests(link, stream) if self._key else self._plain_requests(stream):
                    self._answer(link, MESSAGE_TYPE_TO_PROTO.get(number), body)

    def _plain_requests(self, stream):
        while len(head := stream.read(3)) == 3:  # Every request here is short, so its varints are one byte.
            yield head[2], stream.read(head[1])

    def _sealed_requests(self, link, stream):
        def read():
            return stream.read(int.from_bytes(stream.read(3)[1:], "big"))

        if stream.read(3) != _frame(b""):
            link.sendall(_frame(b"\1Bad indicator byte"))
            return
        self._noise = noise = NoiseConnection.from_name(b"Noise_NNpsk0_25519_ChaChaPoly_SHA256")
        noise.set_as_responder()
        noise.set_psks(self._key)
        noise.set_prologue(b"NoiseAPIInit\0\0")
        noise.start_handshake()
        link.sendall(_frame(b"\1proxy\0"))
        try:
            noise.read_message(read()[1:])
        except InvalidTag:
            link.sendall(_frame(b"\1Handshake MAC failure"))
            return
        link.sendall(_frame(b"\0" + noise.write_message()))
        while data := read():
            clear = noise.decrypt(data)
            yield int.from_bytes(clear[:2], "big"), clear[4:]

    def _answer(self, link, kind, body):
        if kind is api.HelloRequest:
            self._client = api.HelloRequest.FromString(body).client_info
            self._send(link, api.HelloResponse(api_version_major=1, api_version_minor=14, name="proxy"))
        elif kind is api.PingRequest:
            self._send(link, api.PingResponse())
        elif kind is api.SubscribeBluetoothLEAdvertisementsRequest and not self.taken:
            if self._held_by:
                self._log_take_over(link, self._client, self._held_by)
            self._send(link, api.BluetoothScannerStateResponse(state=api.BLUETOOTH_SCANNER_STATE_RUNNING))
            self.subscriber, self.subscriptions = link, self.subscriptions + 1
