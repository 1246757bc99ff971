"""The one check of the worn sensor. It stands before every stage that takes samples, live and offline.

It looks at the newest sample of each slice, five a second, so its cost does not depend on the sensor's rate. Each
such sample may speak for a fault, against it, or neither: a stuck axis cannot be seen at rest, for instance. A fault
begins after a run of samples that speak for it, and lasts until a run speaks against it.
"""

import math
from dataclasses import asdict, dataclass

import numpy as np

from slad_ros.core.recording import SLICES_PER_S, cut_imu
from slad_ros.core.records import Floats, ImuBatch, Record, SensorFault
from slad_ros.core.setup import Setup
from slad_ros.core.stage import Plain
from slad_ros.health import causes
from slad_ros.health.limits import G_MPS2

# The limits were set beyond all the public foot, phone and wrist recordings, which include runs, falls and nights.
GRAVITY_MPS2 = (7.0, 13.0)  # The size of the acceleration at rest. A lift or a car changes it by under 2.
CALM_MPS2, LIVELY_MPS2 = 0.5, 1.0  # Change of the acceleration over a slice: below the first, or above the second.
LIVELY_RADPS = 0.5  # The same for the turn rate.
FINE_MPS2 = 0.1  # Below the step of a sensor with 8 bits, and above the noise of the others.
MAX_BIAS_RADPS = 0.5  # The MPU-6050's data sheet allows 0.35.
MAX_FORCE_MPS2 = 400.0  # 40 g. Only an impact gives more.
USUAL_SPIN_RADPS, MAX_SPIN_RADPS = 3.0, 25.0  # Every stride goes below the first, and no walk or jog above the second.
FOOTFALL_MPS2, MIN_SWING_RADPS = 6.0, 0.25  # A foot whose acceleration changes so much is turning faster than this.

# Runs of slices that begin a fault, and that end one.
AT_ONCE, SOON, IN_MOTION, AT_REST = 4, 7, 12, 35
RECOVERY = 10
FORGOTTEN_S = 30.0  # A run that has not grown for this long is dropped, so that chance signs never add up.
SUSTAINED = 4  # Lively slices in a row. No limb goes from such motion to perfect rest within one slice.

_NO_GYRO = [0.0] * 3
_MOST_HELD = (1.9 * G_MPS2,) * 3 + (MAX_BIAS_RADPS,) * 3  # The first is just under the narrowest range, 2 g.


@dataclass(slots=True)
class _Evidence:
    """The samples for and against one fault."""

    cause: str = ""
    since_s: float = 0.0
    last_s: float = 0.0
    bad: int = 0
    good: int = 0
    raised: bool = False

    def accuse(self, t_s: float, cause: str, needed: int) -> None:
        if not self.raised:
            self.cause, self.since_s = cause, self.since_s if self.bad else t_s
        self.bad, self.good, self.last_s = self.bad + 1, 0, t_s
        self.raised |= self.bad >= needed

    def excuse(self) -> None:
        self.good += 1
        if not self.raised or self.good >= RECOVERY:
            self.bad, self.raised = 0, False


