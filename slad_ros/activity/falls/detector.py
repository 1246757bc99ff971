"""The streaming fall detector: samples in, `possible_fall` events out."""

import math
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from slad_ros.activity.falls.impacts import AFTER_S, BEFORE_S, FEATURES, find_impacts, impact_features
from slad_ros.core.records import Event, Floats, ImuBatch, Record, SensorFault, Tick
from slad_ros.core.setup import Worn
from slad_ros.core.stage import Model
from slad_ros.core.validation import checked_section
from slad_ros.learning.network import DenseNetwork, StoredNetwork

SECTION = "falls"
NAMES = ("other", "fall")
# Chosen with people left out, for about one false alarm in a week of nights. Less looks like a fall to a shoe.
LEAST_PROBABILITY: dict[Worn, float] = {"wrist": 0.9, "phone": 0.9, "foot": 0.75}
SEARCH_EVERY_S = 4.0  # In between, samples are only kept, which costs next to nothing.
LONGEST_GAP_S = 1.0  # A longer gap ends the data that an impact is judged by.
BEFORE_FAULT_S = 2.5  # An impact is judged only if it came this long before a fault of the sensor.
SAME_FALL_S = 5.0  # A later impact within this time belongs to the same fall.


class FallSection(StoredNetwork):
    """The network that gives an impact's probability of being a fall."""

    version: Literal[1] = 1

    @model_validator(mode="after")
    def _fits_the_features(self) -> Self:
        if tuple(self.names) != NAMES or len(self.mean) != FEATURES:
            raise ValueError(f"it must have {FEATURES} features, and the names {', '.join(NAMES)}")
        return self


class FallDetector:
    """Finds impacts by a threshold, and asks a network about each (impacts.py).

    An event is stamped with its impact, and comes 4 to 8 s later. It does not depend on how the samples are batched.
    """

    def __init__(self, model: Model, worn: Worn) -> None:
        self._network = DenseNetwork.from_stored(checked_section(model, SECTION, FallSection))
        self._worn = worn
        self._stamps_s: list[Floats] = []
        self._accels_mps2: list[Floats] = []
        self._last_s = self._fall_s = -math.inf
        self._judged_s = -math.inf  # Impacts before this time have been judged.

    def push(self, record: Record) -> list[Event]:
        """Take one record, and return the falls that are now known."""
        if isinstance(record, ImuBatch):
            return self._add(record)
        if isinstance(record, Tick):
            return self.finish() if record.t_s > self._last_s + LONGEST_GAP_S else []
        if isinstance(record, SensorFault) and self._stamps_s:  # A freeze in mid-stride looks like a jolt, then rest.
            found = self._search(record.start_s - BEFORE_FAULT_S)
            self._stamps_s, self._accels_mps2 = [], []
            return found
        return []

    def finish(self) -> list[Event]:
        """Judge the last impacts by the data that there is."""
        return self._search(math.inf) if self._stamps_s else []

    def _add(self, imu: ImuBatch) -> list[Event]:
        first_s = imu.t_s.item(0)
        found = [] if 0 <= first_s - self._last_s <= LONGEST_GAP_S else self.finish()
        if not self._stamps_s:
            self._judged_s, self._fall_s = first_s, -math.inf
        self._stamps_s.append(imu.t_s)
        self._accels_mps2.append(imu.accel_mps2)
        self._last_s = imu.t_s.item(-1)
        if self._last_s - AFTER_S > self._judged_s + SEARCH_EVERY_S:
            found += self._search(self._last_s - AFTER_S)
        return found

    def _search(self, until_s: float) -> list[Event]:
        t_s, accel_mps2 = np.concatenate(self._stamps_s), np.concatenate(self._accels_mps2)
        found = []
        for row in find_impacts(t_s, accel_mps2, self._judged_s, until_s):
            impact_s = t_s.item(row)
            if abs(impact_s - self._fall_s) > SAME_FALL_S:
                features = impact_features(t_s, accel_mps2, row, self._worn)
                if features is not None and self._network.probabilities(features)[1] > LEAST_PROBABILITY[self._worn]:
                    self._fall_s = impact_s
                    found.append(Event(impact_s, "possible_fall"))
        kept = t_s.searchsorted(until_s - BEFORE_S)
        self._stamps_s, self._accels_mps2 = ([t_s[kept:]], [accel_mps2[kept:]]) if kept < len(t_s) else ([], [])
        self._judged_s = until_s
        return found
