"""How far a step goes, by the kind of locomotion."""

import math
from dataclasses import dataclass

from slad_ros.odometry.phone.locomotion import StepKind
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import Step

# Fitted to the legs between checkpoints of the mall, museum, campus and carried walks.
BOUNCE_EXPONENT, USUAL_EXPONENT = 0.25, 0.16  # Between people, the bounce also shows how the phone is carried.
TYPICAL_BOUNCE_MPS2 = 6.0
FULL_STEP_S = 0.55  # Quicker steps are shorter in proportion: they are taken in corners and crowds.
TURN_S, MOST_TURN_RADPS, TURN_MEMORY_STEPS = 0.37, 1.0, 12  # Nobody gets up to speed between the turns of a small room.
SWING_EXPONENT = -0.08  # A phone that swings bounces more than the body does.
TYPICAL_SWING_RADPS, SWINGS_RADPS = 0.4, (0.25, 1.2)
FIRST_STEP_SHARE = 0.5  # It starts with the feet together.
USUAL_MEMORY_STEPS = 300
DOUBTED_STEPS = 5  # About so many pass for a walk in 20 s of simulated stepping on the spot.
LENGTH_SIGMA_SHARE = 0.15
LATERAL_SIGMA_SHARE = 0.1
# Softer and slower steps than these are outside those walks. The same bounce may then be a step or a shuffle.
KNOWN_BOUNCE_MPS2, KNOWN_STEP_S = 1.6, 0.75
UNKNOWN_SIGMA_SHARE = 0.5  # Reached at two thirds of that bounce, or at one and a half times that time.
ROLLING_SIGMA_MPS, ROLLING_MEMORY_S = 0.4, 5.0  # Along one axis, and for how long wheels keep their way.

# No recording has true lengths for these: they are ordinary gait figures, as shares of a walking step.
RUN_SHARE = 1.4
SIDEWAYS_SHARE = 0.45
RAMP_SLOPE = 1 / 12  # The steepest that building codes allow for wheelchairs.


@dataclass(frozen=True, slots=True)
class Travel:
    """What a step did, with standard deviations."""

    length_m: float
    length_sigma_m: float
    lateral_sigma_m: float
    rise_m: float = 0.0
    rise_sigma_m: float = 0.0


def rolled(total_s: float, last_s: float) -> Travel:
    """The last part of a time on wheels. The variance grows with t^2 at first, and in proportion to t later."""
    sigma_m = ROLLING_SIGMA_MPS * math.sqrt(2 * last_s * min(total_s - last_s / 2, ROLLING_MEMORY_S))
    return Travel(0.0, sigma_m, sigma_m, 0.0, 0.005)


class StepModel:
    """Gives each step its travel. A walking step follows Weinberg's rule (Analog Devices AN-602), with more factors:

    length = step_length_m (bounce / usual)^(1/4) (usual / typical)^j min(step time / full, 1)
             exp(-TURN_S mean rate of turn) (swing / typical)^k

    The usual bounce is this person's geometric mean.
    """

    def __init__(self, settings: PhoneSettings) -> None:
        self._settings = settings
        self.usual_bounce_mps2 = TYPICAL_BOUNCE_MPS2
        self.steps_seen = 1  # The weight of that first guess.
        self._turn_radps = 0.0
        self._before: Step | None = None

    @property
    def walking_bounce_mps2(self) -> float:
        """The bounce of this person's walk. It starts at the typical one, as the first steps may be on the spot."""
        trust = self.steps_seen / (self.steps_seen + DOUBTED_STEPS)
        return float(TYPICAL_BOUNCE_MPS2 * (self.usual_bounce_mps2 / TYPICAL_BOUNCE_MPS2) ** trust)

    def travel(self, step: Step, kind: StepKind, turn_radps: float, swing_radps: float | None) -> Travel:
        """The travel of a step, in a stride that turned and swung the phone at these rates."""
        locomotion, settings = kind.gait, self._settings
        way = {"up": 1, "down": -1}.get(locomotion.rpartition("_")[2], 0)
        if locomotion == "walking" and not step.first:
            self.steps_seen = min(self.steps_seen + 1, USUAL_MEMORY_STEPS)
            self.usual_bounce_mps2 *= (step.bounce_mps2 / self.usual_bounce_mps2) ** (1 / self.steps_seen)
        before, self._before = step if step.first or not self._before else self._before, step
        period_s = (step.period_s + before.period_s) / 2  # A pocket feels one leg's step sooner than the other's.
        turn_radps = (
            0.0 if way else min(abs(turn_radps), MOST_TURN_RADPS)
        )  # Turns on a landing do not shorten the next steps.
        self._turn_radps += (turn_radps - self._turn_radps) / TURN_MEMORY_STEPS
        swing_radps = min(max(swing_radps or TYPICAL_SWING_RADPS, SWINGS_RADPS[0]), SWINGS_RADPS[1])
        walk_m = (
            settings.step_length_m
            * min(step.bounce_mps2 / self.usual_bounce_mps2, 2.0) ** BOUNCE_EXPONENT
            * min(self.usual_bounce_mps2 / TYPICAL_BOUNCE_MPS2, 2.0) ** USUAL_EXPONENT
            * min(period_s / FULL_STEP_S, 1.0)
            * math.exp(-TURN_S * self._turn_radps)
            * (swing_radps / TYPICAL_SWING_RADPS) ** SWING_EXPONENT
        )
        beyond = max(2 * KNOWN_BOUNCE_MPS2 / (step.bounce_mps2 + before.bounce_mps2), period_s / KNOWN_STEP_S)
        unknown_m = UNKNOWN_SIGMA_SHARE * min(max(2 * (beyond - 1), 0.0), 1.0) * walk_m
        walk_m *= FIRST_STEP_SHARE if step.first else 1.0
        length_m, rise_m = walk_m, 0.0
        if locomotion.startswith("stairs"):
            length_m, rise_m = settings.tread_length_m, way * settings.riser_height_m
        elif locomotion.startswith("ramp"):
            rise_m = way * RAMP_SLOPE * walk_m
        elif locomotion == "running":
            length_m = RUN_SHARE * settings.step_length_m
        elif locomotion == "sideways":
            length_m = SIDEWAYS_SHARE * settings.step_length_m
        elif locomotion == "on_spot":
            length_m = 0.0
        # Were the kind mistaken, this would most likely be a walking step.
        gait_sigma_m = math.sqrt(max(1 - kind.confidence, 0.05)) * abs(walk_m - length_m)
        return Travel(
            length_m,
            math.hypot(LENGTH_SIGMA_SHARE * length_m, gait_sigma_m, unknown_m * (length_m > 0)),
            max(LATERAL_SIGMA_SHARE * length_m, 0.02),
            rise_m,
            max(abs(rise_m) * (1 / 3 if kind.firm else 1), 0.005),
        )
