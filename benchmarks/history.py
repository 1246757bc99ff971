"""A simulated year of history: its size, the time to open it in the page beside a week's, and days wrongly marked.

python benchmarks/history.py [DAYS]
"""

import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from slad_ros.history.export import export_history
from slad_ros.history.reader import open_history
from slad_ros.history.trends import Trends
from slad_ros.web.history_page import history_page
from slad_ros.web.layout import Choices, Gateway
from slad_ros.web.live_state import LiveState

sys.path.append(str(Path(__file__).parents[1] / "test"))
from simulated_weeks import keep, routine, site

LAST = date(2025, 12, 31)
ACTIVE = {"trips": 560, "stride_m": 0.5}  # A phone, which gives a row a step, on someone who takes 10,000 a day.


def cpu_s(work):
    """The best of three."""
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def main(count):
    home = site("phone")
    with tempfile.TemporaryDirectory() as temporary:
        week, year = Path(temporary, "week"), Path(temporary, "year")
        for folder, days in ((week, 7), (year, count)):
            keep(folder, (routine(LAST - timedelta(back), **ACTIVE) for back in reversed(range(days))), home=home)
        with open_history(year) as history:
            steps = len(history.results(history.days[history.latest], strides=True).strides)
            verdicts = [verdict for verdict in Trends.of(history, LAST, count).verdicts if not verdict.not_judged]
        print(f"{count} days of about {steps:,} steps: {(year / 'history.sqlite').stat().st_size / 1e6:.0f} MB")
        print(
            f"marked, with no change of routine: {sum(bool(v.differences) for v in verdicts)} of {len(verdicts)} days"
        )
        week_s, year_s, whole_s = (
            cpu_s(
                lambda folder=folder, weeks=weeks: history_page(Gateway(LiveState(home), folder), Choices(weeks=weeks))
            )
            for folder, weeks in ((week, 4), (year, 4), (year, 53))
        )
        print(f"the History page: {week_s:.2f} s of CPU for a week, and {year_s / week_s:.2f} times that for all")
        print(f"with the trends of the whole year drawn: {whole_s / week_s:.2f} times")
        print(f"slad report: {cpu_s(lambda: export_history(year, Path(temporary))):.1f} s of CPU")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 365)
