"""Vary what the receivers heard in a recording, so that what is learnt outlasts another tag or a dead receiver."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from slad_ros.activity.wrist_features import SPAN_S
from slad_ros.activity.wrist_radio import MOST_RECEIVERS, SILENCE_DBM, SILENT_SPANS, STALE_S, RadioMemory, level_b
from slad_ros.core.recording import Recording
from slad_ros.core.records import Floats
from slad_ros.core.site import Site
from slad_ros.core.truth import Example
from slad_ros.rooms.fixed_radios import fixed_radios

TAG_SIGMA_DB = 2.0  # One tag is louder than another.
DRIFT_SIGMA_DB, DRIFT_SPANS = 1.0, 100  # Doors and furniture move.


def receivers_of(recordings: Iterable[Recording]) -> list[str]:
    """The fixed receivers that heard the tag most."""
    counts = Counter(advert.id for each in recordings for advert in each.adverts if advert.radio == "receiver")
    return sorted(receiver for receiver, _ in counts.most_common(MOST_RECEIVERS))


def as_heard(example: Example, site: Site) -> Example:
    """The example as the stages take it: each receiver's offset is added, and a watch's beacons count as receivers."""
    radios = fixed_radios(site)
    adverts = [
        replace(advert, rssi_dbm=advert.rssi_dbm + radio.offset_db, radio="receiver")
        if (radio := radios.get(advert.id)) and (radio.offset_db or advert.radio != "receiver")
        else advert
        for advert in example.recording.adverts
    ]
    return replace(example, recording=replace(example.recording, adverts=adverts))


class RadioCopies:
    """Rows of features for several copies of a recording. In every third copy one receiver dies, or is dead."""

    def __init__(
        self, recording: Recording, receivers: Sequence[str], copies: int, rng: np.random.Generator, stretch: float = 1
    ) -> None:
        """The recording's times are multiplied by `stretch`. A negative one plays it backwards."""
        spans, rssi_dbm = _by_span(recording, receivers, stretch)
        self._ends_s = (spans + 1) * SPAN_S
        shape = (copies, len(receivers))
        drifts_db = rng.normal(0, DRIFT_SIGMA_DB, (len(spans) // DRIFT_SPANS + 1, *shape)).repeat(DRIFT_SPANS, axis=0)
        varied_dbm = rssi_dbm[:, None] + rng.normal(0, TAG_SIGMA_DB, (copies, 1)) + drifts_db[: len(spans)]
        levels_b = level_b(varied_dbm) * (varied_dbm > SILENCE_DBM)
        alive = rng.permutation(np.flatnonzero(np.isfinite(rssi_dbm).any(axis=0)))
        for copy, column in zip(range(2, copies, 3), np.tile(alive, copies), strict=False):
            levels_b[max(0, int(rng.uniform(-0.5, 0.7) * len(spans))) :, copy, column] = 0
        memory = RadioMemory(shape)
        self._rows = np.empty((len(spans) + 1, *memory.row().shape), np.float32)
        self._rows[-1] = memory.row()
        for index, levels in enumerate(levels_b):
            memory.add(levels)
            self._rows[index] = memory.row()

    def rows(self, copy: int, t_s: Floats) -> tuple[np.ndarray, np.ndarray]:
        """The newest row at each time, and whether it is fresh. A stale one is that of silence."""
        newest = np.searchsorted(self._ends_s, t_s + SPAN_S / 2) - 1
        fresh = t_s - np.append(self._ends_s, -np.inf)[newest] < STALE_S
        return self._rows[np.where(fresh, newest, -1), copy], fresh


def _by_span(recording: Recording, receivers: Sequence[str], stretch: float) -> tuple[np.ndarray, Floats]:
    """The spans that get a row, and each receiver's mean strength in them, or minus infinity."""
    columns = {receiver: column for column, receiver in enumerate(receivers)}
    heard = np.array([(a.t_s, columns[a.id], a.rssi_dbm) for a in recording.adverts if a.id in columns]).reshape(-1, 3)
    heard_spans = np.floor(heard[:, 0] * stretch / SPAN_S)
    spans = np.unique(np.unique(heard_spans)[:, None] + np.arange(SILENT_SPANS + 1))
    places = np.searchsorted(spans, heard_spans)
    sums_dbm, counts = np.zeros((2, len(spans), len(receivers)))
    np.add.at(sums_dbm, (places, heard[:, 1].astype(int)), heard[:, 2])
    np.add.at(counts, (places, heard[:, 1].astype(int)), 1)
    return spans, np.where(counts > 0, sums_dbm / np.maximum(counts, 1), -np.inf)
