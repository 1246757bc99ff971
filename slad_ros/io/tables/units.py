"""Units as files spell them."""

import math
import re
import unicodedata

G_MPS2 = 9.80665


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {spelling: factor for spellings, factor in factors.items() for spelling in spellings.split()}


# What one of each unit is in s, m/s², rad/s, µT, Pa and m.
_UNITS = {
    "time": _spelt(
        {
            "s sec secs second seconds": 1.0,
            "ms msec millis milliseconds": 1e-3,
            "01ms 0,1ms 100us": 1e-4,  # A point is dropped from a spelling.
            "us usec micros microseconds": 1e-6,
            "ns nsec nanos nanoseconds": 1e-9,
            "min minutes": 60.0,
        }
    ),
    "accel": _spelt(
        {
            "m/s2 m/s/s m/sec2 ms-2 ms2 mps2 mss": 1.0,
            "g gs g's": G_MPS2,
            "mg": G_MPS2 / 1000,
            "g/64": G_MPS2 / 64,
            "ft/s2": 0.3048,
        }
    ),
    "gyro": _spelt(
        {
            "rad/s rad/sec radians/s radians/sec rads rads-1 radps 1/s": 1.0,
            "deg/s deg/sec degrees/s degrees/sec degs degs-1 degps dps °/s °/sec o/s": math.pi / 180,
            "mdps": math.pi / 180_000,
            "mrad/s": 1e-3,
            "rpm": math.tau / 60,
        }
    ),
    # A Shimmer's "local flux" is close to gauss.
    "mag": _spelt({"ut microtesla": 1.0, "nt": 1e-3, "mt": 1e3, "t tesla": 1e6, "g gauss localflux": 100.0, "mg": 0.1}),
    "pressure": _spelt({"pa": 1.0, "hpa mbar mb millibar": 100.0, "kpa": 1e3, "bar": 1e5}),
    "length": _spelt({"m metres meters": 1.0, "cm": 0.01, "mm": 1e-3, "ft": 0.3048}),
    "rssi": _spelt({"dbm db": 1.0}),
}


def unit_factor(quantity: str, unit: str) -> float | None:
    """What turns numbers in this unit into ours, or None if it is no unit of that quantity.

    >>> unit_factor("accel", "m/(s^2)"), unit_factor("mag", "µT"), unit_factor("time", "UTC")
    (1.0, 1.0, None)
    """
    unit = unicodedata.normalize("NFKC", unit).casefold().replace("\u03bc", "u").replace("\u2212", "-")
    return _UNITS.get(quantity, {}).get(re.sub(r"[\s()\[\]^*·._]", "", unit))
