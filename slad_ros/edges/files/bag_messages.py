"""The messages of a rosbag2 (MCAP or sqlite3), even one whose recorder was killed."""

import re
import shutil
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore

from slad_ros.edges.files.notes import Notes
from slad_ros.errors import SladError

_MAGIC = b"\x89MCAP0\r\n"
_FOOTER = struct.pack("<BQQQI", 2, 20, 0, 0, 0) + _MAGIC  # One that points to no summary.
_OWN_MESSAGES = ("Slice", "Pressure", "ImuSamples", "WristSamples", "ImuBatch", "Advert", "AdvertBatch")


def bag_messages(path: Path, wanted: Callable[[str], bool], notes: Notes) -> Iterator[tuple[str, str, int, Any]]:
    """Topic, type, time of recording in ns and content of each message of a wanted type."""
    store = get_typestore(Stores.ROS2_JAZZY)
    count = 0
    try:
        for part in _parts(path):
            with ExitStack() as stack:
                if part.suffix == ".mcap" and not _is_whole(part):
                    notes.warn(f"{part} was cut off while it was recorded. It was read as far as it goes.")
                    part = _mended(part, Path(stack.enter_context(tempfile.TemporaryDirectory())))
                reader = stack.enter_context(Reader(part))
                connections = [connection for connection in reader.connections if wanted(connection.msgtype)]
                for connection in connections:
                    if connection.msgtype not in store.types:
                        store.register(_types(connection.msgtype, connection.msgdef.data))
                for connection, time_ns, data in reader.messages(connections) if connections else ():
                    message = store.deserialize_cdr(data, connection.msgtype)
                    count += 1
                    yield connection.topic, connection.msgtype, time_ns, message
    except Exception as error:  # The storage and decoding libraries raise many kinds on a damaged bag.
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        if not count:
            raise SladError(f"Cannot read the bag {path}: {cause}. Copy it again from its source.") from error
        notes.warn(f"{path} is damaged ({cause}). Its first {count} messages were read.")


def _parts(path: Path) -> list[Path]:
    """The storage files in order. Only a compressed bag needs its metadata, which a killed recorder never writes."""
    if path.is_file():
        return [path]
    files = [file for file in path.iterdir() if file.suffix in (".mcap", ".db3")]
    metadata = path / "metadata.yaml"
    if not files or (metadata.is_file() and re.search(rb"compression_format: *\W?zstd", metadata.read_bytes())):
        return [path]
    return sorted(files, key=lambda file: (len(file.name), file.name))


def _types(name: str, definition: str) -> Any:
    """Our own types, from the bag or, as a sqlite3 bag from Humble holds none, from the installed package."""
    if definition.startswith("=" * 80):
        parts = [part.partition("\n")[2] for part in definition.split("=" * 80 + "\n")[1:]]
        return {key: value for part in parts for key, value in get_types_from_idl(part).items()}
    if definition:
        return get_types_from_msg(definition, name)
    from rosidl_parser import definition as idl

    import slad_ros.msg

    def spelt(slot: Any) -> str:
        if isinstance(slot, idl.AbstractSequence):
            return f"{spelt(slot.value_type)}[]"
        if isinstance(slot, idl.NamespacedType):
            return f"{slot.namespaces[0]}/{slot.name}"
        typename = getattr(slot, "typename", "string")
        return str({"double": "float64", "float": "float32", "boolean": "bool"}.get(typename, typename))

    types = {}
    for own in _OWN_MESSAGES:
        kind = getattr(slad_ros.msg, own)
        fields = zip(kind.get_fields_and_field_types(), kind.SLOT_TYPES, strict=True)
        types.update(get_types_from_msg("\n".join(f"{spelt(s)} {f}" for f, s in fields), f"slad_ros/msg/{own}"))
    return types


def _is_whole(path: Path) -> bool:
    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            return True  # No MCAP at all, which the reader will say.
        file.seek(max(0, path.stat().st_size - len(_MAGIC)))
        return file.read() == _MAGIC


def _mended(path: Path, folder: Path) -> Path:
    """A copy that ends after the last whole data record, with a footer."""
    copy = Path(shutil.copyfile(path, folder / path.name))
    size, end = copy.stat().st_size, len(_MAGIC)
    with copy.open("r+b") as file:
        while end + 9 <= size:
            file.seek(end)
            opcode, length = struct.unpack("<BQ", file.read(9))
            if opcode in (0, 2, 15) or end + 9 + length > size:  # Zeros after a power cut, the footer, the data's end.
                break
            end += 9 + length
        file.truncate(end)
        file.seek(end)
        file.write(_FOOTER)
    return copy
