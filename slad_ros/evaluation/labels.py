"""Figures for activities and rooms."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from slad_ros.core.truth import Span
from slad_ros.errors import SladError

Confusion = Counter[tuple[str, str]]  # By true label, then ours. No label is "".

TICK_S = 0.05
OBJECT_USES = frozenset({"using_jug", "using_sink", "using_toilet", "sweeping"})  # Those of Cerón's thesis.
_WINDOW_TICKS = 100
_MAX_TICKS = 50_000_000  # Four weeks.


def compare(true: list[Span], ours: list[Span]) -> tuple[Confusion, Confusion]:
    """The confusion over labelled ticks and, where objects are used, over the thesis's 5 s windows."""
    names = sorted({"", *(span.label for span in (*true, *ours))})
    first_s = min(span.start_s for span in true)
    origin_s = first_s // 5 * 5 if first_s > 86_400 else 0.0  # A Unix clock does not start with the recording.
    count = max(0, int((max(span.end_s for span in true) - origin_s) / TICK_S))
    if count > _MAX_TICKS:
        raise SladError(f"The labels span {count * TICK_S / 86_400:.0f} days. Check their times, or split them.")

    def ticks(spans: list[Span]) -> NDArray[np.int32]:
        codes = np.zeros(count, np.int32)
        for span in spans:
            start, end = (max(0, round((t_s - origin_s) / TICK_S)) for t_s in (span.start_s, span.end_s))
            codes[start:end] = names.index(span.label)
        return codes

    def tally(true_codes: NDArray[Any], our_codes: NDArray[Any]) -> Confusion:
        pairs, counts = np.unique(true_codes * len(names) + our_codes, return_counts=True)
        return Counter(
            {(names[p // len(names)], names[p % len(names)]): int(n) for p, n in zip(pairs, counts, strict=True)}
        )

    def windows(codes: NDArray[np.int32]) -> NDArray[np.intp]:
        is_use = np.array([name in OBJECT_USES for name in names])
        parts = (codes[i : i + _WINDOW_TICKS] for i in range(0, count - _WINDOW_TICKS, _WINDOW_TICKS // 2))
        return np.array([np.bincount(p[is_use[p]] if is_use[p].any() else p).argmax() for p in parts], np.intp)

    true_codes, our_codes = ticks(true), ticks(ours)
    by_tick = tally(true_codes[true_codes > 0], our_codes[true_codes > 0])
    uses_objects = any(span.label in OBJECT_USES for span in true)
    return by_tick, tally(windows(true_codes), windows(our_codes)) if uses_objects else Counter()


def label_figures(name: str, confusion: Confusion) -> dict[str, float]:
    """Accuracy, and F1 for each label that is ever true."""
    true_counts: Counter[str] = Counter()
    our_counts: Counter[str] = Counter()
    for (true, ours), count in confusion.items():
        true_counts[true] += count
        our_counts[ours] += count
    f1 = {
        label: 2 * confusion[label, label] / (true_counts[label] + our_counts[label]) for label in sorted(true_counts)
    }
    return {
        f"{name}_accuracy": sum(confusion[label, label] for label in true_counts) / true_counts.total(),
        f"{name}_macro_f1": sum(f1.values()) / len(f1),
        **{f"{name}_f1.{label}": value for label, value in f1.items()},
    }


def confusion_seconds(confusion: Confusion) -> dict[str, dict[str, float]]:
    """For each true label, the seconds that were given each of ours."""
    given = sorted({label for pair in confusion for label in pair})
    return {
        true: {ours or "(none)": round(confusion[true, ours] * TICK_S, 2) for ours in given}
        for true in sorted({true for true, _ in confusion})
    }
