"""Stance detection that adapts to the gait.

The foot is in stance while its rate of turn, acceleration and speed are all under thresholds. Thresholds that suit a
shuffle find no stance in running, and those that suit running find one in a foot that is being lowered onto a stair.
A runner's stance comes straight after a hard landing, whereas the false ones come before any landing. So the thresholds
rise with the last jolt and fall as it fades, and after a soft landing the foot must stay under them for a while.
"""

import math

from slad_ros.core.records import Floats
from slad_ros.odometry.foot.inlining import inlined
from slad_ros.odometry.foot.kalman import ACCEL_BIAS, ATTITUDE, GRAVITY_MPS2, VELOCITY
from slad_ros.odometry.foot.memory import ACCEL, GYRO, TIME, Memory

HALF_WINDOW_S = 0.026  # The whole window fits in a runner's stance.
REST_RATE_RADPS = 0.6  # The fixed threshold of Cerón 2022, which suits walking.
# The rest were chosen on real walks, runs and stairs, each in a wide flat range of the error.
REST_SHAKE_MPS2 = 1.0
JOLT_S = 0.2
RATE_PER_JOLT = 0.1
SHAKE_PER_JOLT = 0.3
SPEED_PER_JOLT_S = 0.02
MAX_RATE_RADPS = 3.5
MAX_SHAKE_MPS2 = 10.0
SPEED_GATE_MPS = 0.08
SPEED_GATE_SIGMAS = 5.0
FOOT_RADIUS_M = 0.1
SOFT_LANDING_S = 0.25
HARD_LANDING_MPS2 = 16.0
# For a sensor that rolls through its stances. Chosen on the TRIPOD shanks, and as good on their feet.
ROLLING_RATE_RADPS, ROLLING_SHAKE_MPS2, ROLLING_RADIUS_M, ROLLING_LANDING_S = 1.3, 2.0, 0.3, 0.1
LONG_WAIT_S = 1.0  # With no stance to start from for this long, the thresholds for one begin to widen.
DANGLING_S = 1.5  # Longer than the slowest swing of a walk.
QUIET_RATE_RADPS = 0.4
QUIET_MPS2 = 0.6
QUIET_S = 0.4  # A moving foot never keeps an even speed for so long.
SLIP_MPS = 0.01
SLIP_PER_RATE_M = 0.05
SLIP_PER_RATE_SQUARED_MS = 0.1


@inlined
def measure(memory: Memory, table: Floats, row: int) -> tuple[float, float, float]:
    """Root mean squares around a sample: rate of turn, shake (acceleration less gravity), and unrest.

    Unrest is like shake but needs no attitude: it is small if the acceleration is steady and of 1 g.
    """
    first, end = row - 1, row + 2
    while first > 0 and table[row, TIME] - table[first - 1, TIME] < HALF_WINDOW_S:
        first -= 1
    while end < memory.ready and table[end, TIME] - table[row, TIME] < HALF_WINDOW_S:
        end += 1
    bias, state, up = memory.bias_radps, memory.state, memory.rotation[2]
    gravity = (up[0] * GRAVITY_MPS2, up[1] * GRAVITY_MPS2, up[2] * GRAVITY_MPS2)
    expected = (gravity[0] + state[ACCEL_BIAS], gravity[1] + state[ACCEL_BIAS + 1], gravity[2] + state[ACCEL_BIAS + 2])
    rate = shake = x = y = z = 0.0
    for i in range(first, end):
        a, b, c = table[i, GYRO] - bias[0], table[i, GYRO + 1] - bias[1], table[i, GYRO + 2] - bias[2]
        rate += a * a + b * b + c * c
        a, b, c = table[i, ACCEL] - expected[0], table[i, ACCEL + 1] - expected[1], table[i, ACCEL + 2] - expected[2]
        shake += a * a + b * b + c * c
        x, y, z = x + a, y + b, z + c
    share = 1 / (end - first)
    rate, shake, x, y, z = rate * share, shake * share, x * share, y * share, z * share
    size = math.sqrt((x + gravity[0]) ** 2 + (y + gravity[1]) ** 2 + (z + gravity[2]) ** 2)
    unrest = shake - (x * x + y * y + z * z) + (size - GRAVITY_MPS2) ** 2
    return math.sqrt(rate), math.sqrt(shake), math.sqrt(max(unrest, 0.0))


