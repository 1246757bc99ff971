"""An ESPHome Bluetooth proxy on loopback. It speaks the native API in plain text, with the maker's own protobufs."""

import contextlib
import socket
import threading

from aioesphomeapi import api_pb2 as api
from aioesphomeapi.core import MESSAGE_TYPE_TO_PROTO

NUMBERS = {kind: number for number, kind in MESSAGE_TYPE_TO_PROTO.items()}


def _varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


class Proxy:
    """`taken` means that another client holds its one subscription. `encrypted` makes it demand a key."""

    def __init__(self, taken=False, encrypted=False):
        self.taken, self.encrypted = taken, encrypted
        self.subscriber = None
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

    def advertise(self, address, rssi, data):
        advert = api.BluetoothLERawAdvertisement(address=int(address.replace(":", ""), 16), rssi=rssi, data=data)
        self._send(self.subscriber, api.BluetoothLERawAdvertisementsResponse(advertisements=[advert]))

    def _send(self, link, message):
        body = message.SerializeToString()
        link.sendall(b"\0" + _varint(len(body)) + _varint(NUMBERS[type(message)]) + body)

    def _serve(self):
        while True:
            try:
                link, _ = self._server.accept()
            except OSError:
                return
            with link, link.makefile("rb") as stream, contextlib.suppress(OSError):
                while len(head := stream.read(3)) == 3:  # Every request here is short, so its varints are one byte.
                    stream.read(head[1])
                    self._answer(link, MESSAGE_TYPE_TO_PROTO.get(head[2]))

    def _answer(self, link, kind):
        if self.encrypted:
            link.sendall(b"\1\0\x13\1Bad indicator byte")
        elif kind is api.HelloRequest:
            self._send(link, api.HelloResponse(api_version_major=1, api_version_minor=14, name="proxy"))
        elif kind is api.PingRequest:
            self._send(link, api.PingResponse())
        elif kind is api.SubscribeBluetoothLEAdvertisementsRequest and not self.taken:
            self.subscriber = link
