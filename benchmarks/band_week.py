"""The peak memory and CPU time of `slad run` on a simulated week from an Axivity AX3, at 100 Hz.

    python benchmarks/band_week.py [--days 7]

The exit code is 1 if the memory misses its bar.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
from offline_speed import apart, slad_run

sys.path.append(str(Path(__file__).parents[1] / "test"))
from emulators.band_files import cwa_blocks, cwa_header

START_S, RATE_HZ, STRETCH_S = 1_772_582_400, 100, 120
BAR_MB = 400


def write_cwa(path: Path, days: float) -> None:
    """An arm that takes a new attitude every few minutes, and by day often swings."""
    rng, t_s = np.random.default_rng(0), np.arange(STRETCH_S * RATE_HZ)[:, None] / RATE_HZ
    down = np.array([0.0, 0.0, 1.0])
    with path.open("wb") as file:
        file.write(cwa_header())
        for at_s in range(0, round(days * 86400), STRETCH_S):
            is_day = at_s % 86400 > 7 * 3600
            down = rng.normal(size=3) if rng.random() < (0.7 if is_day else 0.1) else down
            swing_g = rng.choice([0, 0.05, 0.3]) * is_day * np.sin(t_s * [6, 12, 12])
            accel_g = down / np.linalg.norm(down) + swing_g + rng.normal(0, 0.005, (len(t_s), 3))
            file.write(cwa_blocks(accel_g, START_S + at_s))


def main() -> int:
    """Print the cost."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as scratch:
        path, site = Path(scratch, "week.cwa"), Path(scratch, "site.yaml")
        apart(write_cwa, path, days)
        site.write_text("worn: wrist\ntime_zone: UTC\n")
        cost = slad_run([path], site)
        print(
            f"{days:g} days, {path.stat().st_size / 2**20:.0f} MB: {cost.cpu_s:.0f} s of CPU, {cost.memory_mb:.0f} MB"
        )
    return int(cost.memory_mb > BAR_MB)


if __name__ == "__main__":
    raise SystemExit(main())
