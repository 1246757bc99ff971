"""Text from other people: read within limits as plain data, and written so that it stays text."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any, NoReturn

import yaml

from slad_ros.core.validation import one_line, quoted
from slad_ros.errors import SladError
from slad_ros.io.text.decoding import MB, read_text
from slad_ros.io.text.notes import Notes

MAX_JSON_BYTES = 128 * MB
MAX_YAML_BYTES = 16 * MB
MAX_DEPTH = 100
MAX_ALIASED_VALUES = 100_000

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,99}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_FORMULA = re.compile(r'(?:^|;)(?=[\s"]*[-=+@])')
_WORDS = {"true": True, "false": False, ".inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = {_TAG + name for name in ("str", "int", "float", "bool", "null", "map", "seq")}
_CURLY_QUOTES = ("\u201c\u201d", "\u2018\u2019", "\u201e\u201c")


def csv_text(name: str) -> str:
    """A name on one line, which no spreadsheet takes for a formula, whichever separator it splits at.

    >>> csv_text("=1+1"), csv_text("hall")
    ("'=1+1", 'hall')
    """
    return _FORMULA.sub(lambda start: f"{start[0]}'", _CONTROL.sub(" ", name))


def plain_text(cell: str) -> str:
    """The name that `csv_text` guarded, on one line."""
    return re.sub(r"""(^|;)'(?=[\s"]*[-=+@])""", r"\1", one_line(cell))


def read_json(path: Path | str, *, max_bytes: int = MAX_JSON_BYTES) -> Any:
    """A JSON file's data. Every number in it is finite."""
    notes = Notes()
    text = unicodedata.normalize("NFC", read_text(Path(path), notes, max_bytes=max_bytes))

    def refuse(value: str) -> NoReturn:
        raise SladError(f"{path} holds {quoted(value)}, which is not a finite number. Correct it, or make it again.")

    def real(value: str) -> float:
        return number if math.isfinite(number := float(value)) else refuse(value)

    def whole(value: str) -> int:
        return int(value) if len(value) < 300 else refuse(value)

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for key, value in pairs:
            if found.setdefault(key, value) != value:
                raise SladError(f"{path}: the key {quoted(key)} is given twice in one object. Remove one.")
        return found

    try:
        data = json.loads(text, parse_constant=refuse, parse_float=real, parse_int=whole, object_pairs_hook=mapping)
    except RecursionError:
        raise _too_deep(path) from None
    except json.JSONDecodeError as error:
        near = quoted(text[error.pos : error.pos + 20]) if text[error.pos :].strip() else "the end of the file"
        raise SladError(
            f"{path}, line {error.lineno}: not valid JSON at {near} ({error.msg}). "
            "Look for a cut-off end, a comment, a stray comma or a missing straight double quote."
        ) from None
    brackets = re.sub(r'"[^"\\]*(?:\\.[^"\\]*)*"|[^"\[\]{}]+', "", text)
    if max(accumulate(1 if bracket in "[{" else -1 for bracket in brackets), default=0) > MAX_DEPTH:
        raise _too_deep(path)
    notes.log()
    return data


def read_yaml(path: Path | str, *, as_text: bool = False, max_bytes: int = MAX_YAML_BYTES) -> Any:
    """A YAML file's data. `str(key)` is always the key as typed: 007, 1e3, no and 12:34:56 stay text.

    With `as_text` so does every value but null, for a schema to convert.
    """
    notes = Notes()
    text = read_text(Path(path), notes, max_bytes=max_bytes).replace("\u00a0", " ")
    if "\t" in text and not re.search(r"^\t* +[^\s#]", text, re.MULTILINE):  # Indented with tabs alone.
        text = re.sub(r"^\t+", lambda tabs: "    " * len(tabs[0]), text, flags=re.MULTILINE)
    try:
        documents = [data for data in _PlainLoader(text, str(path), as_text).documents() if data is not None]
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in (error.problem or ""):  # A newer parser looks ahead, and meets a limit of its own.
            raise _too_deep(path) from None
        raise _not_yaml(path, text, error) from None
    except yaml.YAMLError:
        raise SladError(
            f"{path} holds control characters, so it is not YAML in UTF-8. Check the path, or save it as UTF-8."
        ) from None
    if len(documents) > 1:
        raise SladError(f"{path} holds several documents. Remove the `---` line between them.")
    notes.log()
    return documents[0] if documents else None


def typed(text: str) -> bool | int | float | str:
    """The value that an unquoted word stands for.

    >>> typed("12"), typed("1e-3"), typed("True"), typed("no")
    (12, 0.001, True, 'no')
    """
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _WORDS.get(text.lower(), text)


