"""Steps, as the peaks of the body's vertical bounce, or where that is too faint, as the swings of the leg."""

import cmath
import math
from dataclasses import dataclass, replace

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.motion import HELD_SCREEN_UP, UP
from slad_ros.odometry.phone.resampler import PERIOD_S, RATE_HZ

CUTOFF_HZ = 2.5  # Under the second harmonic of a walk, which a pocket is full of. A run is strong enough to pass.
FILTER_DELAY_S = 0.2
SHORTEST_STEP_S = 0.25
LONGEST_STEP_S = 1.3  # A longer pause ends a bout of walking.
ECHO_PERIOD_SHARE = 0.65  # A peak this soon after a step, and weak beside it, is that step's echo.
ECHO_BOUNCE_SHARE = 0.4
FADED_BOUNCE_SHARE = 0.12  # Below this share of the last steps' bounce, it is the body settling after a stop.
LONGEST_RISE_S = 0.9  # From trough to peak. A lift's start is slower.

# Faint steps. Set on the thigh recordings, against the still time of all other sets.
FAINT_SHARE, FIRM_SHARE = (
    0.5,
    2.0,
)  # Of the threshold: the least bounce in a rhythm, and the least that needs no rhythm.
LEAST_SWING_RAD = math.radians(2.5)
RHYTHM_STEPS = 6  # Someone who stands and fidgets makes fewer.
RESUMING_STEPS, RESUMING_S = 3, 5.0  # Fewer will do so soon after a walk, as when the gait freezes.
RHYTHM_PERIODS_S = (0.4, 1.7)
RHYTHM_SHARE = {"swing": 0.4, "bounce": 0.15}  # By which one stride's time may differ from the last one's.
SWING_CUTOFF_HZ, SWING_DELAY_S, SWING_MEMORY_S = 1.5, 0.3, 3.0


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
        self._memory = [[0j, 0j], [0j, 0j]]

    def __call__(self, x: complex) -> complex:
        for (b0, a1, a2), memory in zip(self._sections, self._memory, strict=True):
            y = b0 * x + memory[0]
            memory[0], memory[1] = 2 * b0 * x - a1 * y + memory[1], b0 * x - a2 * y
            x = y
        return x


