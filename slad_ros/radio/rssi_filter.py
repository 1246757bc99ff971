"""Smooth each radio's strength, turn it into a range, and hold its motion state."""

import math
from collections import OrderedDict
from dataclasses import dataclass, replace

from slad_ros.core.records import Advert, BeaconRange, Record
from slad_ros.core.site import Site
from slad_ros.core.stage import Plain
from slad_ros.radio.settings import RssiSettings

FADING_DB = 4.0  # Scatter between one advert and the next in the home recordings.
WANDER_DB2_PER_S = 6.0  # Walking past a beacon changes its level by about 2.5 dB in a second.
OUTLIER_SIGMAS = 2.5
FORGET_S = 30.0
RANGE_LIMITS_M = (0.1, 50.0)


@dataclass(slots=True)
class _Track:
    t_s: float
    level_dbm: float
    variance_db2: float = FADING_DB**2
    moving_until_s: float = -math.inf


class RssiFilter:
    """A scalar Kalman filter for each radio, in dB, where the noise is nearest to Gaussian.

    >>> stage = RssiFilter(RssiSettings(rssi_at_1m_dbm=-60, path_loss_exponent=2), Site())
    >>> stage.push(Advert(0.0, "tap", -80.0))[0].range_m
    10.0
    """

    def __init__(self, settings: RssiSettings, site: Site) -> None:
        self._settings = settings
        self._site = site
        self._listed: dict[tuple[str, str], _Track] = {}
        self._unlisted: OrderedDict[tuple[str, str], _Track] = OrderedDict()

    def push(self, record: Record) -> list[Record]:
        """Return one range for an advert, or none if its strength is one of the values that mean "unknown"."""
        if not isinstance(record, Advert) or not -127 < record.rssi_dbm < 0 or not math.isfinite(record.t_s):
            return []
        if record.radio == "receiver" and (receiver := self._site.receivers.get(record.id)) and receiver.offset_db:
            record = replace(record, rssi_dbm=record.rssi_dbm + receiver.offset_db)
        track = self._update(record)
        if record.moving is not None:
            track.moving_until_s = record.t_s + self._settings.motion_hold_s if record.moving else -math.inf
        range_m, sigma_m = self._range(record.id, track)
        return [
            BeaconRange(
                record.t_s,
                record.id,
                record.rssi_dbm,
                track.level_dbm,
                range_m,
                sigma_m,
                record.radio,
                record.t_s < track.moving_until_s,
                record.moving,
                record.accel_mps2,
                record.age_s,
            )
        ]

    def finish(self) -> list[Record]:
        """Nothing is held back."""
        return []

    def snapshot(self) -> Plain:
        """Nothing is worth keeping: a level is stale after seconds, and found again as fast."""
        return {}

    def restore(self, state: Plain) -> None:
        """Start afresh."""
        self._listed.clear()
        self._unlisted.clear()

    def _update(self, advert: Advert) -> _Track:
        key = (advert.radio, advert.id)
        listed = advert.id in self._site.beacons or advert.id in self._site.receivers
        tracks = self._listed if listed else self._unlisted
        track = tracks.pop(key, None)
        if track is None or abs(advert.t_s - track.t_s) > FORGET_S:
            track = _Track(advert.t_s, advert.rssi_dbm)
        else:
            variance = track.variance_db2 + WANDER_DB2_PER_S * abs(advert.t_s - track.t_s)
            limit_db = OUTLIER_SIGMAS * math.sqrt(variance + FADING_DB**2)
            gain = variance / (variance + FADING_DB**2)
            track.level_dbm += gain * max(-limit_db, min(limit_db, advert.rssi_dbm - track.level_dbm))
            track.variance_db2 = (1 - gain) * variance
            track.t_s = advert.t_s
        tracks[key] = track
        if len(self._unlisted) > self._settings.max_unlisted:
            self._unlisted.popitem(last=False)
        return track

    def _range(self, beacon_id: str, track: _Track) -> tuple[float, float]:
        at_1m_dbm, exponent = self._settings.rssi_at_1m_dbm, self._settings.path_loss_exponent
        if beacon := self._site.beacons.get(beacon_id):
            at_1m_dbm = at_1m_dbm if beacon.rssi_at_1m_dbm is None else beacon.rssi_at_1m_dbm
            exponent = beacon.path_loss_exponent or exponent
        db_per_log = 10 * exponent / math.log(10)
        nearest_m, farthest_m = RANGE_LIMITS_M
        log_range = min((at_1m_dbm - track.level_dbm) / db_per_log, math.log(farthest_m))
        range_m = max(math.exp(log_range), nearest_m)
        # The range is log-normal: this is half the width of its central 68%.
        log_sigma = math.sqrt(track.variance_db2 + self._settings.shadowing_db**2) / db_per_log
        return round(range_m, 6), range_m * math.sinh(log_sigma)
