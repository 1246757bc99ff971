"""The messages of a rosbag2 (MCAP or sqlite3, packed or not), even one whose recorder was killed."""

import sys
from collections.abc import Collection, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import zstandard
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.bags.cdr import IMU, MAG, PRESSURE, stamp_and_numbers
from slad_ros.io.bags.storage import MAX_RECORD_BYTES, stored_messages
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.progress import reading_bar

TEXT = "std_msgs/msg/String"
_OWN_MESSAGES = ("Slice", "Pressure", "ImuSamples", "WristSamples", "ImuBatch", "Advert", "AdvertBatch")


def bag_messages(files: list[Path], types: Collection[str], notes: Notes) -> Iterator[tuple[str, str, int, Any]]:
    """Topic, type, time of recording in ns and content of each message of these types, from a bag's storage files.

    The content of a standard message is its stamp and its numbers: for an IMU, turn rate and then acceleration.
    """
    read = unreadable = 0
    faults = []
    for file in files:
        try:
            for topic, kind, time_ns, data in reading_bar(file.name, stored_messages(file, types, notes), " messages"):
                if (message := _decoded(data, kind)) is None:
                    unreadable += 1
                else:
                    read += 1
                    yield topic, kind, time_ns, message
        except (SladError, OSError):
            raise
        except Exception as error:  # The storage libraries raise many kinds on a damaged file.
            faults.append(f"{file} is cut off or damaged ({quoted(str(error) or type(error).__name__)})")
    if unreadable > read:
        faults.insert(0, f"{files[0]} has {unreadable} messages that do not fit their type")
    if faults and not read:
        raise SladError(f"{faults[0]}, and nothing of it can be used. Copy the bag again from its source.")
    notes.count("unreadable messages of the bag dropped", unreadable)
    for fault in faults:
        notes.warn(f"{fault}. What could be read was used.")


def _decoded(data: bytes, kind: str) -> Any:
    store = None if kind in (IMU, MAG, PRESSURE) else _own_types()
    try:
        if data.startswith(zstandard.FRAME_HEADER):  # Packed one by one. CDR starts with a zero.
            data = zstandard.ZstdDecompressor().stream_reader(data).read(MAX_RECORD_BYTES // 32)
        if store is None:
            return stamp_and_numbers(data, kind)
        # Not deserialize_cdr, which refuses the spare bytes that Fast DDS leaves after a message with empty lists.
        layout = store.get_msgdef(kind)
        decode = {b"\0\0": layout.deserialize_cdr_be, b"\0\1": layout.deserialize_cdr_le}[data[:2]]
        return decode(data[4:], 0, layout.cls, store)[0]
    except Exception:  # The generated decoders raise whatever the bytes lead to.
        return None


@cache
def _own_types() -> Typestore:
    """From the installed package, never from the bag: a definition is turned into code, and older bags hold none."""
    above = Path(__file__).parents  # The checkout or the prefix of the install is among these.
    folders = [above[3] / "msg", *(top / "share/slad_ros/msg" for top in (*above, Path(sys.prefix)))]
    folder = next((folder for folder in folders if (folder / "ImuBatch.msg").is_file()), None)
    if folder is None:
        raise SladError("The message definitions of slad_ros are missing from its share folder. Install it again.")
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("string data", TEXT))
    for name in _OWN_MESSAGES:
        store.register(get_types_from_msg((folder / f"{name}.msg").read_text("utf-8"), f"slad_ros/msg/{name}"))
    return store
