"""The kind of locomotion, from steps and pressure."""

from collections import deque

import numpy as np

from slad_ros.estimation.phone.motion import Motion
from slad_ros.estimation.phone.steps import Step
from slad_ros.estimation.records import Locomotion, Pressure, WristBatch
from slad_ros.estimation.stage import Model


class Recogniser:
    """Stepping or not, and climbing or not."""

    def __init__(self, model: Model) -> None:
        self._pressures: deque[tuple[float, float]] = deque(maxlen=1000)
        self._done_s = self._step_s = self._climb_mps = 0.0

    def start(self, t_s: float) -> None:
        """Begin a run of samples."""
        self._done_s, self._step_s = t_s, t_s - 10

    def hear(self, record: Pressure | WristBatch) -> None:
        """Take another sensor's record."""
        if isinstance(record, Pressure):
            self._pressures.append((record.t_s, record.pressure_pa))

    def step(self, step: Step) -> tuple[str, float, float]:
        """Take a step, and return its kind, the confidence, and its direction from straight ahead."""
        self._step_s = step.t_s
        return self._kind(step.t_s), 0.8, 0.0

    def hop(self, motion: Motion) -> list[Locomotion]:
        """Decide the hop that has just ended."""
        now_s = float(motion.t_s[-1])
        recent = np.array([(t - now_s, p) for t, p in self._pressures if now_s - 4 < t <= now_s])
        self._climb_mps = -np.polyfit(*recent.T, 1)[0] / 11.8 if len(recent) > 10 else 0.0
        return self.finish(motion, now_s)

    def finish(self, motion: Motion, end_s: float) -> list[Locomotion]:
        """Decide what is left."""
        start_s, self._done_s, kind = self._done_s, end_s, self._kind(end_s)
        rise_m = float(self._climb_mps) * (end_s - start_s) * kind.startswith("lift")
        return [Locomotion(start_s, end_s, kind, 0.8, rise_m, abs(rise_m) / 5)] if end_s > start_s else []

    def _kind(self, t_s: float) -> str:
        way = "up" if self._climb_mps > 0 else "down"
        if t_s - self._step_s < 1.2:
            return f"stairs_{way}" if abs(self._climb_mps) > 0.15 else "walking"
        return f"lift_{way}" if abs(self._climb_mps) > 0.25 else "still"