class _PlainLoader(yaml.composer.Composer, yaml.CSafeLoader):
    """PyYAML's own loader, with limits, and with words kept as they were typed.

    Its composer in Python takes the place of that in C, which cannot be stopped at a depth.
    """

    def __init__(self, text: str, path: str, as_text: bool) -> None:
        yaml.CSafeLoader.__init__(self, text)
        yaml.composer.Composer.__init__(self)
        self._path, self._as_text = path, as_text
        self._depth = self._values = self._aliased = 0
        self._sizes: dict[str, int] = {}  # How many values each anchor stands for.

    def documents(self) -> Iterator[Any]:
        while self.check_data():
            yield self.get_data()

    def compose_node(self, parent: Any, index: Any) -> Any:
        event: Any = self.peek_event()
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if (size := self._sizes.get(str(event.anchor))) is None:
                self._refuse(
                    event, f"*{event.anchor} refers to nothing above it. Put a name that starts with * in quotes"
                )
            self._values, self._aliased = self._values + size, self._aliased + size
            if self._aliased > MAX_ALIASED_VALUES:
                self._refuse(event, f"aliases stand for more than the limit of {MAX_ALIASED_VALUES} values. Use fewer")
            return super().compose_node(parent, index)
        if event.tag not in (None, "!", *_PLAIN_TAGS):
            self._refuse(event, f"the tag {quoted(event.tag)} is not allowed. Only plain data is read")
        if self._depth > MAX_DEPTH:
            raise _too_deep(self._path)
        self.anchors.pop(event.anchor, None)  # YAML lets an anchor's name be used again.
        self._sizes.pop(event.anchor, None)
        self._depth, self._values = self._depth + 1, self._values + 1
        node: Any = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._sizes[event.anchor] = self._values - before
        node.is_text = event.tag == _TAG + "str" or bool(getattr(node, "style", None))
        return node

    def construct_object(self, node: Any, deep: bool = False) -> Any:
        if isinstance(node, yaml.SequenceNode):
            return self.construct_sequence(node)
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node)
        if node.tag == _TAG + "null":
            return None
        text = self._text(node)
        return text if self._as_text or node.is_text or node.tag == _TAG + "str" else typed(text)

    def _mapping(self, node: yaml.MappingNode) -> dict[Any, Any]:
        merged, own = {}, {}
        for key_node, value_node in node.value:
            if not isinstance(key := key_node.value, str):
                self._refuse(key_node, "a key is a list or a mapping. Put a name with brackets in quotes")
            key = self._text(key_node)
            key = int(key) if _INTEGER.fullmatch(key) and not (self._as_text or key_node.is_text) else key
            if key in own:
                self._refuse(key_node, f"the key {quoted(key)} is given twice. Remove or rename one")
            sources = value if isinstance(value := self.construct_object(value_node), list) else [value]
            if key == "<<" and all(isinstance(source, dict) for source in sources):
                merged = {k: v for source in reversed(sources) for k, v in source.items()}
            else:
                own[key] = value
        return merged | own

    def _text(self, node: Any) -> str:
        text: str = node.value if self._as_text else unicodedata.normalize("NFC", node.value)  # A path stays as typed.
        return text[1:-1] if not node.is_text and len(text) > 1 and text[0] + text[-1] in _CURLY_QUOTES else text

    def _refuse(self, place: Any, why: str) -> NoReturn:
        raise SladError(f"{self._path}, line {place.start_mark.line + 1}: {why}.")


def _too_deep(path: Path | str) -> SladError:
    return SladError(f"{path} is nested deeper than the limit of {MAX_DEPTH} levels. Check that it is the right file.")


def _not_yaml(path: Path | str, text: str, error: yaml.MarkedYAMLError) -> SladError:
    lines = text.split("\n")
    unclosed = re.search("flow|quoted|simple key", error.context or "")  # Then the mistake is where it opened.
    mark = error.context_mark if unclosed else error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "\t" in lines[index]:
        fix = "Indent with spaces, not tabs"
    elif unclosed and unclosed[0] != "simple key":
        fix = "Close the bracket or quote, and put commas between items"
    else:
        fix = "Indent keys of one level alike, put a space after each colon, and quote a name that holds : # @ or %"
    key = re.match(r"\s*[^\s:]*:?", lines[index])  # Not the value, which may be a token.
    return SladError(f"{path}, line {index + 1} ({quoted(key[0].strip() if key else '')}): {error.problem}. {fix}.")
