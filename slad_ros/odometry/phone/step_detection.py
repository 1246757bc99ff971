"""Steps, as the peaks of the body's vertical bounce. Every way of carrying a phone shares that bounce."""

import math
from dataclasses import dataclass, replace

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.resampler import PERIOD_S, RATE_HZ

CUTOFF_HZ = 2.5  # Under the second harmonic of a walk, which a pocket is full of. A run is strong enough to pass.
FILTER_DELAY_S = 0.2
SHORTEST_STEP_S = 0.25
LONGEST_STEP_S = 1.3  # A longer pause ends a bout of walking.
ECHO_PERIOD_SHARE = 0.65  # A peak this soon after a step, and weak beside it, is that step's echo.
ECHO_BOUNCE_SHARE = 0.4
FADED_BOUNCE_SHARE = 0.12  # Below this share of the last steps' bounce, it is the body settling after a stop.
LONGEST_RISE_S = 0.9  # From trough to peak. A lift's start is slower.


@dataclass(frozen=True, slots=True)
class Step:
    """One footfall."""

    t_s: float
    found_s: float  # Time of the sample that revealed it.
    period_s: float  # Since the last footfall of the same bout, or else the usual time.
    bounce_mps2: float  # Trough to peak.
    first: bool  # Of a bout.


class LowPass:
    """A fourth-order Butterworth filter, one sample at a time."""

    def __init__(self, cutoff_hz: float) -> None:
        k = math.tan(math.pi * cutoff_hz / RATE_HZ)
        self._sections = []
        for damping in (2 * math.cos(math.pi / 8), 2 * math.cos(3 * math.pi / 8)):
            scale = 1 / (1 + damping * k + k * k)
            self._sections.append((k * k * scale, 2 * (k * k - 1) * scale, (1 - damping * k + k * k) * scale))
        self._memory = [[0.0, 0.0], [0.0, 0.0]]

    def __call__(self, x: float) -> float:
        for (b0, a1, a2), memory in zip(self._sections, self._memory, strict=True):
            y = b0 * x + memory[0]
            memory[0], memory[1] = 2 * b0 * x - a1 * y + memory[1], b0 * x - a2 * y
            x = y
        return x


class StepDetector:
    """Finds each footfall about 0.3 s after it. One jolt is no walk, so a bout's first step waits for its second."""

    def __init__(self, threshold_mps2: float) -> None:
        self._threshold_mps2 = threshold_mps2
        self._filter = LowPass(CUTOFF_HZ)
        self._trough = self._peak = (0.0, -math.inf)  # Value and time.
        self._last: Step | None = None
        self._period_s = 0.6
        self._bounce_mps2 = 0.0

    def push(self, t_s: Floats, vertical_mps2: Floats) -> list[Step]:
        """Take upward acceleration less gravity, at the resampler's rate."""
        steps: list[Step] = []
        for t, raw in zip(t_s.tolist(), vertical_mps2.tolist(), strict=True):
            value, t = self._filter(raw), t - FILTER_DELAY_S
            bounce = self._peak[0] - self._trough[0]
            if bounce > self._threshold_mps2 and value < self._peak[0] - max(self._threshold_mps2 / 2, bounce / 5):
                steps += self._judge(self._peak[1], t + FILTER_DELAY_S, bounce)
                self._trough = self._peak = (value, t)
            elif value < self._trough[0] or self._peak[1] - self._trough[1] > LONGEST_RISE_S - PERIOD_S / 2:
                self._trough = self._peak = (value, t)
            elif value > self._peak[0]:
                self._peak = (value, t)
            elif t - self._peak[1] > LONGEST_RISE_S - PERIOD_S / 2:
                self._trough = self._peak = (value, t)
        return steps

    def _judge(self, t_s: float, now_s: float, bounce_mps2: float) -> list[Step]:
        last = self._last
        period_s = round(t_s - last.t_s, 3) if last else math.inf
        if last is None or period_s > LONGEST_STEP_S:
            self._last, self._bounce_mps2 = Step(t_s, now_s, self._period_s, bounce_mps2, first=True), bounce_mps2
            return []
        share = bounce_mps2 / self._bounce_mps2
        echo = period_s < ECHO_PERIOD_SHARE * self._period_s and share < ECHO_BOUNCE_SHARE
        if period_s < SHORTEST_STEP_S or echo or share < FADED_BOUNCE_SHARE:
            return []
        self._period_s += (period_s - self._period_s) / 4
        self._bounce_mps2 += (bounce_mps2 - self._bounce_mps2) / 3
        self._last = Step(t_s, now_s, period_s, bounce_mps2, first=False)
        return [replace(last, found_s=now_s), self._last] if last.first else [self._last]
