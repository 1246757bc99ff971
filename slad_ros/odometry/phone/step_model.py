"""How far a step goes, by the kind of locomotion."""

import math
from dataclasses import dataclass

from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import Step

# Fitted to the legs between checkpoints of the mall and campus walks. For one person, length goes about with the
# fourth root of the bounce, as Weinberg has it. Between people it does not: bounce then says how the phone is held.
BOUNCE_EXPONENT = 0.29
TYPICAL_BOUNCE_MPS2 = 6.0
FULL_STEP_S = 0.55  # Quicker steps are shorter in proportion: they are taken in corners and crowds.
FIRST_STEP_SHARE = 0.5  # It starts with the feet together.
USUAL_MEMORY_STEPS = 300
LENGTH_SIGMA_SHARE = 0.15
LATERAL_SIGMA_SHARE = 0.1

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


class StepModel:
    """Gives each step its travel, and learns how much this person's phone usually bounces."""

    def __init__(self, settings: PhoneSettings) -> None:
        self._settings = settings
        self.usual_bounce_mps2 = TYPICAL_BOUNCE_MPS2
        self.steps_seen = 1  # The weight of that first guess.

    def travel(self, step: Step, locomotion: str, confidence: float) -> Travel:
        """The travel of a step, where the kind of locomotion is known with this confidence."""
        settings, way = self._settings, {"up": 1, "down": -1}.get(locomotion.rpartition("_")[2], 0)
        if locomotion == "walking" and not step.first:
            self.steps_seen = min(self.steps_seen + 1, USUAL_MEMORY_STEPS)
            self.usual_bounce_mps2 *= (step.bounce_mps2 / self.usual_bounce_mps2) ** (1 / self.steps_seen)
        walk_m = (
            settings.step_length_m
            * min(step.bounce_mps2 / self.usual_bounce_mps2, 2.0) ** BOUNCE_EXPONENT
            * min(step.period_s / FULL_STEP_S, 1.0)
        )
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
        gait_sigma_m = math.sqrt(max(1 - confidence, 0.05)) * abs(walk_m - length_m)
        return Travel(
            length_m,
            math.hypot(LENGTH_SIGMA_SHARE * length_m, gait_sigma_m),
            max(LATERAL_SIGMA_SHARE * length_m, 0.02),
            rise_m,
            max(abs(rise_m) / 3, 0.005),
        )
