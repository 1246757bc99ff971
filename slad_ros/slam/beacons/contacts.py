"""Evidence that the person is within reach of a beacon: its object is in use, or it is jolted while heard loudly."""

import math
from dataclasses import dataclass, field

import numpy as np

from slad_ros.core.pose import Points
from slad_ros.core.records import Floats
from slad_ros.slam.filter.trail import Trail

REACH_M = 0.45  # An object in use is about this far ahead of the foot.
SEAT_M = -0.4  # What is jolted as the person sits down or gets up is likely their seat, which is behind the foot.
STAYED_M, STAYED_S = 0.7, 4.0
REACH_SIGMA_M = 0.35
ANYWHERE_M2 = 100.0  # Where the person may be if someone else did it.
USE_OUTLIER_PROBABILITY = 0.05
JOLT_OUTLIER_PROBABILITY = 0.3
JOLT_MPS2 = 0.8  # Between two adverts. A beacon at rest stays under 0.5 in the home recordings.
LEAST_JOLTS = 2
QUIET_S = 3.0  # Ends a contact.
LONGEST_S = 10.0
AGAIN_AFTER_M = 2.0  # Until the person has walked this far, a further contact says nothing new.


@dataclass(frozen=True, slots=True)
class Contact:
    """A beacon was in reach."""

    t_s: float
    ahead_m: float
    outlier_probability: float  # Chance that it was not.


def contact_likelihood(gaps_m: Points, other_floor: np.ndarray, sigma_m: float, outlier_probability: float) -> Floats:
    """Of a contact with a beacon that is so far from the hand, and whose place has this sigma."""
    variance_m2 = REACH_SIGMA_M**2 + sigma_m**2
    density = np.exp(-(gaps_m.real**2 + gaps_m.imag**2) / (2 * variance_m2)) / (math.tau * variance_m2)
    likelihood: Floats = (1 - outlier_probability) * density * ~other_floor + outlier_probability / ANYWHERE_M2
    return likelihood


@dataclass
class ContactDetector:
    """Gathers the evidence for one beacon, and gives one contact for each visit."""

    trail: Trail
    may_be_seat: bool
    times_s: list[float] = field(default_factory=list)
    jolted_s: float = -math.inf  # The last time.
    _used: bool = False
    _accel_mps2: tuple[float, float, float] | None = None
    _accel_s: float = -math.inf
    _walked_m: float = -math.inf

    def jolted(self, t_s: float, accel_mps2: tuple[float, float, float]) -> bool:
        """Whether the beacon's accelerometer has changed since its last advert.

        A fixed beacon's motion flag is not used: in the home recordings some are set for minutes with no cause.
        """
        before, recent = self._accel_mps2, abs(t_s - self._accel_s) < QUIET_S
        self._accel_mps2, self._accel_s = accel_mps2, t_s
        if recent and before is not None and math.dist(before, accel_mps2) > JOLT_MPS2:
            self.jolted_s = t_s
            return True
        return False

    def note(self, t_s: float, *, used: bool) -> None:
        """Take a jolt, or a moment of the object's use."""
        self.times_s.append(t_s)
        self._used |= used

    def close(self, now_s: float) -> Contact | None:
        """Return the contact once it is over."""
        times_s, used = self.times_s, self._used
        if now_s - times_s[-1] < QUIET_S and abs(now_s - times_s[0]) < LONGEST_S:
            return None
        self.times_s, self._used = [], False
        if (not used and len(times_s) < LEAST_JOLTS) or self.trail.walked_m - self._walked_m < AGAIN_AFTER_M:
            return None
        self._walked_m = self.trail.walked_m
        t_s = sum(times_s) / len(times_s)
        if used:
            return Contact(t_s, REACH_M, USE_OUTLIER_PROBABILITY)
        path_m = self.trail.path.at_m(t_s + np.array([-STAYED_S, 0.0, STAYED_S]))
        seated = self.may_be_seat and abs(np.diff(path_m)).min() < STAYED_M
        return Contact(t_s, SEAT_M if seated else REACH_M, JOLT_OUTLIER_PROBABILITY)
