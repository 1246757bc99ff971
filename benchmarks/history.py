"""A simulated year of history: its size, the time to open it in the page beside a week's, and after an upgrade.

    python benchmarks/history.py

The size and the times are for a phone, which gives a row a step, on someone who takes 10,000 a day. A week of that goes
through the writer, and its rows are then repeated.
"""

import os
import shutil
import sys
import tempfile
import time
from datetime import date, timedelta
from functools import partial
from pathlib import Path

from slad_ros.history.database import FILE_NAME, writing
from slad_ros.history.reader import History, open_history
from slad_ros.report.history import export_history
from slad_ros.web.history_page import history_page
from slad_ros.web.layout import Choices, Gateway
from slad_ros.web.live_state import LiveState

sys.path.append(str(Path(__file__).parents[1] / "test"))
from simulated_weeks import keep, routine, site

FIRST, WEEK_MS = date(2025, 1, 1), 7 * 86_400_000
HOME = site("phone")


def cpu_s(work):
    """The best of three."""
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def repeat_week(folder, times):
    with writing(folder) as database:
        History(database).store_a_summary(float("inf"))
        for table in ("days", "summaries", "activities", "rooms", "strides", "positions", "radios"):
            names = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
            columns = ", ".join(f"{name} + ?1" if name in ("t_ms", "start_ms", "end_ms") else name for name in names)
            [(last_ms,)] = database.execute(f"SELECT max({names[0]}) FROM {table}")
            for week in range(1, times + 1):
                query = f"INSERT INTO {table} SELECT {columns} FROM {table} WHERE {names[0]} <= ?2"
                database.execute(query, (week * WEEK_MS, last_ms))
        while History(database).store_a_summary(float("inf")):
            pass


def main():
    os.environ["TZ"] = "UTC"  # So that every week is as long as the first.
    time.tzset()
    with tempfile.TemporaryDirectory() as temporary:
        week, year = Path(temporary, "week"), Path(temporary, "year")
        keep(week, (routine(FIRST + timedelta(day), trips=560, stride_m=0.5) for day in range(7)), home=HOME)
        shutil.copytree(week, year)
        repeat_week(year, 52)
        with open_history(week) as history:
            steps = sum(len(history.results(day, strides=True).strides) for day in history.days.values()) // 7
        print(f"371 days of {steps:,} steps: {(year / FILE_NAME).stat().st_size / 1e6:.0f} MB")
        week_s, year_s, whole_s = (
            cpu_s(partial(history_page, Gateway(LiveState(HOME), folder), Choices(weeks=weeks)))
            for folder, weeks in ((week, 4), (year, 4), (year, 53))
        )
        print(f"the History page: {week_s:.2f} s of CPU for a week, and {year_s / week_s:.2f} times that for the year")
        print(f"with the trends of the whole year drawn: {whole_s / week_s:.2f} times")
        print(f"slad report: {cpu_s(partial(export_history, year, Path(temporary))):.1f} s of CPU")

        with writing(year) as database:
            database.execute("UPDATE summaries SET made_by = 'an earlier release'")
        upgraded_s = cpu_s(partial(history_page, Gateway(LiveState(HOME), year), Choices(weeks=53)))
        print(f"the year's page just after an upgrade: {upgraded_s:.2f} s of CPU")


if __name__ == "__main__":
    main()
