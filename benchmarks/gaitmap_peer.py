"""Time gaitmap's RtsKalman on recordings, and print its CPU seconds. offline_speed.py runs this with the peer's Python.

Only `estimate` is timed: importing, reading and compiling are left out.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from gaitmap.trajectory_reconstruction import RtsKalman
from gaitmap.utils.rotations import get_gravity_rotation


def estimate_s(imu: pd.DataFrame) -> float:
    """CPU time of one trajectory. Level walking is off, since the recordings have stairs."""
    data = pd.DataFrame(
        {f"acc_{axis}": imu[f"a{axis}"] for axis in "xyz"}
        | {f"gyr_{axis}": np.degrees(imu[f"g{axis}"]) for axis in "xyz"}
    )
    upright = get_gravity_rotation(data[["acc_x", "acc_y", "acc_z"]].median().to_numpy())
    peer = RtsKalman(initial_orientation=upright, level_walking=False)
    rate_hz = (len(imu) - 1) / (imu["t"].iloc[-1] - imu["t"].iloc[0])
    start_s = time.process_time()
    peer.estimate(data, sampling_rate_hz=rate_hz)
    return time.process_time() - start_s


if __name__ == "__main__":
    tables = [pd.read_csv(next(Path(folder).glob("imu.csv*"))) for folder in sys.argv[1:]]
    estimate_s(tables[0].head(2000))
    print(sum(map(estimate_s, tables)))
