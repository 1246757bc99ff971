"""The causes of a `sensor_fault`, as the event names them, and what to do about each."""

FROZEN = "frozen"
STUCK_AXIS = "stuck axis"
ACCEL_IN_G = "acceleration in g"
ACCEL_IN_MG = "acceleration in mg"
WRONG_GRAVITY = "wrong gravity"
GYRO_IN_DEGREES = "gyro in deg/s"
GYRO_TOO_SLOW = "gyro too slow"
NO_GYRO = "no gyro"

_ADVICE = {
    FROZEN: "The worn sensor is frozen: it repeats one sample. Switch it off and on again.",
    STUCK_AXIS: "The worn sensor has a stuck axis. Switch it off and on again, and replace it if that recurs.",
    ACCEL_IN_G: "The worn sensor's acceleration looks like g. Send m/s^2, or set imu.accel_unit to g.",
    ACCEL_IN_MG: "The worn sensor's acceleration looks like mg. Send m/s^2, or set imu.accel_unit to mg.",
    WRONG_GRAVITY: (
        "At rest, the worn sensor's acceleration is far from gravity's size. "
        "Send it with gravity included, and check its range setting and imu.accel_unit."
    ),
    GYRO_IN_DEGREES: "The worn sensor's turn rate looks like deg/s. Send rad/s, or set imu.gyro_unit to deg/s.",
    GYRO_TOO_SLOW: "The worn sensor's turn rate is too small for a foot. If it is in rad/s, remove imu.gyro_unit.",
    NO_GYRO: "The worn sensor sends no turn rate, which a foot needs. Switch its gyroscope on.",
}


def advice(cause: str) -> str:
    """What is wrong and how to mend it, in two sentences."""
    return _ADVICE.get(cause, f"The worn sensor has a fault: {cause}.")


def accel_unit(gravity: float) -> str | None:
    """The unit in which this is about the size of gravity, if that is g or mg. A moving sensor reads up to twice it.

    >>> accel_unit(1.02), accel_unit(990), accel_unit(0.1)
    ('g', 'mg', None)
    """
    return next((unit for unit, size in (("g", 1.0), ("mg", 1000.0)) if 0.7 < gravity / size < 2), None)


def of_gravity(gravity: float) -> str:
    """The cause of a wrong size of gravity."""
    return {"g": ACCEL_IN_G, "mg": ACCEL_IN_MG, None: WRONG_GRAVITY}[accel_unit(gravity)]
