"""From every radio's raw rows to one clean series of adverts."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from slad_ros.core.records import Advert, Floats, Radio
from slad_ros.core.site import Site
from slad_ros.io.cleaning.raw import RawAdverts, Stream
from slad_ros.io.site.ids import respell
from slad_ros.io.tables.spool import Spool, in_order, joined, pieces, records
from slad_ros.io.tables.table import Texts
from slad_ros.io.text.notes import Notes
from slad_ros.radio import ranging

Radios = dict[tuple[Radio, str], int]
_T, _RSSI, _MOVING, _ACCEL, _AGE, _PERCENT, _VOLTS, _RADIO = 0, 1, 2, slice(3, 6), 6, 7, 8, 9
_RANGE, _RANGE_SIGMA, _WIDTH = 10, 11, 12


class AdvertColumns:
    """Gathers one radio's adverts from a source that gives them one by one."""

    def __init__(self, radio: Radio, source: str) -> None:
        self._radio, self._source = radio, source
        self._rows, self._codes = Spool(_WIDTH), dict[str, int]()

    def add(self, advert: Advert) -> None:
        """Note one."""
        optional = (advert.moving, advert.battery_percent, advert.battery_v, advert.range_m, advert.range_sigma_m)
        moving, percent, volts, *measured = (np.nan if value is None else value for value in optional)
        accel, code = advert.accel_mps2 or (np.nan,) * 3, self._codes.setdefault(advert.id, len(self._codes))
        self._rows.add((advert.t_s, advert.rssi_dbm, moving, *accel, advert.age_s, percent, volts, code, *measured))

    def raw(self) -> RawAdverts:
        """All that were noted."""
        rows = self._rows.array()
        stream, ids = Stream(self._source, rows[:, _T], rows[:, _RSSI], 1.0), Texts(list(self._codes), rows[:, _RADIO])
        moving, age_s, percent, volts = (rows[:, i] for i in (_MOVING, _AGE, _PERCENT, _VOLTS))
        return RawAdverts(self._radio, stream, ids, moving, rows[:, _ACCEL], age_s, percent, volts, *rows[:, _RANGE:].T)


def clean_adverts(
    all_heard: list[RawAdverts], site: Site | None, within_s: tuple[float, float], notes: Notes
) -> tuple[Sequence[Advert], set[tuple[Radio, str]]]:
    """The adverts in time order, under the site's spelling of their ids, and the radios that they are from."""
    radios: Radios = {}
    rows = joined((part for heard in all_heard for part in _usable(heard, site, radios, notes)), _WIDTH)
    clean, used = Spool(_WIDTH), set[float]()
    for batch in in_order(rows):
        inside = (batch[:, _T] >= within_s[0]) & (batch[:, _T] <= within_s[1])
        notes.count("adverts with a wild stamp dropped", int((~inside).sum()))
        clean.add(batch := _without_repeats(batch[inside], notes))
        used.update(np.unique(batch[:, _RADIO]).tolist())
    return records(clean.array(), partial(_adverts, list(radios))), {key for key in radios if radios[key] in used}


