"""The mechanisms of the phone's odometry, and of the barometer. The larger sets are sampled, to save time."""

from dataclasses import replace

import numpy as np

from benchmarks.ablation.mechanisms import Rewrite, Set
from benchmarks.ablation.odometry_alone import alone
from slad_ros.core.recording import Recording


def _no_barometer(recording: Recording) -> Recording:
    return replace(recording, pressures=[])


CASES = {
    "steps": alone("steps/*", "count_error_percent", "climbed_m"),
    "thigh": alone("phones/thigh*", "count_error_percent", "wrong_percent"),
    "belt": alone("phones/belt*", "wrong_percent", every=3),
    "rise": alone("phones/rise*", "wrong_percent", "climbed_m"),
    "carried": alone("carried/[!t]*", "error_m", "distance_error_percent", "climbed_m", every=2),
    "trolley": alone("carried/trolley*", "wrong_percent"),
    "pocket": alone("locomotion/pocket*", "wrong_percent", every=3),
    "clips": alone("locomotion/clip*", "wrong_percent", every=3),
    "bare clips": alone("locomotion/clip*", "wrong_percent", every=2, spoil=_no_barometer),
    "mall": alone("mall/walk*", "error_m", "climbed_m"),
    "museum": alone("museum/walk*", "error_m", "climbed_by_pressure_m"),
    "campus": alone("campus/*", "error_m", spoil=_no_barometer),
    "rides": alone("rides/*", "climbed_m"),
    "floors": alone("floors/*", "error_m", every=2),
}

PHONE, BAROMETER, NEVER = "odometry.phone.", "odometry.barometer:", 1e9
STEPS, LENGTH, GAIT = PHONE + "step_detection:", PHONE + "step_model:", PHONE + "gait_filter:"
SHAPE, LIFT, KIND = PHONE + "gait_likelihoods:", PHONE + "lift:", PHONE + "locomotion:"
MECHANISMS = {
    "Gyro bias at rest": [Set(PHONE + "motion:RESTING_ACCEL_MPS2", 0.0)],
    "Gyro bias while carried": [Set(PHONE + "calibration:GyroCalibration.carried", lambda *_: None)],
    "Accelerometer's calibration": [Set(PHONE + "calibration:AccelCalibration.update", lambda *_: None)],
    "Heading corrected by the compass": [Rewrite(PHONE + "compass:Compass.push", "rad -= float(", "rad -= 0 * float(")],
    "A second filter for an uncalibrated compass": [Set(PHONE + "compass:OFFSETS_UT", (1.5, 1.5))],
    "Jumps of the field ignored": [Set(PHONE + "compass:JUMP_GATE", NEVER)],
    "Fields unlike the Earth's ignored": [Set(PHONE + "compass:EARTH_RANGE_UT", (0.0, NEVER))],
    "Learnt size of the field's disturbance": [Set(PHONE + "compass:DISTURBANCE_MEMORY_M", NEVER)],
    "Heading kept through a change of grip": [Set(PHONE + "heading:REGRIP_TILT_RAD", NEVER)],
    "Echoes of a step dropped": [Set(STEPS + "ECHO_BOUNCE_SHARE", 0.0)],
    "Faded peaks dropped": [Set(STEPS + "FADED_BOUNCE_SHARE", 0.0)],
    "Faint peaks in a rhythm": [Rewrite(STEPS + "StepDetector.push", 'self._keep_rhythm("bounce", at_s, now_s)', "[]")],
    "Swings of the thigh in a rhythm": [Set(PHONE + "step_signs:LEAST_SWING_RAD", NEVER)],
    "A rhythm resumed sooner": [Set(STEPS + "RESUMING_S", 0.0)],
    "Step length by the bounce": [Set(LENGTH + "BOUNCE_EXPONENT", 0.0), Set(LENGTH + "USUAL_EXPONENT", 0.0)],
    "Shorter quick steps": [Set(LENGTH + "FULL_STEP_S", 1 / NEVER)],
    "Shorter steps in turns": [Set(LENGTH + "TURN_S", 0.0)],
    "Shorter steps of a swinging phone": [Set(LENGTH + "SWING_EXPONENT", 0.0)],
    "A half first step": [Set(LENGTH + "FIRST_STEP_SHARE", 1.0)],
    "Upward speed from the rest before a walk": [Set(KIND + "Recogniser._rest_mps", lambda *_: None)],
    "No stairs straight from a chair": [Set(GAIT + "CHAIR_BY_STAIRS", 1.0)],
    "No speed while the phone is moved": [Set(KIND + "MOVED_TILT_RAD", NEVER)],
    "Stairs unlikely while the phone is moved": [Set(GAIT + "MOVED_ON_STAIRS", 1.0)],
    "Learnt noise of the upward speed": [Set(GAIT + "NOISE_MEMORY_STEPS", NEVER)],
    "More noise for a swinging phone": [Set(GAIT + "SWING_NOISE_M_S", 0.0)],
    "Stairs by shape alone give no height": [Set(KIND + "FIRM_CHANCE", -1.0)],
    "The network's usual error taken off": [Set(SHAPE + "MEAN_ODDS_STEPS", NEVER)],
    "A limit on the network's odds against stairs": [Set(SHAPE + "MOST_AGAINST_STAIRS", NEVER)],
    "Gait by the barometer": [Set(SHAPE + "CLIMB_WEIGHT", 0.0)],
    "Vehicles": [Set(PHONE + "vehicle:MOST_BOUNCE_MPS2", 0.0)],
    "Wheels": [Set(PHONE + "wheels:LEAST_RUMBLE_MPS2", NEVER)],
    "Lifts by the barometer alone": [Set(LIFT + "Lift._seen", lambda *_: None)],
    "No lift while the phone is tilted": [Set(LIFT + "MOST_TILT_RAD", {True: np.pi, False: np.pi})],
    "No lift while the tilt is wrong": [Set(LIFT + "MOST_SIDEWAYS_MPS2", NEVER)],
    "More speed asked of a shaking phone": [Set(LIFT + "SPEED_PER_SHAKE_S", 0.0)],
    "No lift for a phone that shakes hard": [Set(LIFT + "MOST_SHAKE_MPS2", {True: NEVER, False: NEVER})],
    "More speed asked of a walker": [Rewrite(LIFT + "Lift._felt", "WALKER_SPEED_MPS * walking", "0.0")],
    "More speed and less bounce asked while the barometer is level": [
        Set(LIFT + "UNCONFIRMED_MPS", 0.0),
        Set(LIFT + "UNCONFIRMED_MPS2", NEVER),
    ],
    "No lift by an unknown bias": [Set(LIFT + "LEVELLED_SHARE", NEVER)],
    "No lift that the newest samples undo": [Set(PHONE + "upward_speed:UpwardSpeed.newest_mps", lambda *_: 0.0)],
    "Jumps of pressure left out of the speed": [Set(BAROMETER + "JUMP_M", NEVER)],
    "Jumps of pressure left out of the height": [Set(BAROMETER + "SUDDEN_M", NEVER)],
    "Slow drift of pressure taken as weather": [Set(BAROMETER + "WEATHER_MPS", 0.0)],
}