class SensorCheck:
    """Passes sound samples on, and puts a `SensorFault` in the place of each batch of faulty ones."""

    def __init__(self, setup: Setup) -> None:
        self.fault: SensorFault | None = None  # That of the latest samples.
        self._uses_gyro, self._on_foot = setup.has_strides, setup.odometry == "strides"
        self._frozen, self._gravity, self._fast, self._slow, self._drift, self._absent = (_Evidence() for _ in range(6))
        self._axes = [_Evidence() for _ in range(6)]
        self._held, self._scales = (self._frozen, *self._axes), (self._gravity, self._fast, self._slow, self._drift)
        self._all = (self._absent, *self._held, *self._scales)  # The first to be raised names the fault.
        self._accel, self._gyro = [0.0] * 3, [0.0] * 3
        self._lively_run = 0  # Lively slices in a row, up to the last change of the sample.
        self._fineness = 0  # Changes at rest below FINE_MPS2, less repeats. Above zero, the sensor shows its noise.
        self._is_suspect = False

    def screen(self, records: list[Record]) -> list[Record]:
        """The records, with faulty samples replaced. A batch may span many slices, but must end where one does."""
        if len(records) == 1 and type(batch := records[0]) is ImuBatch and _is_short(batch):  # The usual case.
            fault = self._judge(batch, 0, len(batch.t_s), batch.accel_mps2[-1].tolist())
            return [fault] if fault else records
        found: list[Record] = []
        for record in records:
            if type(record) is not ImuBatch:
                found.append(record)
            elif not _is_short(record):
                found += self._screen_long(record)
            else:
                found.append(self._judge(record, 0, len(record.t_s), record.accel_mps2[-1].tolist()) or record)
        return found

    def snapshot(self) -> Plain:
        """A frozen sensor or a stuck axis, which may not show again until the person moves."""
        held = [evidence.raised for evidence in self._held]
        if not (self.fault and any(held)):
            return {}
        return {"fault": asdict(self.fault), "held": held, "sample": self._accel + self._gyro}

    def restore(self, state: Plain) -> None:
        """Take such a fault up again. It ends as usual, once the values change."""
        if state:
            self.fault, self._is_suspect = SensorFault(**state["fault"]), True
            self._accel, self._gyro = state["sample"][:3], state["sample"][3:]
            for evidence, held in zip(self._held, state["held"], strict=True):
                evidence.raised, evidence.bad = held, int(held)

    def _screen_long(self, batch: ImuBatch) -> list[Record]:
        ends = [*(np.flatnonzero(np.diff(np.floor(batch.t_s * SLICES_PER_S))) + 1).tolist(), len(batch.t_s)]
        newest = batch.accel_mps2[np.subtract(ends, 1)].tolist()
        found: list[Record] = []
        sound_from = 0
        for first, end, accel in zip([0, *ends], ends, newest, strict=False):
            if fault := self._judge(batch, first, end, accel):
                found += [cut_imu(batch, slice(sound_from, first)), fault] if sound_from < first else [fault]
                sound_from = end
        return [*found, cut_imu(batch, slice(sound_from, None))] if sound_from < len(batch.t_s) else found

    def _judge(self, batch: ImuBatch, first: int, end: int, accel: list[float]) -> SensorFault | None:
        """Take the slice between these rows, whose newest acceleration is given, and return its fault if it has one."""
        gyro = batch.gyro_radps[end - 1].tolist() if self._uses_gyro and batch.gyro_radps is not None else _NO_GYRO
        change_mps2 = math.dist(accel, self._accel)
        if (
            change_mps2 < CALM_MPS2
            and not self._is_suspect
            and GRAVITY_MPS2[0] < math.hypot(*accel) < GRAVITY_MPS2[1]
            and (not self._uses_gyro or (gyro != self._gyro and math.hypot(*gyro) < MAX_BIAS_RADPS))
            and (change_mps2 or not self._lively_run)
        ):  # Plain rest, which is most of a day.
            self._fineness += (change_mps2 < FINE_MPS2) if change_mps2 else -1
            self._accel, self._gyro, self._lively_run = accel, gyro, 0
            return None
        t_s = batch.t_s.item(first)
        is_lively = change_mps2 > LIVELY_MPS2 or math.dist(gyro, self._gyro) > LIVELY_RADPS
        if accel == self._accel and gyro == self._gyro:
            self._weigh_repeat(t_s, accel, gyro)
        else:
            self._fineness -= 0 if self._frozen.raised else self._frozen.bad  # Those repeats were its own.
            self._frozen.excuse()
            self._lively_run = self._lively_run + 1 if is_lively else 0
            self._weigh_axes(t_s, accel, gyro, is_lively)
        if self.fault and any(evidence.raised for evidence in self._held):
            for evidence in self._scales:  # Values that are held say nothing of the unit.
                evidence.bad, evidence.raised = 0, False
        else:
            self._weigh_gravity(t_s, math.hypot(*accel), change_mps2)
            if self._uses_gyro:
                turns = None if batch.gyro_radps is None else batch.gyro_radps[first:end]
                self._weigh_gyro(t_s, accel, turns, math.hypot(*gyro), change_mps2)
        self._accel, self._gyro = accel, gyro
        suspects = [evidence for evidence in self._all if evidence.bad]
        self._is_suspect = bool(suspects)
        for evidence in suspects:
            if not evidence.raised and abs(t_s - evidence.last_s) > FORGOTTEN_S:
                evidence.bad = 0
        raised = [evidence for evidence in suspects if evidence.raised]
        if not raised:
            self.fault = None
        elif self.fault:  # One fault keeps its name, whatever follows from it.
            self.fault = SensorFault(self.fault.start_s, batch.t_s.item(end - 1), self.fault.cause)
        else:
            self.fault = SensorFault(raised[0].since_s, batch.t_s.item(end - 1), raised[0].cause)
        return self.fault

    def _weigh_repeat(self, t_s: float, accel: list[float], gyro: list[float]) -> None:
        """A coarse sensor at rest repeats itself for hours, so a repeat counts only with a second sign."""
        if not GRAVITY_MPS2[0] < math.hypot(*accel) < GRAVITY_MPS2[1] or math.hypot(*gyro) > MAX_BIAS_RADPS:
            self._frozen.accuse(t_s, causes.FROZEN, AT_ONCE if any(gyro) or not any(accel) else AT_REST)
        elif self._fineness >= 0 if any(gyro) else self._fineness > 0 and self._lively_run >= SUSTAINED:
            self._frozen.accuse(t_s, causes.FROZEN, AT_REST)
        else:
            self._lively_run = 0

    def _weigh_axes(self, t_s: float, accel: list[float], gyro: list[float], is_lively: bool) -> None:
        """An axis is stuck if it holds a value that no body holds, or holds any value while the sensor moves."""
        values, before = accel + ([] if gyro is _NO_GYRO else gyro), self._accel + self._gyro
        for evidence, value, last, most in zip(self._axes, values, before, _MOST_HELD, strict=False):
            if value != last:
                if evidence.bad:
                    evidence.excuse()
            elif abs(value) > most and math.hypot(*accel) < MAX_FORCE_MPS2:
                evidence.accuse(t_s, causes.STUCK_AXIS, AT_ONCE)
            elif self._fineness >= 0 and is_lively:
                evidence.accuse(t_s, causes.STUCK_AXIS, IN_MOTION)
            elif self._lively_run >= SUSTAINED:  # A coarse sensor holds an axis through many a turn in bed.
                evidence.accuse(t_s, causes.STUCK_AXIS, 2 * IN_MOTION)

    def _weigh_gravity(self, t_s: float, force_mps2: float, change_mps2: float) -> None:
        """A calm sensor feels gravity alone."""
        if GRAVITY_MPS2[0] < force_mps2 < GRAVITY_MPS2[1]:
            self._gravity.excuse()
        elif change_mps2 < CALM_MPS2 * max(force_mps2 / G_MPS2, 1.0) or force_mps2 > MAX_FORCE_MPS2:
            cause = causes.of_gravity(force_mps2)
            self._gravity.accuse(t_s, cause, AT_REST if cause == causes.WRONG_GRAVITY else AT_ONCE + 1)

    def _weigh_gyro(
        self, t_s: float, accel: list[float], turns: Floats | None, spin_radps: float, change_mps2: float
    ) -> None:
        """A gyro must be there, and in rad/s. `turns` are the slice's samples, and `spin_radps` the newest's size."""
        if turns is None:
            if self._on_foot:
                self._absent.accuse(t_s, causes.NO_GYRO, 1)
            return
        self._absent.excuse()
        if spin_radps > MAX_SPIN_RADPS:
            self._fast.accuse(t_s, causes.GYRO_IN_DEGREES, AT_ONCE + 1)  # A stuck axis is named first.
        elif spin_radps < USUAL_SPIN_RADPS and change_mps2 > LIVELY_MPS2:
            self._fast.excuse()
        if spin_radps > MIN_SWING_RADPS:
            self._slow.excuse()
        elif self._on_foot and change_mps2 > FOOTFALL_MPS2:
            self._slow.accuse(t_s, causes.GYRO_TOO_SLOW, IN_MOTION)
        # In deg/s, the bias of a gyro at rest reads as a steady turn, which gravity's direction does not follow.
        if change_mps2 < CALM_MPS2 and spin_radps > MAX_BIAS_RADPS and _tilt_radps(accel, turns) > MAX_BIAS_RADPS:
            self._drift.accuse(t_s, causes.GYRO_IN_DEGREES, SOON)
        elif change_mps2 < CALM_MPS2 or spin_radps < MAX_BIAS_RADPS:
            self._drift.excuse()


