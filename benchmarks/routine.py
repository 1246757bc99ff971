"""Changes planted in simulated routines: how soon each is named, and how many unchanged days are marked.

python benchmarks/routine.py [FIRST_SEED]
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "test"))
from varied_weeks import months, slide, step

HOMES = 20


def first_trend(days, title):
    return next((n for n, day in enumerate(days[28:], 1) if f"{title} shows" in day.unusual), np.inf)


def main(seeds):
    for worn in ("tag", "foot"):
        homes = [months(seed, 120 if worn == "tag" else 60, worn=worn)[7:] for seed in seeds]
        shares = [np.mean([bool(day.unusual) for day in days]) for days in homes]
        compared = np.mean([day.compared == 1 for days in homes for day in days])
        print(f"{worn}, no change: {np.mean(shares):.1%} marked, at worst {max(shares):.1%}; {compared:.1%} compared")
        reasons = (part for days in homes for day in days if day.unusual for part in day.unusual.split(". "))
        print("  ", Counter(reason.partition(":")[0] for reason in reasons).most_common())
    for start in (8, 28):
        bound = [months(seed, start + 60, up=step(start, 0.03))[start:] for seed in seeds]
        first, all_days = (np.mean([bool(d.unusual) for days in bound for d in days[:n]]) for n in (1, 60))
        print(
            f"bed-bound from day {start}: marked on the first day in {first:.0%} of homes, and on {all_days:.1%} of 60"
        )
    for title, options in (("Time out of the bedroom", {"up": slide(28)}), ("Walking speed", {"speed": slide(28)})):
        worn = "foot" if "speed" in options else "tag"
        found = [first_trend(months(seed, 56, worn=worn, **options), title) for seed in seeds]
        print(
            f"{title}, halved over 28 days: a trend by day {np.median(found):g} in the median, {max(found):g} at worst"
        )


if __name__ == "__main__":
    first_seed = int(sys.argv[1]) if sys.argv[1:] else 100
    main(range(first_seed, first_seed + HOMES))