def _usable(heard: RawAdverts, site: Site | None, radios: Radios, notes: Notes) -> Iterator[Floats]:
    names = heard.ids.names
    if site:
        spelling = respell(names, site.receivers if heard.radio == "receiver" else site.beacons)
        names = [spelling[name] for name in names]
    codes = np.array([radios.setdefault((heard.radio, name), len(radios)) if name else np.nan for name in names])
    columns: list[tuple[int | slice, Floats | None]] = [
        *((_T, heard.stream.t), (_RSSI, heard.stream.values), (_MOVING, heard.moving), (_ACCEL, heard.accel_mps2)),
        *((_AGE, heard.age_s), (_PERCENT, heard.battery_percent), (_VOLTS, heard.battery_v)),
        *((_RANGE, heard.range_m), (_RANGE_SIGMA, heard.range_sigma_m)),
    ]
    count, kept = len(heard.stream.t), 0
    for part in pieces(count):
        rows = np.full((part.stop - part.start, _WIDTH), np.nan)
        for place, values in columns:
            if values is not None:
                rows[:, place] = values[part]
        rows[:, _RADIO] = codes[heard.ids.codes[part].astype(int)]
        rows = _with_possible_ranges(rows, notes)
        complete = np.isfinite(rows[:, [_T, _RSSI, _RADIO]]).all(axis=1)
        usable = complete & (rows[:, _RSSI] > -127) & (rows[:, _RSSI] < 0)
        notes.count("adverts with a missing value dropped", int((~complete).sum()))
        notes.count("adverts with an unknown RSSI (0, ±127 or beyond) dropped", int((complete & ~usable).sum()))
        rows = rows[usable]
        notes.count("adverts with a backward stamp put in order", int((np.diff(rows[:, _T]) < 0).sum()))
        kept += len(rows)
        yield rows
    if kept < count / 2:
        notes.warn(
            f"{heard.stream.source}: only {kept} of its {count} adverts could be used. "
            "Each needs a time, an id and an RSSI in dBm, which is negative, or a range in metres."
        )


def _with_possible_ranges(rows: Floats, notes: Notes) -> Floats:
    """An advert with an impossible range keeps its strength, if it has one. One with only a range gets a stand-in."""
    if not (given := ~np.isnan(rows[:, _RANGE])).any():
        return rows
    possible, has_strength = ranging.is_possible(rows[:, _RANGE]), (rows[:, _RSSI] > -127) & (rows[:, _RSSI] < 0)
    notes.count("negative or absurd ranges dropped", int((given & ~possible).sum()))
    rows[~possible, _RANGE:] = np.nan
    rows[possible & ~has_strength, _RSSI] = ranging.stand_in_dbm(rows[possible & ~has_strength, _RANGE])
    kept: Floats = rows[~given | possible | has_strength]
    return kept


def _without_repeats(rows: Floats, notes: Notes) -> Floats:
    """The rows are in time order, and only those that share a stamp need to be compared."""
    is_later = np.diff(rows[:, _T], prepend=-np.inf, append=np.inf) > 0
    tied = np.flatnonzero(~(is_later[:-1] & is_later[1:]))
    keys = np.nan_to_num(rows[tied][:, [_RSSI, _RADIO, _MOVING, _AGE, _RANGE, _T]], nan=-1)
    order = np.lexsort(keys.T)
    repeated = tied[order[1:][(keys[order[1:]] == keys[order[:-1]]).all(axis=1)]]
    notes.count("repeated adverts dropped", len(repeated))
    return np.delete(rows, repeated, axis=0)


def _adverts(radios: list[tuple[Radio, str]], rows: Floats) -> list[Advert]:
    known = np.abs(rows) < 1e9
    has_accel = np.asarray(known[:, _ACCEL].all(axis=1) & rows[:, _ACCEL].any(axis=1))  # Zeros stand for none.
    accels = zip(*rows[has_accel, _ACCEL].T.tolist(), strict=True)
    senders = [radios[code] for code in rows[:, _RADIO].astype(int).tolist()]
    return list(
        map(
            Advert,
            rows[:, _T].tolist(),
            [radio_id for _, radio_id in senders],
            rows[:, _RSSI].tolist(),
            [radio for radio, _ in senders],
            np.where(known[:, _MOVING], rows[:, _MOVING] > 0, np.array(None)).tolist(),
            [next(accels) if has else None for has in has_accel.tolist()],
            np.where(known[:, _AGE], rows[:, _AGE], 0).clip(0).tolist(),
            *(
                np.where(known[:, i], rows[:, i], np.array(None)).tolist()
                for i in (_PERCENT, _VOLTS, _RANGE, _RANGE_SIGMA)
            ),
        )
    )
