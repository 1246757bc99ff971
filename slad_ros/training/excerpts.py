"""Keep the cost of learning the same however long the recordings are. A fit draws only a fixed number of rows."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import TypeVar

import numpy as np

from slad_ros.core.recording import Recording, cut_imu
from slad_ros.core.records import Advert, Pressure, WristBatch
from slad_ros.core.truth import Example, Span

MOST_S = 3 * 3600.0  # About the length of the rooms set.
LONGEST_WHOLE_S, EXCERPT_S = 2400.0, 600.0  # A longer recording is cut into excerpts, longer than any feature's memory.
MOST_ROW_BYTES = 125_000_000

_Reading = TypeVar("_Reading", Advert, Pressure)
_Window = tuple[int, float, float]  # The example's index, and a start and an end.


def excerpts(examples: Sequence[Example]) -> list[Example]:
    """Up to MOST_S of the labelled time, with the rarest labels first."""
    labels, chosen, left_s = _labels_by_window(examples), [], MOST_S
    windows, have = sorted(labels), Counter[tuple[str, str]]()
    # Among equal windows any may be chosen, so that they come from all days and hours.
    windows = [windows[index] for index in np.random.default_rng(0).permutation(len(windows))]

    def gain(window: _Window) -> float:
        return sum(math.sqrt(have[label] + s) - math.sqrt(have[label]) for label, s in labels[window].items())

    while windows and left_s > 0:
        chosen.append(best := max(windows, key=gain))
        windows.remove(best)
        have.update(labels[best])
        left_s -= best[2] - best[1]
    cut = (_cut(examples[index], start_s, end_s) for index, start_s, end_s in sorted(chosen))
    return [example for example in cut if len(example.recording.imu.t_s) or example.recording.adverts]


def thinned(parts: Iterable[tuple[np.ndarray, np.ndarray]], most_rows: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and labels of all the parts in one table, with every so-manyth row if there may be too many."""
    rows, labels, count = np.empty((0, 0), np.float32), [np.empty(0, np.int64)], 0
    for number, (more_rows, more_labels) in enumerate(parts):
        every = max(math.ceil(most_rows * more_rows.shape[1] * rows.itemsize / MOST_ROW_BYTES), 1)
        labels.append(more_labels[number % every :: every])
        rows.resize((count + len(labels[-1]), more_rows.shape[1]), refcheck=False)  # In place, to spare a copy.
        rows[count:] = more_rows[number % every :: every]
        count = len(rows)
    return rows, np.concatenate(labels)


def length_s(examples: Iterable[Example]) -> float:
    """Of all the recordings together."""
    return sum(example.recording.end_s - example.recording.start_s for example in examples)


def _labels_by_window(examples: Sequence[Example]) -> dict[_Window, Counter[tuple[str, str]]]:
    """The seconds of each room and activity in each window that has any."""
    labels: dict[_Window, Counter[tuple[str, str]]] = defaultdict(Counter)
    for index, example in enumerate(examples):
        first_s, last_s = example.recording.start_s, example.recording.end_s
        step_s = EXCERPT_S if last_s - first_s > LONGEST_WHOLE_S else LONGEST_WHOLE_S
        for kind, spans in (("activity", example.truth.activities), ("room", example.truth.rooms)):
            for span in spans:
                from_s, until_s = max(span.start_s, first_s), min(span.end_s, last_s)
                for number in range(int((from_s - first_s) // step_s), math.ceil((until_s - first_s) / step_s)):
                    start_s, end_s = first_s + number * step_s, min(first_s + (number + 1) * step_s, last_s)
                    if (seconds := round(min(until_s, end_s) - max(from_s, start_s))) > 0:
                        labels[index, start_s, end_s][kind, span.label] += seconds
    return labels


def _cut(example: Example, start_s: float, end_s: float) -> Example:
    whole, truth = example.recording, example.truth
    if (start_s, end_s) == (whole.start_s, whole.end_s):
        return example

    def readings(records: Sequence[_Reading]) -> list[_Reading]:
        first, last = (bisect_left(records, t_s, key=attrgetter("t_s")) for t_s in (start_s, end_s))
        return list(records[first:last])

    def spans(found: list[Span]) -> list[Span]:
        inside = (span for span in found if span.start_s < end_s and span.end_s > start_s)
        return [Span(max(span.start_s, start_s), min(span.end_s, end_s), span.label) for span in inside]

    wrist = whole.wrist
    if wrist:
        part = slice(*wrist.t_s.searchsorted([start_s, end_s]))
        wrist = WristBatch(wrist.t_s[part], wrist.accel_mps2[part])
    imu = cut_imu(whole.imu, slice(*whole.imu.t_s.searchsorted([start_s, end_s])))
    recording = Recording(whole.name, imu, readings(whole.adverts), readings(whole.pressures), wrist)
    return Example(recording, replace(truth, activities=spans(truth.activities), rooms=spans(truth.rooms)))
