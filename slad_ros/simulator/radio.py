"""Signal strengths: path loss, walls, and shadowing that depends on place and so does not average out at rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from slad_ros.core.records import Advert, Floats, Radio
from slad_ros.simulator.body import GRAVITY_MPS2, Timeline
from slad_ros.simulator.home import ACCESS_POINTS, RECEIVERS, Fixture
from slad_ros.simulator.layout import UPPER_M, plan
from slad_ros.simulator.script import BeaconMoved, Disturbed, Mishap, Silent
from slad_ros.simulator.setups import SimulatedSetup


@dataclass(frozen=True)
class _RadioLink:
    period_s: float
    rssi_at_1m_dbm: float
    exponent: float
    noise_db: float


# Chosen so that what is heard looks like the real home and rooms recordings.
_LINKS: dict[Radio, _RadioLink] = {
    "ble": _RadioLink(0.1, -84.0, 1.6, 1.9),
    "receiver": _RadioLink(0.4, -64.0, 2.2, 3.0),
    "wifi": _RadioLink(2.0, -42.0, 2.4, 2.0),
}
_SENSITIVITY_DBM = -99.0
_LEVEL_SPREAD_DB = 3.0  # Between transmitters.
_SHADOW_DB = 4.0
_SHADOW_WAVELENGTHS_M = (0.6, 7.0)
_BODY_DB = 2.5  # Gained facing the transmitter, lost facing away.
_WALL_DB, _FLOOR_DB = 2.5, 7.0
_FLAG_DELAY_S, _FLAG_HOLD_S = 0.4, 0.8  # A beacon's motion flag rises and falls late.
_CARRY_S = 8.0  # How long someone takes to move a beacon.


class Transmitter:
    """One end of a radio link, whose other end is on the person."""

    def __init__(
        self, key: str, radio: Radio, position_m: tuple[float, float, float], mishaps: Sequence[Mishap], seed: int
    ) -> None:
        self._key, self._radio, self._position_m, self._link = key, radio, position_m, _LINKS[radio]
        self._mishaps = [mishap for mishap in mishaps if mishap.object == key]
        # Levels and shadows belong to the home, so they are the same on every day, whatever the seed.
        home = np.random.default_rng(list(key.encode()))
        self._level_dbm = self._link.rssi_at_1m_dbm + home.normal(0, _LEVEL_SPREAD_DB)
        directions = home.normal(size=(3, 12))
        self._waves = (
            math.tau * directions / np.linalg.norm(directions, axis=0) / np.geomspace(*_SHADOW_WAVELENGTHS_M, 12)
        )
        self._phases = home.uniform(0, math.tau, 12)
        self._rng = np.random.default_rng([seed, *key.encode()])

    def heard(self, timeline: Timeline, start_s: float, end_s: float) -> list[Advert]:
        """The adverts that arrive in this span."""
        link, rng = self._link, self._rng
        count = np.arange(round(start_s / link.period_s), round(end_s / link.period_s))
        t_s = (count + (0.5 if self._radio == "wifi" else rng.uniform(0.02, 0.98, len(count)))) * link.period_s
        person, source_m = timeline.pose(t_s), self._positions(timeline, t_s)
        offset_m = source_m - person[:, :3]
        distance_m = np.sqrt((offset_m**2).sum(axis=1) + 0.5**2)  # The antennas are never at one height.
        rssi_dbm = (
            self._level_dbm
            - 10 * link.exponent * np.log10(distance_m)
            + _SHADOW_DB
            * math.sqrt(2 / 12)
            * np.sin((offset_m @ self._waves + self._phases).astype(np.float32)).sum(axis=1)
            + _BODY_DB * np.cos(np.arctan2(offset_m[:, 1], offset_m[:, 0]) - person[:, 3])
            - np.interp(t_s, t_s[::5], _obstruction_db(person[::5, :3], source_m[::5]))
            + link.noise_db * rng.standard_t(5, len(t_s)) * math.sqrt(3 / 5)
        ).round()
        kept = (rssi_dbm + rng.normal(0, 1.5, len(t_s)) > _SENSITIVITY_DBM) & (rng.random(len(t_s)) > 0.1)
        for mishap in self._mishaps:
            if isinstance(mishap, Silent):
                kept &= (t_s < mishap.start_s) | (t_s >= mishap.end_s)
        t_s, rssi_dbm, count = t_s[kept], rssi_dbm[kept], count[kept]
        if self._radio != "ble":
            return [
                Advert(t, self._key, rssi, self._radio) for t, rssi in zip(t_s.tolist(), rssi_dbm.tolist(), strict=True)
            ]
        moving = self._moving(timeline, t_s - _FLAG_DELAY_S) | self._moving(timeline, t_s - _FLAG_HOLD_S)
        shake = np.where(self._moving(timeline, t_s), 1.5, 0.06)[:, None] * rng.normal(size=(len(t_s), 3))
        accel_mps2 = (shake + np.array([0, 0, GRAVITY_MPS2])).round(2)
        rows = zip(t_s.tolist(), rssi_dbm.tolist(), count.tolist(), moving.tolist(), accel_mps2.tolist(), strict=True)
        return [
            Advert(t, self._key, rssi, "ble", flag, tuple(accel)) if number % 2 else Advert(t, self._key, rssi)
            for t, rssi, number, flag, accel in rows
        ]

    def _positions(self, timeline: Timeline, t_s: Floats) -> Floats:
        index, _ = timeline.locate(t_s)
        positions_m = np.array([move.put_down.get(self._key, self._position_m) for move in timeline.moves], float)[
            index
        ]
        for mishap in self._mishaps:
            if isinstance(mishap, BeaconMoved):
                positions_m[t_s >= mishap.at_s] = (mishap.x_m, mishap.y_m, mishap.floor * UPPER_M)
        carried = np.array([move.carrying and move.in_hand == self._key for move in timeline.moves])[index]
        if carried.any():
            x_m, y_m, z_m, yaw = timeline.pose(t_s[carried]).T
            positions_m[carried] = np.column_stack([x_m + 0.35 * np.cos(yaw), y_m + 0.35 * np.sin(yaw), z_m])
        return positions_m

    def _moving(self, timeline: Timeline, t_s: Floats) -> np.ndarray:
        moving = np.array([move.in_hand == self._key for move in timeline.moves])[timeline.locate(t_s)[0]]
        for mishap in self._mishaps:
            if isinstance(mishap, Disturbed):
                moving |= (t_s >= mishap.start_s) & (t_s < mishap.end_s)
            elif isinstance(mishap, BeaconMoved):
                moving |= (t_s >= mishap.at_s - _CARRY_S) & (t_s < mishap.at_s)
        return moving


def transmitters(
    simulated: SimulatedSetup, fixtures: dict[str, Fixture], mishaps: Sequence[Mishap], seed: int
) -> list[Transmitter]:
    """The links of a set-up. Mishaps name their objects by id."""
    ends: list[tuple[str, Radio, float, float, int]] = [(k, "ble", v.x_m, v.y_m, v.floor) for k, v in fixtures.items()]
    if simulated.setup.receivers_hear_tag:
        ends += [(key, "receiver", x_m, y_m, floor) for key, (_, x_m, y_m, floor) in RECEIVERS.items()]
    if simulated.has_wifi:
        ends += [(key, "wifi", x_m, y_m, floor) for key, (x_m, y_m, floor) in ACCESS_POINTS.items()]
    return [Transmitter(key, radio, (x, y, floor * UPPER_M), mishaps, seed) for key, radio, x, y, floor in ends]


@cache
def _walls() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each straight piece of wall: its start and its extent as complex numbers, and its floor."""
    lines = [(np.array(wall.shape.coords) @ (1, 1j), wall.floor) for wall in plan().select("wall")]
    return (
        np.concatenate([line[:-1] for line, _ in lines]),
        np.concatenate([np.diff(line) for line, _ in lines]),
        np.concatenate([np.full(len(line) - 1, floor) for line, floor in lines]),
    )


def _obstruction_db(person_m: Floats, source_m: Floats) -> Floats:
    """Loss in the walls of the person's floor and in the ceiling."""
    start, extent, floor = _walls()
    here, there = (person_m[:, :2] @ (1, 1j))[:, None], (source_m[:, :2] @ (1, 1j))[:, None]

    def side(origin: np.ndarray, direction: np.ndarray, point: np.ndarray) -> np.ndarray:
        return (direction.conj() * (point - origin)).imag > 0

    crossed = side(start, extent, here) != side(start, extent, there)
    crossed &= side(here, there - here, start) != side(here, there - here, start + extent)
    crossed &= floor == (person_m[:, 2:] > UPPER_M / 2)
    return _WALL_DB * crossed.sum(axis=1) + _FLOOR_DB * abs(person_m[:, 2] - source_m[:, 2]) / UPPER_M
