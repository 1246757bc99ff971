"""Write gaitmap's gait outcomes for a recording as CSV. gait.py runs this with the peer's Python.

Only gaitmap's MIT-licensed part is used, with its default settings. That part finds no strides, so their borders are
taken from the truth, which favours the peer.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from gaitmap.event_detection import HerzerEventDetection
from gaitmap.parameters import SpatialParameterCalculation, TemporalParameterCalculation
from gaitmap.preprocessing import align_dataset_to_gravity
from gaitmap.preprocessing.sensor_alignment import PcaAlignment
from gaitmap.trajectory_reconstruction import StrideLevelTrajectory
from gaitmap.utils.coordinate_conversion import convert_left_foot_to_fbf


def outcomes(folder: Path) -> pd.DataFrame:
    """A row for each stride."""
    imu = pd.read_csv(next(folder.glob("imu.csv*")))
    rate_hz = (len(imu) - 1) / (imu["t"].iloc[-1] - imu["t"].iloc[0])
    data = pd.DataFrame(
        {f"acc_{axis}": imu[f"a{axis}"] for axis in "xyz"}
        | {f"gyr_{axis}": np.degrees(imu[f"g{axis}"]) for axis in "xyz"}
    )
    data = PcaAlignment().align(align_dataset_to_gravity(data, rate_hz)).aligned_data_
    toe_offs = imu["t"].searchsorted(pd.read_csv(folder / "truth/strides.csv")["toe_off"])
    if data["gyr_y"].iloc[toe_offs].mean() < 0:  # The toes point backward, so turn the sensor about.
        data[["acc_x", "acc_y", "gyr_x", "gyr_y"]] *= -1
    body = convert_left_foot_to_fbf(data)
    # gaitmap's strides run from one trough of the foot's rate of turn, near toe-off, to the next.
    near, usual = round(0.15 * rate_hz), int(np.median(np.diff(toe_offs)))
    around = [toe_offs[0] - usual, *toe_offs, toe_offs[-1] + usual]
    borders = [row - near + body["gyr_ml"].iloc[row - near : row + near].argmin() for row in around]
    strides = pd.DataFrame({"start": borders[:-1], "end": borders[1:]}).rename_axis("s_id")
    events = HerzerEventDetection().detect(body, strides, sampling_rate_hz=rate_hz).min_vel_event_list_
    path = StrideLevelTrajectory().estimate(data, events, sampling_rate_hz=rate_hz)
    times = TemporalParameterCalculation().calculate(events, sampling_rate_hz=rate_hz).parameters_
    spatial = SpatialParameterCalculation().calculate(
        events, path.position_, path.orientation_, sampling_rate_hz=rate_hz
    )
    return pd.concat([events["tc"] / rate_hz + imu["t"].iloc[0], times, spatial.parameters_], axis=1)


if __name__ == "__main__":
    outcomes(Path(sys.argv[1])).to_csv(sys.stdout, index=False)
