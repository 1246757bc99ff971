import runpy
from pathlib import Path


def test_memory_is_flat_over_a_week():
    """Half a minute of each hour. The benchmark runs the whole of it."""
    benchmark = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/long_run.py"))
    days = list(benchmark["daily_sizes_kb"](7, 30 / 3600))
    assert len(days) == 7
    for name, size_kb in days[-1].items():
        assert size_kb <= 1.1 * max(day[name] for day in days[:4]) + 20, days
