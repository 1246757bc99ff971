"""Smooth each radio's strength, turn it into a range, and hold its motion state."""

import math
from collections import OrderedDict
from dataclasses import dataclass

from slad_ros.core.records import Advert, BeaconRange, Record
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.radio import ranging
from slad_ros.radio.levels import RadioLevels
from slad_ros.radio.path_loss import AT_1M_DBM, slant_range_m
from slad_ros.radio.settings import RssiSettings

FADING_DB2 = 4.0**2  # Scatter between one advert and the next in the home recordings.
WANDER_DB2_PER_S = 6.0  # Walking past a beacon changes its level by about 2.5 dB in a second.
OUTLIER_SIGMAS = 2.5
FORGET_S = 30.0
# Near the noise floor only the loudest adverts get through. Subtracting the noise power corrects that bias.
NOISE_UNDER_FLOOR_DB, LEAST_SIGNAL_SHARE = 3.0, 0.2
NEAREST_M, FARTHEST_M = 0.1, 50.0


@dataclass(slots=True)
class _Track:
    """One radio: what the site says of it, looked up once, and the state of its filter."""

    at_1m_dbm: float
    exponent: float
    log_range_per_db: float
    is_beacon: bool  # Of the site's. Only these show how sensitive the receiver is.
    is_learnt: bool  # Its level is not given.
    offset_db: float
    t_s: float = -math.inf
    level_dbm: float = 0.0
    variance_db2: float = FADING_DB2
    moving_until_s: float = -math.inf

    def update(self, t_s: float, rssi_dbm: float) -> None:
        gap_s, self.t_s = abs(t_s - self.t_s), t_s
        if gap_s > FORGET_S:
            self.level_dbm, self.variance_db2, self.moving_until_s = rssi_dbm, FADING_DB2, -math.inf
            return
        variance_db2 = self.variance_db2 + WANDER_DB2_PER_S * gap_s
        innovation_db, innovation_db2 = rssi_dbm - self.level_dbm, variance_db2 + FADING_DB2
        if innovation_db * innovation_db > OUTLIER_SIGMAS * OUTLIER_SIGMAS * innovation_db2:
            innovation_db = math.copysign(OUTLIER_SIGMAS * math.sqrt(innovation_db2), innovation_db)
        gain = variance_db2 / innovation_db2
        self.level_dbm += gain * innovation_db
        self.variance_db2 = (1.0 - gain) * variance_db2


class RssiFilter:
    """A scalar Kalman filter for each radio, in dB, where the noise is nearest to Gaussian (Cerón 2022).

    The strength is a random walk, and an innovation is clipped at `OUTLIER_SIGMAS`. The range is the distance at which
    `path_loss` expects that strength, from the level that the site gives or else the one that `levels` has learnt.

    >>> stage = RssiFilter(RssiSettings(rssi_at_1m_dbm=-60, path_loss_exponent=2), Site())
    >>> stage.push(Advert(0.0, "tap", -80.0))[0].range_m
    10.0
    """

    def __init__(self, settings: RssiSettings, site: Site) -> None:
        self._settings, self._site = settings, site
        # Copied, since a model's fields are slow to read for every advert.
        self._shadowing_db2, self._motion_hold_s = settings.shadowing_db**2, settings.motion_hold_s
        self._levels = RadioLevels()
        self._listed: dict[tuple[str, str], _Track] = {}
        self._unlisted: OrderedDict[tuple[str, str], _Track] = OrderedDict()

    def push(self, record: Record) -> list[BeaconRange]:
        """Return one range for an advert, or none if it has neither a known strength nor a possible range."""
        if not isinstance(record, Advert) or not math.isfinite(record.t_s):
            return []
        t_s, key, rssi_dbm, moving = record.t_s, record.id, record.rssi_dbm, record.moving
        measured_m = record.range_m if record.range_m and ranging.is_possible(record.range_m) else None
        if not -127.0 < rssi_dbm < 0.0:
            if not measured_m:
                return []
            rssi_dbm = float(ranging.stand_in_dbm(measured_m))
        track = self._listed.get((record.radio, key)) or self._other_track(record.radio, key)
        if track.offset_db:
            rssi_dbm += track.offset_db
        track.update(t_s, rssi_dbm)
        if moving is not None:
            track.moving_until_s = t_s + self._motion_hold_s if moving else -math.inf
        if measured_m:
            range_m, sigma_m = measured_m, ranging.sigma_m(measured_m, record.range_sigma_m)
        else:
            if track.is_beacon:
                self._levels.hear(key, t_s, rssi_dbm)
            range_m, sigma_m = self._range(key, track)
        return [
            BeaconRange(
                t_s,
                key,
                rssi_dbm,
                track.level_dbm,
                range_m,
                sigma_m,
                "ranging" if measured_m and record.radio == "ble" else record.radio,
                t_s < track.moving_until_s,
                moving,
                record.accel_mps2,
                record.age_s,
            )
        ]

    def finish(self) -> list[BeaconRange]:
        """Nothing is held back."""
        return []

    def snapshot(self) -> Plain:
        """What has been learnt of the levels. A filtered strength is stale after seconds, and found again as fast."""
        return {"extremes_dbm": self._levels.plain()}

    def restore(self, state: Plain) -> None:
        """Take up the levels, and start the filters afresh."""
        self._levels.restore(state.get("extremes_dbm"))
        self._listed.clear()
        self._unlisted.clear()

    def _other_track(self, radio: str, key: str) -> _Track:
        """Of a radio that is heard for the first time, or that the site does not list."""
        if track := self._unlisted.get((radio, key)):
            self._unlisted.move_to_end((radio, key))
            return track
        settings, beacon, receiver = self._settings, self._site.beacons.get(key), self._site.receivers.get(key)
        stated_dbm = beacon.rssi_at_1m_dbm if beacon else None
        exponent = (beacon.path_loss_exponent if beacon else None) or settings.path_loss_exponent
        track = _Track(
            at_1m_dbm=settings.rssi_at_1m_dbm if stated_dbm is None else stated_dbm,
            exponent=exponent,
            log_range_per_db=math.log(slant_range_m(1.0, exponent)),
            is_beacon=beacon is not None,
            is_learnt=beacon is not None and stated_dbm is None and settings.rssi_at_1m_dbm == AT_1M_DBM,
            offset_db=receiver.offset_db if receiver and radio == "receiver" else 0.0,
        )
        (self._listed if beacon or receiver else self._unlisted)[radio, key] = track
        if len(self._unlisted) > settings.max_unlisted:
            self._unlisted.popitem(last=False)
        return track

    def _range(self, key: str, track: _Track) -> tuple[float, float]:
        strength_dbm, level_dbm = track.level_dbm, track.at_1m_dbm
        if track.is_learnt and (learnt_dbm := self._levels.floor_and_level_dbm(key)):
            noise_floor_dbm, level_dbm = learnt_dbm
            share = 1.0 - 10.0 ** ((noise_floor_dbm - NOISE_UNDER_FLOOR_DB - strength_dbm) / 10.0)
            strength_dbm += 10.0 * math.log10(share if share > LEAST_SIGNAL_SHARE else LEAST_SIGNAL_SHARE)
        range_m = slant_range_m(level_dbm - strength_dbm, track.exponent)
        if not NEAREST_M < range_m < FARTHEST_M:
            range_m = min(max(range_m, NEAREST_M), FARTHEST_M)
        # The range is log-normal: this is half the width of its central 68%.
        sigma_db = math.sqrt(track.variance_db2 + self._shadowing_db2)
        return range_m, range_m * math.sinh(track.log_range_per_db * sigma_db)
