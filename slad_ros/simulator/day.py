"""Simulated recordings: whole, with their truth, or as a lazy stream of any length."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, count, cycle
from typing import Any

import numpy as np

from slad_ros.core.recording import Recording, Slice, cut_imu
from slad_ros.core.records import Floats, ImuBatch, Pressure, WristBatch
from slad_ros.core.setup import Worn
from slad_ros.core.truth import Truth
from slad_ros.errors import SladError
from slad_ros.simulator.body import MARGIN_S, Timeline, step_count
from slad_ros.simulator.foot import FootSensor
from slad_ros.simulator.home import ACCESS_POINTS, RECEIVERS, fixtures
from slad_ros.simulator.imu import ImuErrors
from slad_ros.simulator.labels import true_story
from slad_ros.simulator.layout import UPPER_M
from slad_ros.simulator.radio import transmitters
from slad_ros.simulator.script import Action, BeaconMoved, Mishap, Silent, Stand, routine
from slad_ros.simulator.setups import SIMULATED, SimulatedSetup
from slad_ros.simulator.walker import SimulatedMove, Walker, beacon_id
from slad_ros.simulator.wrist import WristSensor

_PART_S = 60  # The day is made a part at a time.
_PRESSURE_HZ = 5
_PA_PER_M = 11.8


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The options of `simulate` and `stream`."""

    seed: int = 0
    duration_s: float | None = None  # None: the script once. Else it is cut short or repeated.
    script: Sequence[Action] | None = None  # None: the tour, followed by a daily routine.
    mishaps: Sequence[Mishap] = ()
    pace: float | Callable[[float], float] = 1.0  # Factor on walking speed, or one for each second of the day.
    beacons: int = 10
    rate_hz: float | None = None  # None: 200 for a foot, 100 for a phone, 20 for a wrist.
    imu: ImuErrors = ImuErrors()  # noqa: RUF009 (frozen). For a foot or a wrist.
    mounting: Floats | None = None  # Rotation from the shoe's axes to the sensor's. None: drawn at random.
    pressure: bool | None = None  # None: only a phone has a barometer.
    start_s: float = 0.0  # The recording's clock when the day starts.


def simulate(worn: Worn = "foot", **options: Any) -> tuple[Recording, Truth]:
    """A recording that begins at `home.START`, and its truth in the plan's frame. `Scenario` lists the options.

    >>> recording, truth = simulate(duration_s=5, rate_hz=100)
    >>> recording.imu.accel_mps2.shape, truth.rooms[0].label
    ((500, 3), 'hall')
    """
    scenario = _checked(worn, Scenario(**options))
    if scenario.duration_s == math.inf:
        raise SladError("An endless day does not fit in memory. Use stream(), or give a finite duration_s.")
    moves: list[SimulatedMove] = []
    parts = list(_parts(worn, scenario, moves.append))
    if not any(len(part.imu.t_s) for part in parts):
        raise SladError("The simulated IMU is silent throughout. Shorten the Silent mishap, or lengthen the day.")
    wrists = [part.wrist for part in parts if part.wrist]
    recording = Recording(
        "simulated",
        ImuBatch(*_stacked([part.imu for part in parts])),
        [advert for part in parts for advert in part.adverts],
        [pressure for part in parts for pressure in part.pressures],
        WristBatch(*_stacked(wrists)) if wrists else None,
    )
    assert scenario.duration_s is not None
    placed = fixtures(worn, scenario.beacons)
    for mishap in scenario.mishaps:
        if isinstance(mishap, BeaconMoved) and mishap.at_s < scenario.duration_s and mishap.object in placed:
            placed[mishap.object] = replace(placed[mishap.object], x_m=mishap.x_m, y_m=mishap.y_m)
    return recording, true_story(SIMULATED[worn].setup, moves, placed, scenario.start_s, scenario.duration_s)


def stream(worn: Worn = "foot", **options: Any) -> Iterator[Slice]:
    """The same data a slice at a time, in constant memory. `duration_s` may be `math.inf`."""
    for part in _parts(worn, _checked(worn, Scenario(**options)), lambda move: None):
        if len(part.imu.t_s):
            yield from part.slices()


def _checked(worn: Worn, scenario: Scenario) -> Scenario:
    """The scenario with its duration worked out, and its mishaps in time order with their objects' ids."""
    for name in ("duration_s", "rate_hz", "pace"):
        value = getattr(scenario, name)
        if value is not None and not callable(value) and not value > 0:
            raise SladError(f"The simulator's {name} must be above zero, not {value}.")
    installed = fixtures(worn, scenario.beacons)
    mishaps = []
    for mishap in sorted(scenario.mishaps, key=lambda mishap: getattr(mishap, "at_s", 0)):
        key = (
            mishap.object
            if mishap.object in ("imu", *RECEIVERS, *ACCESS_POINTS)
            else beacon_id(installed, mishap.object)
        )
        if not key:
            raise SladError(f"{mishap} names nothing in the simulated home. Use a beacon's name or id, or 'imu'.")
        mishaps.append(replace(mishap, object=key))
    script = SIMULATED[worn].tour if scenario.script is None else scenario.script
    once_s = max((move.end_s for move in _walker(SIMULATED[worn], scenario).moves(script)), default=0.0)
    if once_s == 0:
        raise SladError("The simulator's script takes no time. Add an action, such as Stand(10).")
    return replace(scenario, mishaps=mishaps, duration_s=scenario.duration_s or math.ceil(once_s + 0.5))


