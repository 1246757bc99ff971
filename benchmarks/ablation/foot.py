"""The mechanisms of the foot's odometry."""

from dataclasses import replace

import numpy as np

from benchmarks.ablation.mechanisms import Rewrite, Set
from benchmarks.ablation.odometry_alone import alone
from slad_ros.core.recording import Recording, cut_imu


def _at_50_hz(recording: Recording) -> Recording:
    return replace(recording, imu=cut_imu(recording.imu, slice(None, None, 4)))


def _with_gaps(recording: Recording) -> Recording:
    t_s = recording.imu.t_s
    return replace(recording, imu=cut_imu(recording.imu, (t_s % 10 < 9.95) & (t_s % 67 < 66)))


def _clipped(recording: Recording) -> Recording:
    limit_radps = np.radians(300)
    return replace(
        recording, imu=replace(recording.imu, gyro_radps=recording.imu.gyro_radps.clip(-limit_radps, limit_radps))
    )


def _at_2_g(recording: Recording) -> Recording:
    return replace(recording, imu=replace(recording.imu, accel_mps2=recording.imu.accel_mps2.clip(-19.6, 19.6)))


def _with_short_gaps(recording: Recording) -> Recording:
    return replace(recording, imu=cut_imu(recording.imu, recording.imu.t_s % 2.3 < 2.2))


def _biased(recording: Recording) -> Recording:
    bias_radps = np.radians([3.4, -2.9, 2.3])
    return replace(recording, imu=replace(recording.imu, gyro_radps=recording.imu.gyro_radps + bias_radps))


CASES = {
    "home": alone("home/*", "error_m", "height_gap_m", "climbed_m"),
    "vicon": alone("foot/vicon*", "error_m", "climbed_m"),
    "loops": alone("foot/loop*", "loop_gap_percent"),
    "gait": alone("foot/gait*", "stride_length_error_m", "toe_off_error_s", "heel_strike_error_s"),
    "surveyed": alone("surveyed/*", "error_m"),
    "frail": alone("frail/*", "count_error_percent", "walk_share", "stride_time_jitter_s", "climbed_m"),
    "mounts": alone("mounts/*", "strides_found", "stride_length_error_m"),
    "50 Hz": alone("foot/vicon*", "error_m", spoil=_at_50_hz),
    "gaps": alone("home/*", "error_m", every=2, spoil=_with_gaps),
    "clipped": alone("foot/vicon*", "error_m", spoil=_clipped),
    "2 g": alone("foot/vicon*", "error_m", spoil=_at_2_g),
    "short gaps": alone("foot/vicon*", "error_m", spoil=_with_short_gaps),
    "biased": alone("home/*", "error_m", every=2, spoil=_biased),
}

FOOT, NEVER = "odometry.foot.", 1e9
STANCE, BIAS, MOTION = FOOT + "stance_detection:", FOOT + "gyro_bias:", FOOT + "propagation:"
HEIGHT, EVENTS = FOOT + "height:", FOOT + "gait_events:"
MECHANISMS = {
    "Stance thresholds that widen after a jolt": [
        Set(STANCE + name, 0.0) for name in ("RATE_PER_JOLT", "SHAKE_PER_JOLT", "SPEED_PER_JOLT_S")
    ],
    "Stance threshold that widens with the tilt's variance": [
        Rewrite(STANCE + "in_stance", "2 * GRAVITY_MPS2 * math.sqrt(tilt_variance)", "0.0")
    ],
    "Stance threshold on speed": [Set(STANCE + "SPEED_GATE_MPS", NEVER)],
    "Wait after a soft landing": [Set(STANCE + "SOFT_LANDING_S", 0.0), Set(STANCE + "ROLLING_LANDING_S", 0.0)],
    "Wider thresholds for a shank": [Set(FOOT + "rolling:LEAST_SWING_RADPS", NEVER)],
    "Start thresholds that widen with the wait": [Set(STANCE + "LONG_WAIT_S", NEVER)],
    "Recovery at a plain rest": [Set(STANCE + "QUIET_S", NEVER)],
    "Zero mean velocity of a dangling foot": [Set(STANCE + "DANGLING_S", NEVER)],
    "Slip that grows with the rate of turn": [
        Set(STANCE + "SLIP_PER_RATE_M", 0.0),
        Set(STANCE + "SLIP_PER_RATE_SQUARED_MS", 0.0),
    ],
    "Lever arm as a state": [Set(MOTION + "LEVER_SIGMA_M", 0.0)],
    "Accelerometer's bias as a state": [Set(MOTION + "ACCEL_BIAS_SIGMA_MPS2", 0.0)],
    "Velocity noise at impacts": [Set(MOTION + "ACCEL_KINK_SHARE", 0.0)],
    "Attitude noise at impacts": [Set(MOTION + "GYRO_KINK_SHARE", 0.0)],
    "Noise across short gaps": [Set(MOTION + "GAP_ACCEL_MPS4", 0.0), Set(MOTION + "GAP_RATE_RADPS3", 0.0)],
    "Cubic and coning terms": [Rewrite(MOTION + "_mean_rate_radps", "float(mean)", "float(inner / 2)")],
    "Rebuilt gyro peaks": [Set(FOOT + "clipping:LEAST_RANGE", (18.0, NEVER))],
    "Rebuilt accelerometer peaks": [Set(FOOT + "clipping:LEAST_RANGE", (NEVER, 4.0))],
    "Gyro bias": [Set(BIAS + "BLOCK_S", NEVER)],
    "A steady rate taken as bias": [Set(BIAS + "STEADY_S", NEVER), Set(BIAS + "FIRST_STEADY_S", NEVER)],
    "Less weight on a rolling foot's bias": [Set(BIAS + "ROLL_WEIGHT", 0.0)],
    "Heading held at rest": [Rewrite(BIAS + "_use_block", "abs(turn_radps) < CREEP_RADPS", "turn_radps > 1e9")],
    "Review of the early heading": [Rewrite(FOOT + "heading:InitialHeading.place", "elif self.early:", "elif False:")],
    "Walking on through a gap": [Set(FOOT + "strides:LONGEST_GUESS_S", 0.0)],
    "No stride without a roll of the foot": [Set(EVENTS + "LONGEST_SLIDE_M", NEVER)],
    "Learnt vertical drift": [Set(HEIGHT + "Height._learn_drift", lambda *_: None)],
    "Crossed legs are no stair": [Set(HEIGHT + "SLOWEST_STAIR_S", NEVER), Set(HEIGHT + "FLAT_RAD", np.pi)],
    "Height of a raised foot carried over": [Rewrite(HEIGHT + "Height.climb", "own_m + self.lifted_m", "own_m")],
    "Least slope of a stair": [Set(HEIGHT + "LEAST_STAIR_SLOPE", 0.0)],
    "A series of shuffles is a walk": [Set(EVENTS + "SHUFFLED_M", NEVER)],
    "Heel strike at the sharpest jolt": [
        Rewrite(EVENTS + "find_events", "if turns[strike, PITCH] >", "if False and 0 >")
    ],
}
