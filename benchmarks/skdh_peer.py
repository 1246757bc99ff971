"""Time scikit-digital-health on nights, and print its CPU seconds. sleep.py runs this with the peer's Python.

Reading each night and looking for its sleep are timed. Importing is left out.
"""

import sys
import time
from pathlib import Path

import pandas as pd
from skdh.preprocessing import GetDayWindowIndices
from skdh.sleep import Sleep


def night_s(folder: Path) -> float:
    """CPU time of one night."""
    start_s = time.process_time()
    imu = pd.read_csv(next(folder.glob("imu.csv*")))
    t_s, accel_g = imu["t"].to_numpy(), imu[["ax", "ay", "az"]].to_numpy() / 9.81
    given = {"time": t_s, "accel": accel_g, "fs": round((len(t_s) - 1) / (t_s[-1] - t_s[0]))}
    Sleep(min_day_hours=1).predict(**given, **GetDayWindowIndices([12], [24]).predict(**given))
    return time.process_time() - start_s


if __name__ == "__main__":
    print(sum(night_s(Path(folder)) for folder in sys.argv[1:]))