@inlined
def in_stance(memory: Memory, rate_radps: float, shake_mps2: float, speed_mps: float, dt_s: float) -> bool:
    """Whether the foot is on the ground, as far as the filter's own attitude and speed can be trusted."""
    jolt_mps2 = memory.jolt_mps2 = max(memory.jolt_mps2 * (1 - dt_s / JOLT_S), shake_mps2)
    speed_variance = tilt_variance = 0.0
    for axis in range(3):
        speed_variance += memory.covariance[VELOCITY + axis, VELOCITY + axis]
    for axis in range(2):
        tilt_variance += memory.covariance[ATTITUDE + axis, ATTITUDE + axis]
    rest_radps, rest_mps2, radius_m, landing_s = (
        (ROLLING_RATE_RADPS, ROLLING_SHAKE_MPS2, ROLLING_RADIUS_M, ROLLING_LANDING_S)
        if memory.rolling > 0
        else (REST_RATE_RADPS, REST_SHAKE_MPS2, FOOT_RADIUS_M, SOFT_LANDING_S)
    )
    most_radps = min(rest_radps + RATE_PER_JOLT * jolt_mps2, MAX_RATE_RADPS)
    most_mps2 = min(rest_mps2 + SHAKE_PER_JOLT * jolt_mps2, MAX_SHAKE_MPS2)
    most_mps2 += 2 * GRAVITY_MPS2 * math.sqrt(tilt_variance)
    most_mps = SPEED_GATE_MPS + SPEED_PER_JOLT_S * jolt_mps2 + radius_m * rate_radps
    most_mps += SPEED_GATE_SIGMAS * math.sqrt(speed_variance)
    calm = max(rate_radps / most_radps, shake_mps2 / most_mps2, speed_mps / most_mps) < 1
    if calm:
        memory.wait_s -= dt_s
    else:
        memory.wait_s = min(memory.airborne_s, landing_s * (1 - jolt_mps2 / HARD_LANDING_MPS2))
    return bool(calm and memory.wait_s <= 0)


@inlined
def plainly_at_rest(memory: Memory, rate_radps: float, unrest_mps2: float, dt_s: float) -> bool:
    """Whether the foot has been quiet for so long that a filter which disagrees must be wrong."""
    quiet = rate_radps < QUIET_RATE_RADPS and unrest_mps2 < QUIET_MPS2
    memory.quiet_s = memory.quiet_s + dt_s if quiet else 0.0
    return bool(memory.quiet_s > QUIET_S)


@inlined
def is_dangling(memory: Memory, dt_s: float) -> bool:
    """Whether the foot has long been moving with no landing, as under a chair. It then goes nowhere on average."""
    gentle = memory.airborne_s > 0 and memory.jolt_mps2 < HARD_LANDING_MPS2
    memory.gentle_s = memory.gentle_s + dt_s if gentle else 0.0
    return bool(memory.gentle_s > DANGLING_S)


@inlined
def may_start(memory: Memory, rate_radps: float, unrest_mps2: float) -> bool:
    """Whether tracking can start here. The thresholds widen with the wait, as a runner's foot never quite rests."""
    widening = max(1.0, memory.adrift_s / LONG_WAIT_S)
    rolling = memory.rolling > 0
    return bool(
        rate_radps < min((ROLLING_RATE_RADPS if rolling else REST_RATE_RADPS) * widening, MAX_RATE_RADPS)
        and unrest_mps2 < min((ROLLING_SHAKE_MPS2 if rolling else REST_SHAKE_MPS2) * widening, MAX_SHAKE_MPS2 / 2)
    )


@inlined
def slip_sigma_mps(rate_radps: float) -> float:
    """How fast a foot in stance may really move. The stillest samples thus count for most."""
    rolling_m = SLIP_PER_RATE_M + SLIP_PER_RATE_SQUARED_MS * rate_radps
    return SLIP_MPS + rolling_m * rate_radps
