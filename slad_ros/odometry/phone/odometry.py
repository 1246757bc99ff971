"""The phone's stage: samples in; a stride for each step, and the kind of locomotion, out."""

import math

import numpy as np

from slad_ros.core.records import Floats, ImuBatch, Locomotion, Pressure, Record, Stride, Tick, WristBatch
from slad_ros.core.stage import Model, Plain
from slad_ros.errors import SladError
from slad_ros.odometry.barometer import Barometer
from slad_ros.odometry.phone.doors import DoorDetector, Wrist
from slad_ros.odometry.phone.heading import PhoneHeading
from slad_ros.odometry.phone.locomotion import Recogniser
from slad_ros.odometry.phone.motion import HOP, LONGEST_GAP_S, UP, MotionBuffer, as_rows, unbroken
from slad_ros.odometry.phone.network import SECTION, ConvolutionalNetwork
from slad_ros.odometry.phone.resampler import Resampler
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.odometry.phone.step_detection import Step, StepDetector
from slad_ros.odometry.phone.step_model import StepModel

STATE_VERSION = 1
LOST_TURN_RADPS = 0.3  # How far someone may turn unseen in each second of a gap.
LATEST_STRIDE_S = 0.75  # A stride ends at most this long before the sample that revealed it.
_STRIDE_KINDS = {"walking": "walk", "running": "run"}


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
        self.hop_distance_m = 0.0


