"""Times for samples that have only a counter, or nothing, from the rate that the site file gives."""

import re

import numpy as np

from slad_ros.core.records import Floats
from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.io.cleaning.clocks import unwrap_counter, usual_step
from slad_ros.io.tables.spool import joined, pieces, sampled
from slad_ros.io.tables.table import Table
from slad_ros.io.text.notes import Notes

_EVEN_SHARE = 0.9
_COMMON_SKIPS = 0.2
_LOST_PACKETS = 8  # An x-IMU sends at most a few other packets between two samples.


def counted_times_s(table: Table, count: int, rate_hz: float | None, notes: Notes) -> Floats:
    """Seconds from the first sample. Where the counter skips, samples were lost, and time goes on."""
    name = next((name for name in ("counter", "index") if _counts(table.numbers.get(name))), None)
    if not rate_hz:
        found = f", only the counter {quoted(table.headings[name])}" if name == "counter" else ""
        raise SladError(
            f"{table.file} has no column of times (t){found}. "
            "Give the sensor's rate in the site file, as in `imu: {rate_hz: 100}`."
        )
    if name is None:
        return joined(np.arange(part.start, part.stop) / rate_hz for part in pieces(count))
    counter = table.numbers[name]
    unwrap_counter(counter)
    sample = sampled(counter)
    first = sample[np.isfinite(sample)][[0, -1]].min()
    steps = np.abs(np.diff(sample[np.isfinite(sample)]))
    step = usual_step(counter)
    skips = np.flatnonzero(steps > 1.5 * np.percentile(steps[steps > 0], 10))
    if re.fullmatch(r"packet\W?number", table.headings[name].lower()) or _are_regular(skips, len(steps)):
        _count_rows(counter, step)
        first, step = 0, 1
    elif len(skips) > (1 - _EVEN_SHARE) * len(steps):
        step = float(np.percentile(steps[steps > 0], 10))
        notes.warn(
            f"{table.file}: {quoted(table.headings[name])} skips at {len(skips) / len(steps):.0%} of the rows, which "
            "was taken for lost samples. If it counts other packets too, remove that column."
        )
    return joined((counter[part] - first) / step / rate_hz for part in pieces(count))


def _counts(values: Floats | None) -> bool:
    """Whether most rows differ from the one before, and in one direction."""
    steps = np.diff(sampled(values)) if values is not None else np.empty(0)
    return bool(max(np.sum(steps > 0), np.sum(steps < 0)) > 0.6 * len(steps))


def _are_regular(skips: np.ndarray, rows: int) -> bool:
    """Other packets come at a rate of their own, and losses by chance."""
    if len(skips) < max(_COMMON_SKIPS * rows, 20):
        return False
    waits = np.diff(skips)
    return bool(np.mean(waits <= np.ceil(waits.mean())) > 0.97)


def _count_rows(counter: Floats, step: float) -> None:
    """Each row is one sample, but for a long skip. An x-IMU numbers all its kinds of packet in one series."""
    steps = np.diff(sampled(counter))
    packets_per_sample = steps[np.abs(steps) < _LOST_PACKETS * step].mean()
    samples, before = 0.0, np.nan
    for part in pieces(len(counter)):
        steps = np.diff(counter[part], prepend=before)
        before = counter[part.stop - 1]
        long = np.abs(steps) >= _LOST_PACKETS * step
        counter[part] = samples - 1 + np.cumsum(np.where(long, np.round(steps / packets_per_sample), 1))
        samples = counter[part.stop - 1] + 1