class _Peaks:
    """The peaks of a smooth signal that rise by more than a threshold, and soon fall again."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self._trough = self._peak = (0.0, -math.inf)  # Value and time.

    def push(self, t_s: float, value: float) -> tuple[float, float] | None:
        """Return the time and the rise of a peak that has just passed."""
        (low, low_s), (high, high_s), longest_s = self._trough, self._peak, LONGEST_RISE_S - PERIOD_S / 2
        passed = high - low > self._threshold and value < high - max(self._threshold / 2, (high - low) / 5)
        if passed or value < low or high_s - low_s > longest_s or (value <= high and t_s - high_s > longest_s):
            self._trough = self._peak = (value, t_s)
        elif value > high:
            self._peak = (value, t_s)
        return (high_s, high - low) if passed else None


class _Swings:
    """The ends of each swing about the main level axis. A thigh swings forward in one step, and back in the next."""

    def __init__(self) -> None:
        self._filter = LowPass(SWING_CUTOFF_HZ)
        self._mean_radps = self._squared = 0j
        self._axis = 1 + 0j
        self._way, self._swept_rad, self._back_rad, self._end_s = 1, 0.0, 0.0, 0.0

    def push(self, t_s: float, rate_radps: complex) -> float | None:
        """Return the time at which a swing ended, once the swing back has begun."""
        self._mean_radps += (rate_radps - self._mean_radps) * PERIOD_S / SWING_MEMORY_S
        rate_radps = self._filter(rate_radps - self._mean_radps)
        self._squared += (rate_radps * rate_radps - self._squared) * PERIOD_S / SWING_MEMORY_S
        axis = cmath.rect(1, cmath.phase(self._squared) / 2)
        self._axis = axis if (axis / self._axis).real > 0 else -axis
        self._back_rad -= self._way * (rate_radps / self._axis).real * PERIOD_S
        if self._back_rad < 0:
            self._swept_rad, self._back_rad, self._end_s = self._swept_rad - self._back_rad, 0.0, t_s - SWING_DELAY_S
        if self._back_rad < LEAST_SWING_RAD / 2:
            return None
        end_s = self._end_s if self._swept_rad > LEAST_SWING_RAD else None
        self._way, self._swept_rad, self._back_rad, self._end_s = -self._way, self._back_rad, 0.0, t_s - SWING_DELAY_S
        return end_s


class StepDetector:
    """Peak detection on the low-passed upward acceleration, which every way of carrying a phone shares.

    A footfall is found about 0.3 s after it. A bout's first step is held until a second confirms it. A slow
    walker hardly bounces. Fainter peaks, and the swings of a phone that stands upright in a pocket, therefore count
    too, but only once several have kept a walking rhythm.
    """

    def __init__(self, threshold_mps2: float) -> None:
        self._threshold_mps2 = threshold_mps2
        self._filter = LowPass(CUTOFF_HZ)
        self._peaks, self._faint_peaks = _Peaks(threshold_mps2), _Peaks(FAINT_SHARE * threshold_mps2)
        self._swings = _Swings()
        self._rhythms_s: dict[str, list[float]] = {"swing": [], "bounce": []}
        self._last: Step | None = None
        self._given_s = -math.inf  # The last step that was returned.
        self._led_s = self._firm_s = -math.inf  # When a rhythm last gave a step, and when a peak was last firm.
        self._period_s = 0.6
        self._bounce_mps2 = self._faint_mps2 = 0.0

    def push(self, t_s: Floats, felt: Floats) -> list[Step]:
        """Take `as_felt` rows at the resampler's rate."""
        steps: list[Step] = []
        for now_s, (up_mps2, roll_radps, pitch_radps, _, screen_up) in zip(
            t_s.tolist(), felt[:, UP:].tolist(), strict=True
        ):
            value = self._filter(up_mps2).real
            if peak := self._peaks.push(now_s - FILTER_DELAY_S, value):
                firm = peak[1] > FIRM_SHARE * self._threshold_mps2
                self._firm_s = now_s if firm else self._firm_s
                if now_s > self._led_s + (self._period_s / 2 if firm else RHYTHM_PERIODS_S[1]):
                    steps += self._judge(peak[0], now_s, peak[1])
            if peak := self._faint_peaks.push(now_s - FILTER_DELAY_S, value):
                self._faint_mps2 = peak[1]
                steps += self._keep_rhythm("bounce", peak[0], now_s)
            swing_s = self._swings.push(now_s, complex(roll_radps, pitch_radps))
            if swing_s is not None and abs(screen_up) < HELD_SCREEN_UP:
                steps += self._keep_rhythm("swing", swing_s, now_s)
        return steps

    def _keep_rhythm(self, sign: str, t_s: float, now_s: float) -> list[Step]:
        """Take a faint sign of a step, and return those of its rhythm that the peaks have missed."""
        times_s = self._rhythms_s[sign]
        if times_s and not RHYTHM_PERIODS_S[0] < round(t_s - times_s[-1], 3) < RHYTHM_PERIODS_S[1]:
            times_s.clear()
        elif len(times_s) > 2 and abs(math.log((t_s - times_s[-2]) / (times_s[-1] - times_s[-3]))) > RHYTHM_SHARE[sign]:
            del times_s[:-1]
        times_s[:] = [*times_s, t_s][-RHYTHM_STEPS:]
        swings_s = self._rhythms_s["swing"]
        swinging = len(swings_s) >= RESUMING_STEPS and t_s < swings_s[-1] + RHYTHM_PERIODS_S[1]
        needed = RESUMING_STEPS if sign == "swing" and t_s < self._led_s + RESUMING_S else RHYTHM_STEPS
        if len(times_s) < needed or now_s < self._firm_s + RHYTHM_PERIODS_S[1] or (swinging and sign == "bounce"):
            return []
        self._period_s = (t_s - times_s[0]) / (len(times_s) - 1)
        self._bounce_mps2 = max(self._faint_mps2, FAINT_SHARE * self._threshold_mps2)
        steps, before_s = [], self._given_s
        for step_s in times_s:
            if step_s > before_s + self._period_s / 2:
                first = step_s > before_s + RHYTHM_PERIODS_S[1]
                period_s = self._period_s if first else step_s - before_s
                steps.append(Step(step_s, now_s, period_s, self._bounce_mps2, first))
                self._last, self._given_s, self._led_s, before_s = steps[-1], step_s, now_s, step_s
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
        waited, self._given_s = last.t_s > self._given_s, t_s
        return [replace(last, found_s=now_s), self._last] if waited else [self._last]
