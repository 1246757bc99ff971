"""The numbers in a serialised sensor_msgs message, from a bag or a live topic.

After its header, each of these is a row of float64. Picking from it takes a tenth of the time that rosbags or rclpy
needs to build the message.
"""

import struct

IMU, MAG, PRESSURE = (f"sensor_msgs/msg/{name}" for name in ("Imu", "MagneticField", "FluidPressure"))
_NUMBERS = {IMU: "104x4d64x4d64x", MAG: "4d64x", PRESSURE: "d8x"}
_LAYOUTS = {
    (kind, mark): (struct.Struct(order + "4xiII"), struct.Struct(order + numbers))
    for kind, numbers in _NUMBERS.items()
    for mark, order in ((b"\0\0", ">"), (b"\0\1", "<"))
}


def stamp_and_numbers(data: bytes, kind: str) -> tuple[float, ...]:
    """The stamp in seconds, and then the pressure, the field, or an IMU's turn rate and acceleration.

    Each vector is followed by the first value of its covariance, which is -1 if the sensor has no such vector.
    """
    header, numbers = _LAYOUTS[kind, data[:2]]
    seconds, nanoseconds, frame_bytes = header.unpack_from(data)
    return seconds + nanoseconds / 1e9, *numbers.unpack_from(data, 4 + (frame_bytes + 19) // 8 * 8)
