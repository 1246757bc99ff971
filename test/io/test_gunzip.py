import gzip
import io
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slad_ros.io.text.gunzip import gunzipped

TEXT = "".join(f"{value:.4f}\n" for value in np.random.default_rng(0).normal(size=60_000)).encode()
PACKED = gzip.compress(TEXT)


def named(data):
    file = io.BytesIO()
    with gzip.GzipFile("imu.csv", "wb", 1, file) as stream:
        stream.write(data)
    return file.getvalue()


@given(
    st.lists(st.tuples(st.integers(0, len(TEXT)), st.sampled_from([0, 3, 70_000])), min_size=1, max_size=4),
    st.sampled_from([100, 4096, 2**18]),
)
def test_appended_and_padded_members_come_whole_in_bounded_blocks(members, most_bytes):
    packed = b"".join(named(TEXT[:size]) + bytes(padding) for size, padding in members)
    blocks = list(gunzipped(io.BytesIO(packed), most_bytes))
    assert b"".join(blocks) == b"".join(TEXT[:size] for size, _ in members)
    assert max(map(len, blocks)) <= most_bytes


@given(st.integers(2, len(PACKED) - 1))
def test_all_that_lies_before_a_cut_is_given(size):
    found = bytearray()
    with pytest.raises(EOFError):
        for block in gunzipped(io.BytesIO(PACKED[:size]), 2**18):
            found += block
    assert TEXT.startswith(found)
    assert len(found) >= len(zlib.decompressobj(31).decompress(PACKED[:size])) - 2  # ISA-L decodes three at a time.


@pytest.mark.parametrize(
    "packed", [PACKED + b"more", PACKED[:-8] + bytes(8), PACKED[:99] + bytes(50) + PACKED[149:]], ids=range(3)
)
def test_damage_is_found(packed):
    with pytest.raises(gzip.BadGzipFile):
        list(gunzipped(io.BytesIO(packed), 2**18))
