"""What really happened in a recording. Only learning and scoring see it."""

from dataclasses import dataclass, field

from slad_ros.core.recording import Recording


@dataclass(frozen=True, slots=True)
class Span:
    """A labelled stretch of time."""

    start_s: float
    end_s: float
    label: str


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """A known position."""

    t_s: float
    x_m: float
    y_m: float
    floor: int | None = None
    name: str | None = None


@dataclass(frozen=True, slots=True)
class TrueStride:
    """A stride as motion capture saw it."""

    start_s: float
    end_s: float
    toe_off_s: float
    heel_strike_s: float
    length_m: float


@dataclass(frozen=True)
class Truth:
    """The files of a recording's truth/ folder. Whatever is absent is empty."""

    positions: list[Checkpoint] = field(default_factory=list)
    activities: list[Span] = field(default_factory=list)
    rooms: list[Span] = field(default_factory=list)
    beacons: dict[str, tuple[float, float]] = field(default_factory=dict)
    strides: list[TrueStride] = field(default_factory=list)
    steps_s: list[float] = field(default_factory=list)
    is_loop: bool = False
    is_level: bool = False  # The floor never changes.
    left_out: str = ""  # What a published recording cannot be scored on, and why.
    distance_m: float | None = None
    falls_s: list[float] | None = None  # The impacts. It is empty where there is known to be no fall.


@dataclass(frozen=True)
class Example:
    """A recording to learn from."""

    recording: Recording
    truth: Truth
