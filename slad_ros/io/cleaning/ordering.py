"""The samples of a stream that can be had with time rising."""

from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.records import Floats
from slad_ros.errors import SladError
from slad_ros.io.cleaning.raw import Stream
from slad_ros.io.tables import spool
from slad_ros.io.text.notes import Notes

_NEIGHBOURS = 10
_FAR_S = 600
_MOST_PUT_OFF = 8


def rising(
    stream: Stream, usable: Callable[[slice], NDArray[np.bool_]], what: str, notes: Notes
) -> Iterator[NDArray[np.intp]]:
    """Indices of the usable samples, piece by piece, as many as can be had. The first of a repeated stamp wins."""
    steps = np.diff(spool.sampled(stream.t))
    newest_first = np.sum(steps < 0) > 9 * np.sum(steps > 0)
    given = distinct = kept = 0
    last_s, setback_s = -np.inf, np.zeros(2)
    for part in list(_parts(stream.t))[:: -1 if newest_first else 1]:
        index = (part.start + np.flatnonzero(usable(part) & np.isfinite(stream.t[part])))[:: -1 if newest_first else 1]
        given += len(index)
        index = index[np.diff(stream.t[index], prepend=last_s) != 0]
        distinct += len(index)
        t_s = np.r_[last_s, stream.t[index]]
        if len(index) and (steps := np.diff(t_s)).min() < np.diff(setback_s):
            setback_s = t_s[steps.argmin() :][:2].copy()
        index = index[t_s[1:] > last_s]
        if len(index := index[_kept(stream.t[index], what, notes)]):
            kept, last_s = kept + len(index), stream.t[index[-1]]
            yield index
        spool.release()
    notes.count(f"{what} with a missing or impossible value dropped", len(stream.t) - given)
    notes.count(f"{what} with a repeated stamp dropped", given - distinct)
    notes.count(f"{what} with a backward or wild stamp dropped", distinct - kept)
    if distinct < 0.25 * given:
        raise SladError(
            f"{stream.source}: {1 - distinct / given:.0%} of the {what} repeat the stamp before them. "
            "A spreadsheet may have rounded the times: export them again with all their digits."
        )
    if setback_s.any() and kept < 0.98 * distinct:
        text = (
            f"{stream.source}: time goes back from {setback_s[0]:.3f} s to {setback_s[1]:.3f} s, and "
            f"{1 - kept / distinct:.0%} of the {what} cannot be used. "
            "Sort the rows by time or, if the clock was reset, split the file there."
        )
        if kept < 0.25 * distinct:
            raise SladError(text)
        notes.warn(text)


def _parts(t: Floats) -> Iterator[slice]:
    """Pieces that end where time runs one way, so that stamps out of order are judged among their neighbours."""
    start, reach = 0, spool.PIECE_ROWS // 8
    while start < len(t):
        end = start + spool.PIECE_ROWS
        for _ in range(_MOST_PUT_OFF):
            steps = np.diff(t[end - reach : end + reach])
            end += reach * bool((steps < 0).any() and (steps > 0).any())
        spool.release()
        end = len(t) if end + reach > len(t) else end
        yield slice(start, end)
        start = end


def _kept(t_s: Floats, what: str, notes: Notes) -> NDArray[np.intp]:
    keep = np.arange(len(t_s))
    if (t_s[1:] <= t_s[:-1]).any():
        keep = _longest_rise(t_s)
        late = _fitting_holes(t_s, keep)
        notes.count(f"{what} with a backward stamp put in order", len(late))
        keep = np.insert(keep, np.searchsorted(t_s[keep], t_s[late]), late)
        t_s = t_s[keep]
    if len(t_s) > 2 * _NEIGHBOURS:  # A wild stamp at either end breaks no order.
        first_s, last_s = np.median(t_s[:_NEIGHBOURS]) - _FAR_S, np.median(t_s[-_NEIGHBOURS:]) + _FAR_S
        keep = keep[slice(*np.searchsorted(t_s, (first_s, last_s)))]
    return keep


def _longest_rise(t_s: Floats) -> NDArray[np.intp]:
    """The longest rising subsequence, by patience sorting. Keeping each new maximum would let one wild stamp end it."""
    ends_s, ends, before = array("d"), array("q"), array("q")
    for i, stamp_s in enumerate(np.ascontiguousarray(t_s).data):
        length = bisect_left(ends_s, stamp_s)
        before.append(ends[length - 1] if length else -1)
        if length == len(ends):
            ends_s.append(stamp_s)
            ends.append(i)
        elif stamp_s < ends_s[length]:
            ends_s[length], ends[length] = stamp_s, i
    for place in range(len(ends) - 1, 0, -1):
        ends[place - 1] = before[ends[place]]
    return np.array(ends, np.intp)


def _fitting_holes(t_s: Floats, keep: NDArray[np.intp]) -> NDArray[np.intp]:
    """The other samples that only came out of turn, in time order: each has a place where one is missing."""
    others = np.delete(np.arange(len(t_s)), keep)
    if len(keep) < max(len(others), 2):  # Too few to know the rate by.
        return others[:0]
    kept_s = t_s[keep]
    room_s = np.median(np.diff(kept_s)) / 2
    others = others[np.argsort(t_s[others], kind="stable")]
    after = np.searchsorted(kept_s, t_s[others]).clip(1, len(keep) - 1)
    fits = (t_s[others] - kept_s[after - 1] > room_s) & (kept_s[after] - t_s[others] > room_s)
    return others[fits & (np.diff(t_s[others], prepend=-np.inf) > room_s)]
