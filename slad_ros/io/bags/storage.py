"""The serialised messages in one storage file of a rosbag2, as far as the file goes.

Files are read from the front and with no index or metadata.yaml, since a recorder that is killed writes neither.
"""

import shutil
import sqlite3
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import IO

import zstandard
from mcap.records import Channel, Chunk, DataEnd, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk

from slad_ros.io.text.decoding import MAX_PACKING_RATIO, MB
from slad_ros.io.text.notes import Notes

Stored = tuple[str, str, int, bytes]  # Topic, type, time of recording in ns, CDR.

MAX_RECORD_BYTES = 512 * MB  # A chunk is about 1 MB, or one message if that is larger.


def stored_messages(file: Path, types: Collection[str], notes: Notes) -> Iterator[Stored]:
    """The messages of these types. Where the file is cut off, whatever its library raises comes through."""
    with ExitStack() as stack:
        logs = [log for end in ("-wal", "-journal") if (log := file.with_name(file.name + end)).is_file()]
        if file.suffix == ".zstd" or logs:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            for log in logs:  # The newest messages are in the log, and SQLite must write to take them in.
                shutil.copyfile(log, folder / log.name)
            file = _unpacked(file, folder) if file.suffix == ".zstd" else shutil.copyfile(file, folder / file.name)
        if file.suffix == ".mcap":
            yield from _mcap_messages(stack.enter_context(file.open("rb")), types, notes)
        else:
            yield from _sqlite_messages(file, types, writable=bool(logs))


def _unpacked(file: Path, folder: Path) -> Path:
    limit = max(16 * MB, MAX_PACKING_RATIO * file.stat().st_size)
    with zstandard.open(file) as packed, (folder / file.stem).open("wb") as plain:
        while block := packed.read(MB):
            if plain.write(block) and plain.tell() > limit:
                raise ValueError(f"it unpacks to over {MAX_PACKING_RATIO} times its size")
    return folder / file.stem


def _mcap_messages(stream: IO[bytes], types: Collection[str], notes: Notes) -> Iterator[Stored]:
    schemas: dict[int, str] = {}
    wanted: dict[int, tuple[str, str]] = {}
    for record in _mcap_records(stream, notes):
        if isinstance(record, Message) and record.channel_id in wanted:
            yield *wanted[record.channel_id], record.log_time, record.data
        elif isinstance(record, Schema):
            schemas[record.id] = record.name
        elif (
            isinstance(record, Channel) and record.message_encoding == "cdr" and schemas.get(record.schema_id) in types
        ):
            wanted[record.id] = record.topic, schemas[record.schema_id]


def _mcap_records(stream: IO[bytes], notes: Notes) -> Iterator[McapRecord]:
    for record in StreamReader(stream, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES).records:
        if isinstance(record, DataEnd):
            return
        if not isinstance(record, Chunk):
            yield record
            continue
        try:
            inner = breakup_chunk(record, validate_crc=True) if record.uncompressed_size <= MAX_RECORD_BYTES else None
        except Exception:  # Each codec has errors of its own.
            inner = None
        notes.count("damaged chunks of the bag dropped", inner is None)
        yield from inner or ()


def _sqlite_messages(file: Path, types: Collection[str], *, writable: bool) -> Iterator[Stored]:
    address = file.resolve().as_uri() + ("" if writable else "?immutable=1")
    with closing(sqlite3.connect(address, uri=True)) as database:
        database.execute("PRAGMA trusted_schema = OFF")
        database.execute("PRAGMA writable_schema = ON")  # Without this, SQLite refuses all of a file that is cut off.
        topics = database.execute("SELECT id, name, type FROM topics WHERE serialization_format = 'cdr'")
        wanted = {int(topic_id): (str(name), kind) for topic_id, name, kind in topics if kind in types}
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({','.join('?' * len(wanted))})"
        for topic_id, time_ns, data in database.execute(query, list(wanted)):
            yield *wanted[topic_id], int(time_ns), bytes(data)
