"""What the compiled code remembers: one numpy record, which holds a table of the recent samples."""

from typing import Any

import numpy as np

from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.kalman import SIZE, WIDTH

Memory = Any
"""A record of `MEMORY`. Compiled code reads its fields as attributes, and Python by name."""

# Columns of the table of samples. The first ones are filled as a sample arrives, the rest as it is tracked.
TIME, STEP, MISSING, ACCEL, GYRO, CLIP_VARIANCE = 0, 1, 2, 3, 6, 9
LEVEL_RATE, SPEED, MOTION, HEIGHT, COLUMNS = 15, 17, 18, 19, 20
CHANNELS = 6  # The accelerometer's axes and then the gyro's. Each has a column from ACCEL and one from CLIP_VARIANCE.
KEPT_ROWS = 5000  # The longest stride at 1000 Hz.
CHUNK_ROWS = 5000

MEMORY = np.dtype(
    [
        # As a field it has a fixed shape and no reference count, which compiled code would keep at every sample.
        ("table", "f8", (KEPT_ROWS + CHUNK_ROWS, COLUMNS)),
        # Its rows that are filled, those that will not change any more, and the next to track.
        ("count", "i8"),
        ("ready", "i8"),
        ("cursor", "i8"),
        # The sample clock and each channel's range.
        ("period_s", "f8"),
        ("periods_seen", "f8"),
        ("peaks", "f8", CHANNELS),
        ("ranges", "f8", CHANNELS),
        ("clip_run", "i8", CHANNELS),
        # The Kalman filter.
        ("state", "f8", SIZE),
        ("covariance", "f8", (SIZE, WIDTH)),
        ("rotation", "f8", (3, 3)),
        ("shared", "f8", (3, WIDTH)),  # Room for an update to work in.
        # The gyro's bias, and the sums over a block of stance that it is learnt from.
        ("bias_radps", "f8", 3),
        ("bias_covariance", "f8", (3, 3)),
        ("block_s", "f8"),
        ("block_sum", "f8", 3),
        ("block_squares", "f8"),
        ("block_noise", "f8"),
        ("steady_s", "f8"),
        # Stance detection.
        ("jolt_mps2", "f8"),
        ("wait_s", "f8"),  # How much longer the foot must be calm for its stance to be believed.
        ("quiet_s", "f8"),
        ("airborne_s", "f8"),
        ("gentle_s", "f8"),  # Time in the air with no hard jolt.
        ("unaided_s", "f8"),  # Time since anything corrected the velocity.
        ("adrift", "?"),  # The velocity is unknown, so nothing is tracked until the foot is seen to rest.
        ("adrift_s", "f8"),
        ("rolling", "f8"),  # Above 0 while the sensor is taken to roll through its stances.
        ("calmest_radps", "f8"),  # The least rate of turn since the last swing began.
        # The stride under way.
        ("swinging", "?"),
        ("lifted_s", "f8"),
        ("landed_for_s", "f8"),
        ("up_s", "f8", 3),  # The upward direction in the sensor's axes, summed over time.
        ("bias_turn_rad", "f8"),  # The turn that was put down to bias.
        ("clipped", "?"),
        ("bridged", "?"),
        ("blind_s", "f8"),  # Time with no data, in which the foot may have gone anywhere and turned any way.
        ("untracked_s", "f8"),  # Time adrift, in which the gyro still followed its turns.
    ],
    align=True,
)


@inlined
def forget_rows(memory: Memory, count: int) -> None:
    """Renumber the rows of the table, whose first ones are dropped."""
    memory["count"] -= count
    memory["ready"] -= count
    memory["cursor"] -= count
