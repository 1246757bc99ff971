"""From bytes to text: the one place that knows of gzip, encodings and line ends."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.text.notes import Notes
from slad_ros.io.text.progress import reading_bar

File = Path | zipfile.Path

MB = 2**20
MAX_PACKING_RATIO = 200  # Sensor data packs about 4 to 1. Applied beyond 16 MB.
_BLOCK_BYTES = 2**18
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_TEXT = {b"PK\x03\x04": "a zip file or a workbook", b"\xd0\xcf\x11\xe0": "a workbook", b"{\\rtf": "rich text"}
_BINARY = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
# Two of its characters in a row, or one that ends in a high byte. Windows-1252's curly quote and a letter make one too.
_SHIFT_JIS = re.compile(rb"(?:[\x81-\x9f][\x40-\x7e]){2}|[\x81-\x9f][\x80-\xfc]")
_CODE_PAGES = {"Shift-JIS": "cp932", "GBK": "gbk", "Big5": "big5", "EUC-KR": "euc_kr", "Windows-1251": "cp1251"}


def read_text(file: File, notes: Notes, *, max_bytes: int) -> str:
    """A whole file, with \\n line ends."""
    return "".join(text_blocks(file, notes, max_bytes=max_bytes, max_line_chars=max_bytes))


def text_blocks(file: File, notes: Notes, *, max_bytes: int, max_line_chars: int = MB) -> Iterator[str]:
    """A file in blocks of whole lines with \\n ends. Only the last block may lack its final \\n."""
    decoder = None
    held: list[str] = []
    held_chars = 0
    for data in byte_blocks(file, notes, max_bytes, _BLOCK_BYTES):
        decoder = decoder or _decoder(data, file)
        text = decoder.decode(data)
        # A final \r waits, since its \n may open the next block.
        end = max(text.rfind("\n"), text.rfind("\r", 0, -1)) + 1
        if end:
            yield _tidy("".join(held) + text[:end], file, notes)
            held, held_chars = [], 0
        held.append(text[end:])
        held_chars += len(text) - end
        if held_chars > max_line_chars:
            raise SladError(f"{file} has a line of over {max_line_chars // MB} MB, so it is no table. Check the path.")
    if decoder and (rest := _tidy("".join(held) + decoder.decode(b"", final=True), file, notes)):
        yield rest


def byte_blocks(file: File, notes: Notes, max_bytes: int, block_bytes: int) -> Iterator[bytes]:
    """A file, unpacked if it is gzipped, in blocks of at least this size but for the last."""
    too_large = SladError(f"{file} is larger than the limit of {max_bytes // MB} MB. Check the path, or split it.")
    block, total = b"", 0
    try:
        stored = file.stat().st_size if isinstance(file, Path) else file.root.getinfo(file.at).compress_size
        if stored > max_bytes:
            raise too_large
        with ExitStack() as stack:
            stream: Any = stack.enter_context(file.open("rb"))
            size = stored if isinstance(file, Path) else file.root.getinfo(file.at).file_size
            bar, source = stack.enter_context(reading_bar(file.name, total=size)), stream
            if stream.peek(2)[:2] == b"\x1f\x8b":
                stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
            while data := stream.read1(block_bytes):  # Unlike read, this loses nothing before a cut in a gzip file.
                block += data
                total += len(data)
                if total > max_bytes:
                    raise too_large
                if total > max(16 * MB, MAX_PACKING_RATIO * stored):
                    raise SladError(f"{file} unpacks to over {MAX_PACKING_RATIO} times its size. Unpack it yourself.")
                if len(block) >= block_bytes:
                    bar.update(source.tell() - bar.n)
                    yield block
                    block = b""
    except EOFError:
        notes.warn(f"{file} is cut off. It was read as far as it goes.")
    except (zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
        raise SladError(f"{file} is damaged ({quoted(error)}). Copy it again from its source.") from error
    except RuntimeError as error:  # How zipfile refuses a password or a rare method.
        raise SladError(f"Cannot unpack {file}: {error}. Unpack it yourself.") from error
    except OSError as error:
        raise SladError(f"Cannot read {file}: {error.strerror or error}. Check the path.") from error
    if block:
        yield block


def _decoder(start: bytes, file: File) -> codecs.IncrementalDecoder:
    for magic, what in _NOT_TEXT.items():
        if start.startswith(magic):
            raise SladError(f"{file} is {what}, not plain text. Save it as plain text (for a table, as CSV).")
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), None)
    if encoding is None:  # UTF-16 with no mark shows by the zero in every other byte.
        even, odd = start[:200:2].count(0), start[1:200:2].count(0)
        if abs(even - odd) > len(start[:200]) / 4:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
    if not encoding and len(_BINARY.findall(start[:1000].rstrip(b"\0"))) > 50:
        raise SladError(f"{file} is not text, nor in a format that slad knows. Check the path, or export it as CSV.")
    return codecs.getincrementaldecoder(encoding or "utf-8")("replace" if encoding else "surrogateescape")


def _tidy(text: str, file: File, notes: Notes) -> str:
    if not text.isascii():
        if _UNDECODED.search(text):
            text = _as_legacy(text, file, notes)
        text = text.replace("\ufeff", "").replace("\u200b", "")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "`" in text:  # Copied from a page with its code fence. One character is far quicker to look for.
        text = re.sub(r"^```\w*[ \t]*$", "", text, flags=re.MULTILINE)
    return text.rstrip("\x00\x1a")  # What a power cut, or DOS, leaves at the end.


def _as_legacy(text: str, file: File, notes: Notes) -> str:
    """Nothing in a file names its code page. Shift-JIS shows by its bytes; otherwise take the commonest, and say so.

    charset_normalizer cannot do this job: given only these two, it takes `°/s`, `m/s²` and `Größe` for Shift-JIS.
    """
    data = text.encode(errors="surrogateescape")
    word = next(word for word in re.split(r"[\s,;]+", text, flags=re.ASCII) if _UNDECODED.search(word))
    spelt = {name: _decoded(word.encode(errors="surrogateescape"), codec) for name, codec in _CODE_PAGES.items()}
    if _SHIFT_JIS.search(data) and (japanese := _decoded(data, "cp932")):
        name, text, word, others = "Shift-JIS", japanese, spelt["Shift-JIS"], ""
    else:
        readings = [f"{quoted(reading)} in {name}" for name, reading in spelt.items() if reading]
        others = f" It would be {', '.join(readings)}." if re.search(r"[^\0-\x7f]{3}", word) and readings else ""
        name, text, word = "Windows-1252", _western(text), _western(word)
    said = f"{file} is not UTF-8, so it was read as {name}"
    if not any(warning.startswith(said) for warning in notes.warnings):
        notes.warn(f"{said}. If {quoted(word)} is not what you wrote, save it as UTF-8.{others}")
    return text


def _decoded(data: bytes, codec: str) -> str:
    try:
        return data.decode(codec)
    except UnicodeDecodeError:
        return ""


def _western(text: str) -> str:
    text = re.sub("[\x80-\x9f]", "\ufffd", text)  # Bytes that chanced to be a control character in UTF-8.
    return _UNDECODED.sub(lambda byte: byte[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text)
