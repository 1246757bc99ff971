"""The phone's stage: samples in; a stride for each step, and the kind of locomotion, out."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from slad_ros.core.records import Floats, ImuBatch, Locomotion, Pressure, Record, Stride, Tick, WristBatch
from slad_ros.core.stage import Model, Plain
from slad_ros.core.validation import validated
from slad_ros.odometry.barometer import Barometer
from slad_ros.odometry.phone.calibration import AccelCalibration, GyroCalibration
from slad_ros.odometry.phone.doors import DoorDetector, Wrist
from slad_ros.odometry.phone.gait_network import read_gait_network
from slad_ros.odometry.phone.heading import PhoneHeading
from slad_ros.odometry.phone.locomotion import Recogniser
from slad_ros.odometry.phone.motion import HOP, HOP_S, LONGEST_GAP_S, YAW, MotionBuffer, as_rows, unbroken
from slad_ros.odometry.phone.resampler import Resampler
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import Step, StepDetector
from slad_ros.odometry.phone.step_model import StepModel, Travel, rolled

LOST_TURN_RADPS = 0.3  # How far someone may turn unseen in each second of a gap.
LATEST_STRIDE_S = 0.75  # A stride ends at most this long before the sample that revealed it.
ROLLED_EVERY_S = 1.0
_STRIDE_KINDS = {"walking": "walk", "running": "run"}


_Vector = Annotated[list[float], Field(min_length=3, max_length=3)]
_Small = Annotated[float, Field(ge=-10, le=10)]
_Six = Annotated[list[_Small], Field(min_length=6, max_length=6)]


class _SavedPhone(BaseModel):
    """What outlasts a restart."""

    model_config = ConfigDict(allow_inf_nan=False)

    version: Literal[1] = 1
    position_m: _Vector
    facing_rad: float
    last_sample_s: float | None
    usual_bounce_mps2: float = Field(gt=0)
    steps_seen: int = Field(gt=0)
    gyro_bias_radps: Annotated[list[_Small], Field(min_length=3, max_length=3)]
    gyro_sigmas_radps: _Vector
    accel_errors_mps2: _Six


class _Run:
    """What lasts only as long as the samples are unbroken."""

    def __init__(
        self,
        motion: MotionBuffer,
        recogniser: Recogniser,
        doors: DoorDetector,
        facing_rad: float,
        settings: PhoneSettings,
    ) -> None:
        self.motion, self.recogniser, self.doors = motion, recogniser, doors
        self.resampler = Resampler()
        self.heading = PhoneHeading(motion, facing_rad)
        self.steps = StepDetector(settings.step_threshold_mps2)
        self.last_sample_s = self.last_stride_s = -math.inf
        self.hop_distance_m = self.rolled_s = 0.0


class PhoneOdometry:
    """Pedestrian dead reckoning by steps and heading (van Ingen 2020), with each step's travel by its gait (Wu 2021).

    position += length exp(i heading) at each footfall. The output does not depend on how the samples are batched.
    """

    def __init__(self, settings: PhoneSettings, model: Model) -> None:
        self._settings = settings
        self._network = read_gait_network(model)
        self._barometer, self._wrist = Barometer(), Wrist()
        self._step_model = StepModel(settings)
        self._run: _Run | None = None
        self._position_m = np.zeros(3)
        self._facing_rad = 0.0
        self._gyro, self._accel = GyroCalibration(), AccelCalibration()
        self._stopped_s: float | None = None  # The last sample before a gap.
        self._lost_s = 0.0  # Time with no data since the last stride.
        self._driven_s = 0.0  # Time in a vehicle since then.

    def push(self, record: Record) -> list[Stride | Locomotion]:
        """Take one record and return what is now known."""
        match record:
            case ImuBatch():
                return self._push_imu(record)
            case Pressure():
                self._barometer.hear(record)
            case WristBatch():
                self._wrist.hear(record)
            case Tick() if self._run and record.t_s - self._run.last_sample_s > LONGEST_GAP_S:
                return self.finish()
        return []

    def finish(self) -> list[Stride | Locomotion]:
        """Decide the locomotion of the last seconds."""
        run = self._run
        if run is None:
            return []
        self._facing_rad = self._facing_now_rad()
        self._run, self._stopped_s = None, run.last_sample_s
        return self._lifted(run.recogniser.decide(run.last_sample_s))

    def snapshot(self) -> Plain:
        """The pose, and what was learnt of the phone and its carrier."""
        return _SavedPhone(
            position_m=self._position_m.tolist(),
            facing_rad=self._facing_now_rad(),
            last_sample_s=self._run.last_sample_s if self._run else self._stopped_s,
            usual_bounce_mps2=self._step_model.usual_bounce_mps2,
            steps_seen=self._step_model.steps_seen,
            gyro_bias_radps=self._gyro.mean_radps.clip(-10, 10).tolist(),
            gyro_sigmas_radps=np.sqrt(self._gyro.covariance.diagonal()).tolist(),
            accel_errors_mps2=self._accel.errors_mps2.clip(-10, 10).tolist(),
        ).model_dump()

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The time until the next sample counts as a gap."""
        saved = validated(_SavedPhone, state, "The phone's saved state", fix="Upgrade, or delete it to start afresh.")
        self.finish()
        self._position_m, self._facing_rad = np.array(saved.position_m), saved.facing_rad
        self._step_model.usual_bounce_mps2, self._step_model.steps_seen = saved.usual_bounce_mps2, saved.steps_seen
        self._stopped_s = saved.last_sample_s
        self._gyro, self._accel = GyroCalibration(), AccelCalibration()
        self._accel.errors_mps2 = np.array(saved.accel_errors_mps2)  # As a first guess: it may be another phone now.
        if any(saved.gyro_bias_radps):  # Otherwise nothing has been learnt yet.
            self._gyro.restore(np.array(saved.gyro_bias_radps), np.array(saved.gyro_sigmas_radps))

    def _facing_now_rad(self) -> float:
        run = self._run
        return run.heading.facing_rad(slice(-1, None)) if run and run.motion.count else self._facing_rad

    def _push_imu(self, imu: ImuBatch) -> list[Stride | Locomotion]:
        has_gyro, has_mag = imu.gyro_radps is not None, imu.mag_ut is not None
        samples = as_rows(imu)
        found: list[Stride | Locomotion] = []
        for part in unbroken(imu.t_s):
            t_s, run = imu.t_s[part], self._run
            if run and (run.motion.has_gyro != has_gyro or not 0 <= t_s[0] - run.last_sample_s <= LONGEST_GAP_S):
                found += self.finish()
            run = self._run or self._start(float(t_s[0]), has_gyro)
            run.motion.has_mag |= has_mag
            run.last_sample_s = float(t_s[-1])
            found += self._follow(run, *run.resampler.push(t_s, samples[part]))
        return found

    def _start(self, t_s: float, has_gyro: bool) -> _Run:
        if self._stopped_s is not None and not 0 <= t_s - self._stopped_s <= LONGEST_GAP_S:
            self._lost_s += t_s - self._stopped_s if t_s > self._stopped_s else 1 / LOST_TURN_RADPS
        motion = MotionBuffer(has_gyro, self._gyro)
        recogniser = Recogniser(self._network, motion, self._accel, t_s)
        doors = DoorDetector(motion, self._wrist)
        self._run = _Run(motion, recogniser, doors, self._facing_rad, self._settings)
        self._run.last_stride_s = t_s
        self._barometer.restart()
        return self._run

    def _follow(self, run: _Run, t_s: Floats, samples: Floats) -> list[Stride | Locomotion]:
        found: list[Stride | Locomotion] = []
        motion = run.motion
        while len(t_s):
            size = min(HOP - motion.count % HOP, len(t_s))
            motion.extend(t_s[:size], samples[:size])
            for step in run.steps.push(t_s[:size], motion.felt[-size:]):
                run.recogniser.vehicle.step(step)
                if not run.recogniser.vehicle.riding:
                    run.doors.step(step)
                    found.append(self._stepped(run, step))
            if motion.count % HOP == 0:
                run.heading.hop(run.hop_distance_m)
                run.hop_distance_m = 0.0
                found += [] if run.recogniser.riding else run.doors.hop()
                found += self._lifted(run.recogniser.hop(self._barometer.climb(float(motion.t_s[-1]))))
                found += self._rolled(run)
                self._driven_s += HOP_S * run.recogniser.vehicle.riding
            t_s, samples = t_s[size:], samples[size:]
        return found

    def _lifted(self, spans: list[Locomotion]) -> list[Stride | Locomotion]:
        self._position_m[2] += sum(span.rise_m for span in spans)
        return [*spans]

    def _rolled(self, run: _Run) -> list[Stride | Locomotion]:
        """Wheels give no length, so a stride of none carries the growing uncertainty."""
        run.rolled_s = (run.rolled_s + HOP_S) * run.recogniser.rolling
        if not run.rolled_s or run.rolled_s % ROLLED_EVERY_S:
            return []
        now_s = float(run.motion.t_s[-1])
        moment = Step(now_s, now_s, ROLLED_EVERY_S, 0.0, first=False)
        return [self._stride(run, moment, "other", rolled(run.rolled_s, ROLLED_EVERY_S), 0.0)]

    def _stepped(self, run: _Run, step: Step) -> Stride:
        kind, motion = run.recogniser.step(step, self._step_model.walking_bounce_mps2), run.motion
        stride = motion.between(step.t_s - 2 * step.period_s, step.t_s)
        before = motion.between(step.t_s - 2 * step.period_s - 1, step.t_s - 1)
        turn_radps = motion.mean(YAW, stride) - motion.mean(YAW, before)
        swing_radps = motion.swing_radps(stride) if motion.has_gyro else None
        travel = self._step_model.travel(step, kind, turn_radps, swing_radps)
        return self._stride(run, step, _STRIDE_KINDS.get(kind.gait, kind.gait), travel, kind.aside_rad)

    def _stride(self, run: _Run, step: Step, kind: str, travel: Travel, aside_rad: float) -> Stride:
        # A bout's first steps are known only with later ones, and are stamped late rather than change the past.
        end_s = max(step.t_s, step.found_s - LATEST_STRIDE_S, run.last_stride_s + 0.01)
        start_s = max(step.t_s - step.period_s, run.last_stride_s)
        rows = run.motion.between(step.t_s - step.period_s, step.t_s)
        facing_rad = run.heading.facing_rad(rows)
        heading_rad = math.remainder(facing_rad + aside_rad, math.tau)
        sigma_rad = run.heading.take_sigma_rad(math.remainder(facing_rad - self._facing_rad, math.tau))
        samples_lost, lost_s = self._lost_s > 0, self._lost_s + self._driven_s
        self._lost_s = self._driven_s = 0.0
        lost_m = min(lost_s, 10.0) / 2

        self._facing_rad, run.last_stride_s = facing_rad, end_s
        run.hop_distance_m += travel.length_m
        level = travel.length_m * np.exp(1j * heading_rad)
        self._position_m += [level.real, level.imag, travel.rise_m]
        x_m, y_m, z_m = self._position_m.tolist()
        north_rad, north_sigma_rad = run.heading.north()
        return Stride(
            start_s=start_s,
            end_s=end_s,
            length_m=travel.length_m,
            heading_rad=heading_rad,
            rise_m=travel.rise_m,
            x_m=x_m,
            y_m=y_m,
            z_m=z_m,
            yaw_rad=facing_rad,
            kind=kind,
            length_sigma_m=math.hypot(travel.length_sigma_m, lost_m),
            lateral_sigma_m=math.hypot(travel.lateral_sigma_m, lost_m),
            rise_sigma_m=travel.rise_sigma_m,
            heading_sigma_rad=min(math.hypot(sigma_rad, LOST_TURN_RADPS * lost_s), math.pi),
            speed_mps=travel.length_m / step.period_s,
            heel_strike_s=None if kind == "other" else min(max(step.t_s, start_s), end_s),
            samples_lost=samples_lost,
            north_rad=north_rad,
            north_sigma_rad=north_sigma_rad,
            field_ut=run.heading.field_ut(rows),
        )
