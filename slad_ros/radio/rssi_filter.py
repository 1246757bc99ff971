"""Smooth each radio's strength, turn it into a range, and hold its motion state."""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace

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
    t_s: float
    level_dbm: float
    variance_db2: float = FADING_DB2
    moving_until_s: float = -math.inf


class RssiFilter:
    """A scalar Kalman filter for each radio, in dB, where the noise is nearest to Gaussian (Cerón 2022).

    The strength is a random walk, and an innovation is clipped at `OUTLIER_SIGMAS`. The range is the distance at which
    `path_loss` expects that strength, from the level that the site gives or else the one that `levels` has learnt.

    >>> stage = RssiFilter(RssiSettings(rssi_at_1m_dbm=-60, path_loss_exponent=2), Site())
    >>> stage.push(Advert(0.0, "tap", -80.0))[0].range_m
    10.0
    """

    def __init__(self, settings: RssiSettings, site: Site) -> None:
        # Copied, since a model's fields are slow to read for every advert.
        self._at_1m_dbm, self._exponent = settings.rssi_at_1m_dbm, settings.path_loss_exponent
        self._settings, self._shadowing_db2 = settings, settings.shadowing_db**2
        self._site = site
        self._levels = RadioLevels()
        self._listed: dict[tuple[str, str], _Track] = {}
        self._unlisted: OrderedDict[tuple[str, str], _Track] = OrderedDict()

    def push(self, record: Record) -> list[BeaconRange]:
        """Return one range for an advert, or none if it has neither a known strength nor a possible range."""
        if not isinstance(record, Advert) or not math.isfinite(record.t_s):
            return []
        measured_m = record.range_m if record.range_m and ranging.is_possible(record.range_m) else None
        if not -127 < record.rssi_dbm < 0:
            if not measured_m:
                return []
            record = replace(record, rssi_dbm=float(ranging.stand_in_dbm(measured_m)))
        if record.radio == "receiver" and (receiver := self._site.receivers.get(record.id)) and receiver.offset_db:
            record = replace(record, rssi_dbm=record.rssi_dbm + receiver.offset_db)
        track = self._update(record)
        if record.moving is not None:
            track.moving_until_s = record.t_s + self._settings.motion_hold_s if record.moving else -math.inf
        if measured_m:
            range_m, sigma_m = measured_m, ranging.sigma_m(measured_m, record.range_sigma_m)
        else:
            range_m, sigma_m = self._range(record, track)
        return [
            BeaconRange(
                record.t_s,
                record.id,
                record.rssi_dbm,
                track.level_dbm,
                range_m,
                sigma_m,
                "ranging" if measured_m and record.radio == "ble" else record.radio,
                record.t_s < track.moving_until_s,
                record.moving,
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

    def _update(self, advert: Advert) -> _Track:
        key = (advert.radio, advert.id)
        listed = advert.id in self._site.beacons or advert.id in self._site.receivers
        tracks = self._listed if listed else self._unlisted
        track = tracks.get(key)
        if track is None or (gap_s := abs(advert.t_s - track.t_s)) > FORGET_S:
            track = tracks[key] = _Track(advert.t_s, advert.rssi_dbm)
        else:
            variance = track.variance_db2 + WANDER_DB2_PER_S * gap_s
            innovation_db, innovation_db2 = advert.rssi_dbm - track.level_dbm, variance + FADING_DB2
            limit_db, gain = OUTLIER_SIGMAS * math.sqrt(innovation_db2), variance / innovation_db2
            if abs(innovation_db) > limit_db:
                innovation_db = math.copysign(limit_db, innovation_db)
            track.level_dbm += gain * innovation_db
            track.variance_db2 = (1 - gain) * variance
            track.t_s = advert.t_s
        if not listed:
            self._unlisted.move_to_end(key)
            if len(self._unlisted) > self._settings.max_unlisted:
                self._unlisted.popitem(last=False)
        return track

    def _range(self, advert: Advert, track: _Track) -> tuple[float, float]:
        strength_dbm, level_dbm, exponent = track.level_dbm, self._at_1m_dbm, self._exponent
        if beacon := self._site.beacons.get(advert.id):
            exponent = beacon.path_loss_exponent or exponent
            self._levels.hear(advert.id, advert.t_s, advert.rssi_dbm)
            if beacon.rssi_at_1m_dbm is not None:
                level_dbm = beacon.rssi_at_1m_dbm
            elif level_dbm == AT_1M_DBM and (learnt_dbm := self._levels.floor_and_level_dbm(advert.id)):
                noise_floor_dbm, level_dbm = learnt_dbm
                share = 1 - 10.0 ** ((noise_floor_dbm - NOISE_UNDER_FLOOR_DB - strength_dbm) / 10)
                strength_dbm += 10 * math.log10(share if share > LEAST_SIGNAL_SHARE else LEAST_SIGNAL_SHARE)
        range_m = slant_range_m(level_dbm - strength_dbm, exponent)
        if not NEAREST_M < range_m < FARTHEST_M:
            range_m = min(max(range_m, NEAREST_M), FARTHEST_M)
        # The range is log-normal: this is half the width of its central 68%.
        factor = slant_range_m(math.sqrt(track.variance_db2 + self._shadowing_db2), exponent)
        return range_m, range_m * (factor - 1 / factor) / 2
