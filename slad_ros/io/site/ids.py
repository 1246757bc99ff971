"""Matching radio ids, however they are spelt, to those of the site file."""

import re
import unicodedata
from collections.abc import Iterable


def id_key(radio_id: str) -> str:
    """What two spellings of one id share: case, and the separators of a MAC or UUID, do not count.

    >>> id_key("C4-7C-8D-6A-3E-01") == id_key("c4:7c:8d:6a:3e:01"), id_key("1-23") == id_key("12-3")
    (True, False)
    """
    key = unicodedata.normalize("NFC", radio_id).strip().casefold()
    digits = re.sub("[-:]", "", key)
    return digits if re.fullmatch("[0-9a-f]{12}|[0-9a-f]{16}|[0-9a-f]{32}", digits) else key


def respell(heard: Iterable[str], listed: Iterable[str]) -> dict[str, str]:
    """For each id heard, the site's spelling of it, or else lower case, with colons in a MAC.

    A spreadsheet turns 007 into 7 or 7.0, so these match too where only one listed id fits.

    >>> respell(["7", "B01", "C4-7C-8D-6A-3E-01"], ["007", "b01"])
    {'7': '007', 'B01': 'b01', 'C4-7C-8D-6A-3E-01': 'c4:7c:8d:6a:3e:01'}
    """
    by_key = {id_key(radio_id): radio_id for radio_id in listed}
    by_value: dict[str, list[str]] = {}
    for key, radio_id in by_key.items():
        by_value.setdefault(_value(key), []).append(radio_id)
    keys = {radio_id: id_key(radio_id) for radio_id in dict.fromkeys(heard)}
    exact = {by_key[key] for key in keys.values() if key in by_key}
    spelling = {}
    for radio_id, key in keys.items():
        alike = by_value.get(_value(key), [])
        if key in by_key:
            spelling[radio_id] = by_key[key]
        elif len(alike) == 1 and alike[0] not in exact:
            spelling[radio_id] = alike[0]
        else:
            lower = re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFC", radio_id).strip().lower())
            spelling[radio_id] = (
                lower.replace("-", ":") if re.fullmatch("([0-9a-f]{2}-){5}[0-9a-f]{2}", lower) else lower
            )
    return spelling


def _value(key: str) -> str:
    whole = re.fullmatch(r"(\d+)(?:[.,]0+)?", key)
    return whole[1].lstrip("0") or "0" if whole else key