def _walker(simulated: SimulatedSetup, scenario: Scenario) -> Walker:
    pace = scenario.pace
    rng = np.random.default_rng([scenario.seed, 0])
    return Walker(pace if callable(pace) else lambda _: pace, rng, opens_doors=simulated.senses_doors)


def _timelines(worn: Worn, scenario: Scenario, keep: Callable[[SimulatedMove], None]) -> Iterator[tuple[int, Timeline]]:
    """The start of each part, and the moves around it."""
    rng = np.random.default_rng([scenario.seed, 1])
    actions = (
        routine(SIMULATED[worn].tour, rng) if scenario.script is None else cycle(chain(scenario.script, [Stand(2)]))
    )
    coming = _walker(SIMULATED[worn], scenario).moves(actions)
    moves: list[SimulatedMove] = []
    steps = 0
    for start_s in count(0, _PART_S):
        while not moves or moves[-1].end_s < start_s + _PART_S + MARGIN_S:
            moves.append(next(coming))
            keep(moves[-1])
        while moves[0].end_s < start_s - MARGIN_S:
            steps += step_count(moves.pop(0))
        yield start_s, Timeline(list(moves), steps)


def _sensor(
    worn: Worn, scenario: Scenario, rate_hz: float
) -> Callable[[Timeline, Floats], tuple[ImuBatch, WristBatch | None]]:
    rng = np.random.default_rng([scenario.seed, 2])
    sensor: FootSensor | WristSensor
    match worn:
        case "phone":
            from slad_ros.simulator.phone import PhoneSensor

            return PhoneSensor(rate_hz, rng).sense
        case "foot":
            sensor = FootSensor(scenario.imu, rate_hz, scenario.mounting, rng)
        case _:
            sensor = WristSensor(scenario.imu, rate_hz, rng)
    return lambda timeline, t_s: (sensor.sense(timeline, t_s), None)


def _parts(worn: Worn, scenario: Scenario, keep: Callable[[SimulatedMove], None]) -> Iterator[Recording]:
    """Each part is made whole and then cut, so that a shorter day is the beginning of a longer one."""
    assert scenario.duration_s is not None
    simulated = SIMULATED[worn]
    rate_hz, shift_s, duration_s = scenario.rate_hz or simulated.rate_hz, scenario.start_s, scenario.duration_s
    sense = _sensor(worn, scenario, rate_hz)
    links = transmitters(simulated, fixtures(worn, scenario.beacons), scenario.mishaps, scenario.seed)
    rng = np.random.default_rng([scenario.seed, 3])
    silences = [mishap for mishap in scenario.mishaps if isinstance(mishap, Silent) and mishap.object == "imu"]

    def given(t_s: Floats) -> np.ndarray:
        on = [(t_s < silence.start_s) | (t_s >= silence.end_s) for silence in silences]
        return np.logical_and.reduce([t_s < duration_s, *on])

    for start_s, timeline in _timelines(worn, scenario, keep):
        if start_s >= duration_s:
            return
        end_s = start_s + _PART_S
        imu, wrist = sense(timeline, np.arange(math.ceil(start_s * rate_hz), math.ceil(end_s * rate_hz)) / rate_hz)
        imu = cut_imu(replace(imu, t_s=imu.t_s + shift_s), given(imu.t_s))
        if wrist:
            wrist = WristBatch(wrist.t_s[given(wrist.t_s)] + shift_s, wrist.accel_mps2[given(wrist.t_s)])
        adverts = [a for link in links for a in link.heard(timeline, start_s, end_s) if a.t_s < duration_s]
        adverts.sort(key=lambda advert: advert.t_s)
        if shift_s:
            adverts = [replace(advert, t_s=advert.t_s + shift_s) for advert in adverts]
        pressures = []
        if simulated.has_barometer if scenario.pressure is None else scenario.pressure:
            t_s = np.arange(start_s * _PRESSURE_HZ, end_s * _PRESSURE_HZ) / _PRESSURE_HZ
            rows = np.column_stack([t_s + shift_s, _pressure_pa(timeline, t_s, rng)])[given(t_s)]
            pressures = [Pressure(*row) for row in rows.tolist()]
        yield Recording("simulated", imu, adverts, pressures, wrist)


def _pressure_pa(timeline: Timeline, t_s: Floats, rng: np.random.Generator) -> Floats:
    """Height, noise, draughts, and weather, which over a day changes the pressure as much as several storeys do."""
    weather_pa = 4 * UPPER_M * _PA_PER_M * np.sin(t_s / 9000) + 1.5 * np.sin(t_s / 47) + 0.6 * np.sin(t_s / 7)
    return 100_800 - _PA_PER_M * timeline.pose(t_s)[:, 2] + weather_pa + rng.normal(0, 1.2, len(t_s))


def _stacked(batches: Sequence[ImuBatch] | Sequence[WristBatch]) -> list[Any]:
    """The fields of consecutive batches, each joined."""
    columns = ([getattr(batch, name) for batch in batches] for name in batches[0].__slots__)
    return [None if column[0] is None else np.concatenate(column) for column in columns]