def _is_short(batch: ImuBatch) -> bool:
    """Whether it is one slice. Live, that may hold a few late samples of the slice before."""
    return bool(batch.t_s.item(-1) - batch.t_s.item(0) < 1.25 / SLICES_PER_S)


def _tilt_radps(accel: list[float], turns: Floats) -> float:
    """The mean turn rate about a level axis. A swivel chair turns about the vertical, and a tremor has no mean."""
    up, turn = np.array(accel), turns.mean(axis=0)
    return math.sqrt(max(turn @ turn - (turn @ up) ** 2 / max(up @ up, 1e-9), 0.0))


def faults_in(imu: ImuBatch, setup: Setup) -> list[SensorFault]:
    """Each fault in some samples, from its start to its end."""
    found = SensorCheck(setup).screen([imu]) if len(imu.t_s) else []
    return list({record.start_s: record for record in found if isinstance(record, SensorFault)}.values())


def without_faults(imu: ImuBatch, setup: Setup) -> ImuBatch:
    """The samples that may be learnt from."""
    faults, sound = faults_in(imu, setup), np.ones(len(imu.t_s), bool)
    for fault in faults:
        sound[imu.t_s.searchsorted(fault.start_s) : imu.t_s.searchsorted(fault.end_s, "right")] = False
    return cut_imu(imu, sound) if faults else imu
