"""A room or an activity that the site file renames is still the same one."""

from collections.abc import Mapping

import numpy as np

from slad_ros.core.records import Floats


def with_renamed_joined(amounts: Mapping[str, Floats]) -> dict[str, Floats]:
    """Join each name that stops for good to one that starts then. Amounts are by day and hour.

    Of several that could be meant, those are joined whose mean days are most alike. The newer name is kept.
    """
    joined = {name: values for name, values in amounts.items() if values.any()}
    if not joined:
        return {}
    days = {name: np.flatnonzero(values.any(axis=1)) for name, values in joined.items()}
    # Days with no data at all do not count as time between the two.
    rank = np.cumsum(np.any([values.any(axis=1) for values in joined.values()], axis=0))
    means = {name: values[days[name]].mean(axis=0) for name, values in joined.items()}
    pairs = sorted(
        (int(days[new][0]), float(np.abs(means[old] - means[new]).sum() / (means[old] + means[new]).sum()), old, new)
        for old in joined
        for new in joined
        if days[old][0] < days[new][0] and 0 <= rank[days[new][0]] - rank[days[old][-1]] <= _most_missed(days[old])
    )
    taken = set()
    for _, _, old, new in pairs:
        if old in joined and new in joined and new not in taken:
            joined[new] = joined[new] + joined.pop(old)
            taken.add(new)
    return joined


def _most_missed(days: np.ndarray) -> int:
    """A room that is not used every day may have been last seen some days before its new name."""
    return int(np.diff(days).max(initial=1))
