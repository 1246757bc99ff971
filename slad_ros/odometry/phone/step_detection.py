"""Steps, as the peaks of the body's vertical bounce, or where that is too faint, as the swings of the leg."""

import math
from dataclasses import dataclass, replace

from slad_ros.core.records import Floats
from slad_ros.odometry.phone.step_signs import FAINT_PEAK, PEAK, StepSigns

SHORTEST_STEP_S = 0.25
LONGEST_STEP_S = 1.3  # A longer pause ends a bout of walking.
ECHO_PERIOD_SHARE = 0.65  # A peak this soon after a step, and weak beside it, is that step's echo.
ECHO_BOUNCE_SHARE = 0.4
FADED_BOUNCE_SHARE = 0.12  # Below this share of the last steps' bounce, it is the body settling after a stop.

# Faint steps. Set on the thigh recordings, against the still time of all other sets.
FAINT_SHARE, FIRM_SHARE = (
    0.5,
    2.0,
)  # Of the threshold: the least bounce in a rhythm, and the least that needs no rhythm.
RHYTHM_STEPS = 6  # Someone who stands and fidgets makes fewer.
RESUMING_STEPS, RESUMING_S = 3, 5.0  # Fewer will do so soon after a walk, as when the gait freezes.
RHYTHM_PERIODS_S = (0.4, 1.7)
RHYTHM_SHARE = {"swing": 0.4, "bounce": 0.15}  # By which one stride's time may differ from the last one's.


@dataclass(frozen=True, slots=True)
class Step:
    """One footfall."""

    t_s: float
    found_s: float  # Time of the sample that revealed it.
    period_s: float  # Since the last footfall of the same bout, or else the usual time.
    bounce_mps2: float  # Trough to peak.
    first: bool  # Of a bout.


class StepDetector:
    """Peak detection on the low-passed upward acceleration, which every way of carrying a phone shares.

    A footfall is found about 0.3 s after it. A bout's first step is held until a second confirms it. A slow
    walker hardly bounces. Fainter peaks, and the swings of a phone that stands upright in a pocket, therefore count
    too, but only once several have kept a walking rhythm.
    """

    def __init__(self, threshold_mps2: float) -> None:
        self._threshold_mps2 = threshold_mps2
        self._signs = StepSigns(threshold_mps2, FAINT_SHARE * threshold_mps2)
        self._rhythms_s: dict[str, list[float]] = {"swing": [], "bounce": []}
        self._last: Step | None = None
        self._given_s = -math.inf  # The last step that was returned.
        self._led_s = self._firm_s = -math.inf  # When a rhythm last gave a step, and when a peak was last firm.
        self._period_s = 0.6
        self._bounce_mps2 = self._faint_mps2 = 0.0

    def push(self, t_s: Floats, felt: Floats) -> list[Step]:
        """Take `felt` rows at the resampler's rate."""
        steps: list[Step] = []
        for kind, at_s, now_s, rise_mps2 in self._signs.push(t_s, felt):
            if kind == PEAK:
                firm = rise_mps2 > FIRM_SHARE * self._threshold_mps2
                self._firm_s = now_s if firm else self._firm_s
                if now_s > self._led_s + (self._period_s / 2 if firm else RHYTHM_PERIODS_S[1]):
                    steps += self._judge(at_s, now_s, rise_mps2)
            elif kind == FAINT_PEAK:
                self._faint_mps2 = rise_mps2
                steps += self._keep_rhythm("bounce", at_s, now_s)
            else:
                steps += self._keep_rhythm("swing", at_s, now_s)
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
