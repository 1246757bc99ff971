"""Unpacking gzip by ISA-L, which is three times as fast as zlib.

Its own file reader is not used, since that drops the last block before a cut, and loggers' files are often cut.
"""

from collections.abc import Iterator
from gzip import BadGzipFile
from typing import IO

from isal.igzip_lib import DECOMP_GZIP, IgzipDecompressor, IsalError

MAGIC = b"\x1f\x8b"
_PACKED_BYTES = 2**16


def gunzipped(stream: IO[bytes], most_bytes: int) -> Iterator[bytes]:
    """The content in blocks. Raises BadGzipFile for damage, and EOFError after all that lies before a cut."""
    packed = b""
    while packed := packed + stream.read(max(_PACKED_BYTES - len(packed), 0)):  # A header must come in one piece.
        if packed.startswith(b"\0"):  # Padding.
            packed = packed.lstrip(b"\0")
            continue
        if not packed.startswith(MAGIC):
            raise BadGzipFile("something else follows the packed data")
        member, has_ended = IgzipDecompressor(DECOMP_GZIP), False  # Appending to a file adds a member.
        while not member.eof:
            if not packed and member.needs_input:
                has_ended = not (packed := stream.read(_PACKED_BYTES))
            try:
                data, packed = member.decompress(packed, most_bytes), b""
            except IsalError as error:  # type: ignore[misc]  # Its stub declares it as an instance.
                raise BadGzipFile(error) from error
            if has_ended and not data and not member.eof:
                raise EOFError
            yield data
        packed = member.unused_data
