"""The two uses of AES in adverts: private addresses, and encrypted BTHome. It is imported only with a key."""

import contextlib

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESCCM


class IdentityResolver:
    """Recognises the changing addresses of a phone or a watch by its identity resolving key.

    The low half of such an address is the low 24 bits of AES(key, the high half): Bluetooth Core Specification,
    volume 3, part H, 2.2.2. Tools print the key in either byte order, so both are tried. This is its sample, D.7:

    >>> IdentityResolver(bytes.fromhex("ec0234a357c8ad05341010a60a397d9b")).owns("70:81:94:0d:fb:aa")
    True
    """

    def __init__(self, key: bytes) -> None:
        self._names = {f"irk:{order.hex()}" for order in (key, key[::-1])}
        self._ciphers = [Cipher(algorithms.AES(order), modes.ECB()).encryptor() for order in (key, key[::-1])]

    def owns(self, address: str, label: str = "") -> bool:
        """Whether the address is this device's. ESPresense labels an enrolled device with the key itself."""
        octets = _octets(address)
        private = len(octets) == 6 and octets[0] >> 6 == 1
        return label.lower() in self._names or (
            private and any(cipher.update(bytes(13) + octets[:3])[13:] == octets[3:] for cipher in self._ciphers)
        )


def decrypt_bthome(key: bytes, address: str, data: bytes) -> bytes | None:
    """The payload as it would be sent in the clear, or None if the key does not fit. It is AES-CCM (bthome.io)."""
    start = 7 if data[0] & 2 else 1
    sender = data[6:0:-1] if data[0] & 2 else _octets(address)
    nonce = sender + b"\xd2\xfc" + data[:1] + data[-8:-4]
    with contextlib.suppress(InvalidTag, ValueError):
        return bytes([data[0] & ~3]) + AESCCM(key, tag_length=4).decrypt(nonce, data[start:-8] + data[-4:], None)
    return None


def _octets(address: str) -> bytes:
    try:
        return bytes.fromhex(address.replace(":", ""))
    except ValueError:
        return b""