class PhoneOdometry:
    """Pedestrian dead reckoning. The output does not depend on how the samples are batched."""

    def __init__(self, settings: PhoneSettings, model: Model) -> None:
        self._settings = settings
        self._network = ConvolutionalNetwork.from_plain(model[SECTION]) if SECTION in model else None
        self._barometer, self._wrist = Barometer(), Wrist()
        self._step_model = StepModel(settings)
        self._run: _Run | None = None
        self._position_m = np.zeros(3)
        self._facing_rad = 0.0
        self._gyro_bias_radps = np.zeros(3)
        self._stopped_s: float | None = None  # The last sample before a gap.
        self._lost_s = 0.0  # Time with no data since the last stride.

    def push(self, record: Record) -> list[Record]:
        """Take one record and return what is now known."""
        if isinstance(record, ImuBatch):
            return self._push_imu(record)
        if isinstance(record, Pressure):
            self._barometer.hear(record)
        elif isinstance(record, WristBatch):
            self._wrist.hear(record)
        elif isinstance(record, Tick) and self._run and record.t_s - self._run.last_sample_s > LONGEST_GAP_S:
            return self.finish()
        return []

    def finish(self) -> list[Record]:
        """Decide the locomotion of the last seconds."""
        run = self._run
        if run is None:
            return []
        self._facing_rad, self._gyro_bias_radps = self._carried()
        self._run, self._stopped_s = None, run.last_sample_s
        return self._lifted(run.recogniser.decide(run.last_sample_s))

    def snapshot(self) -> Plain:
        """The pose, and what was learnt of the phone and its carrier."""
        facing_rad, gyro_bias_radps = self._carried()
        return {
            "version": STATE_VERSION,
            "position_m": self._position_m.tolist(),
            "facing_rad": facing_rad,
            "gyro_bias_radps": gyro_bias_radps.tolist(),
            "last_sample_s": self._run.last_sample_s if self._run else self._stopped_s,
            "usual_bounce_mps2": self._step_model.usual_bounce_mps2,
            "steps_seen": self._step_model.steps_seen,
        }

    def restore(self, state: Plain) -> None:
        """Carry on from a snapshot. The time until the next sample counts as a gap."""
        if state.get("version") != STATE_VERSION:
            raise SladError("The phone's saved state is from another version of slad_ros. Upgrade, or delete it.")
        try:
            (x, y, z), (bx, by, bz) = state["position_m"], state["gyro_bias_radps"]
            rest = [state["facing_rad"], state["usual_bounce_mps2"], state["steps_seen"]]
            numbers = np.array([x, y, z, bx, by, bz, *rest], dtype=float)
            stopped_s = None if state["last_sample_s"] is None else float(state["last_sample_s"])
            if not np.isfinite([*numbers, stopped_s or 0.0]).all() or numbers[7:].min() <= 0:
                raise ValueError("a number is out of range")
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise SladError(f"The phone's saved state is damaged ({error}). Delete it to start afresh.") from error
        self.finish()
        self._position_m, self._gyro_bias_radps, self._facing_rad = numbers[:3], numbers[3:6], float(numbers[6])
        self._step_model.usual_bounce_mps2, self._step_model.steps_seen = float(numbers[7]), int(numbers[8])
        self._stopped_s = stopped_s

    def _carried(self) -> tuple[float, Floats]:
        """The heading and the gyro's bias, which outlast a run."""
        if self._run is None or not self._run.motion.count:
            return self._facing_rad, self._gyro_bias_radps
        return self._run.heading.facing_rad(slice(-1, None)), self._run.motion.gyro_bias_radps

    def _push_imu(self, imu: ImuBatch) -> list[Record]:
        has_gyro, has_mag = imu.gyro_radps is not None, imu.mag_ut is not None
        samples = as_rows(imu)
        found: list[Record] = []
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
        motion = MotionBuffer(has_gyro, self._gyro_bias_radps)
        recogniser, doors = Recogniser(self._network, motion, t_s), DoorDetector(motion, self._wrist)
        self._run = _Run(motion, recogniser, doors, self._facing_rad, self._settings)
        self._run.last_stride_s = t_s
        self._barometer.restart()
        return self._run

    def _follow(self, run: _Run, t_s: Floats, samples: Floats) -> list[Record]:
        found: list[Record] = []
        motion = run.motion
        while len(t_s):
            size = min(HOP - motion.count % HOP, len(t_s))
            motion.extend(t_s[:size], samples[:size])
            for step in run.steps.push(t_s[:size], motion.felt[-size:, UP]):
                run.doors.step(step)
                found.append(self._stride(run, step))
            if motion.count % HOP == 0:
                run.heading.hop(run.hop_distance_m)
                run.hop_distance_m = 0.0
                found += [] if run.recogniser.riding else run.doors.hop()
                found += self._lifted(run.recogniser.hop(self._barometer.climb(float(motion.t_s[-1]))))
            t_s, samples = t_s[size:], samples[size:]
        return found

    def _lifted(self, spans: list[Locomotion]) -> list[Record]:
        self._position_m[2] += sum(span.rise_m for span in spans)
        return [*spans]

    def _stride(self, run: _Run, step: Step) -> Stride:
        locomotion, confidence, aside_rad = run.recogniser.step(step, self._step_model.usual_bounce_mps2)
        travel = self._step_model.travel(step, locomotion, confidence)
        # A bout's first step is known only with its second, and is stamped late rather than change the past.
        end_s = max(step.t_s, step.found_s - LATEST_STRIDE_S, run.last_stride_s + 0.01)
        start_s = max(step.t_s - step.period_s, run.last_stride_s)
        rows = run.motion.between(step.t_s - step.period_s, step.t_s)
        facing_rad = run.heading.facing_rad(rows)
        heading_rad = math.remainder(facing_rad + aside_rad, math.tau)
        sigma_rad = run.heading.take_sigma_rad(math.remainder(facing_rad - self._facing_rad, math.tau))
        lost_s, self._lost_s = self._lost_s, 0.0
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
            kind=_STRIDE_KINDS.get(locomotion, locomotion),
            length_sigma_m=math.hypot(travel.length_sigma_m, lost_m),
            lateral_sigma_m=math.hypot(travel.lateral_sigma_m, lost_m),
            rise_sigma_m=travel.rise_sigma_m,
            heading_sigma_rad=min(math.hypot(sigma_rad, LOST_TURN_RADPS * lost_s), math.pi),
            speed_mps=travel.length_m / step.period_s,
            heel_strike_s=min(max(step.t_s, start_s), end_s),
            samples_lost=lost_s > 0,
            north_rad=north_rad,
            north_sigma_rad=north_sigma_rad,
            field_ut=run.heading.field_ut(rows),
        )
