"""Records that another program sends one by one: given defaults, and gathered into batches.

A message has 0 in each field that its sender left alone, so 0 is taken as "not given" wherever it is no true value.
"""

import cmath
import math
from dataclasses import replace

from slad_ros.core.recording import slice_end_s
from slad_ros.core.records import Activity, Advert, BeaconRange, Record, Stride
from slad_ros.core.site import Beacon, Site
from slad_ros.pipeline.batches import Batch
from slad_ros.radio import ranging
from slad_ros.radio.path_loss import AT_1M_DBM, EXPONENT, slant_range_m

Single = Advert | Stride | BeaconRange | Activity
SOURCE = "another program"
USUAL_SPAN_S = 1.0
# For odometry that states no uncertainty: about that of a phone's steps, the poorer of our own two.
SIGMA_SHARE, HEADING_SIGMA_RAD_PER_M, LEAST_SIGMA = 0.05, 0.02, 1e-3
RANGE_SIGMA_SHARE = 0.3
STAIR_RISE_M = 0.1  # Under any one stair.
LONGEST_M = 1000.0  # A larger length or sigma is a mistake of units.
STEP_BACK_S = 5.0  # Stamps that fall further behind the time already passed on have started anew.


class ForeignStream:
    """One stream. Between records, its time runs on from the last stamp, so that slices go on while the person rests.

    `now_s` is any clock that stands when the data's does.
    """

    def __init__(self, stream: str, site: Site) -> None:
        self._stream, self._site = stream, site
        self._last: Record | None = None
        self._waiting: list[Record] = []
        self._offset_s = 0.0
        self._until_s = -math.inf

    def add(self, record: Single, stamp_s: float, now_s: float) -> list[Batch]:
        """Take a record, of time `stamp_s` if it has none. Raises ValueError for one that makes no sense."""
        last = self._last
        match record:
            case Stride():
                t_s = record.end_s or stamp_s
                record = _complete_stride(record, t_s, last if isinstance(last, Stride) else None)
            case Activity():
                t_s = record.end_s or stamp_s
                record = _complete_activity(record, t_s, last if isinstance(last, Activity) else None)
            case Advert():
                if record.id not in self._site.beacons and record.id not in self._site.receivers:
                    return []  # A stranger's device.
                t_s = record.t_s or stamp_s
                record = replace(
                    record, t_s=t_s, radio="receiver" if record.id in self._site.receivers else record.radio
                )
            case BeaconRange():
                t_s = record.t_s or stamp_s
                record = _complete_range(record, t_s, self._site)
        batches = []
        if t_s < self._until_s - STEP_BACK_S:
            batches, self._until_s = [self._batch(self._until_s)], -math.inf
        elif self._waiting and t_s >= slice_end_s(self._until_s):
            batches = [self._batch(slice_end_s(self._until_s))]
        self._last, self._offset_s, self._until_s = record, t_s - now_s, max(self._until_s, t_s)
        self._waiting.append(record)
        return [*batches, self._batch(t_s)] if isinstance(record, Stride) else batches  # A footfall does not wait.

    def tick(self, now_s: float) -> list[Batch]:
        """The batch that time alone has completed, if any."""
        t_s = now_s + self._offset_s
        return [self._batch(t_s)] if self._last and (self._waiting or t_s >= slice_end_s(self._until_s)) else []

    def _batch(self, t_s: float) -> Batch:
        records, self._waiting, self._until_s = self._waiting, [], max(self._until_s, t_s)
        return Batch(self._stream, SOURCE, 0, 0, self._until_s, False, records)


def _complete_stride(stride: Stride, end_s: float, last: Stride | None) -> Stride:
    sigmas = (stride.length_sigma_m, stride.lateral_sigma_m, stride.rise_sigma_m, stride.heading_sigma_rad)
    if not all(0 <= value < LONGEST_M for value in (stride.length_m, abs(stride.rise_m), *sigmas)):
        raise ValueError("a length or a sigma is out of range")
    since_s = last.end_s if last and last.end_s < end_s else -math.inf
    if not (stride.x_m or stride.y_m):
        at_m = cmath.rect(stride.length_m, stride.heading_rad) + (complex(last.x_m, last.y_m) if last else 0)
        yaw_rad = stride.yaw_rad or (last.yaw_rad if last and not stride.length_m else stride.heading_rad)
        z_m = stride.rise_m + (last.z_m if last else 0.0)
        stride = replace(stride, x_m=at_m.real, y_m=at_m.imag, z_m=z_m, yaw_rad=yaw_rad)
    climb = "stairs_up" if stride.rise_m > 0 else "stairs_down"
    start_s = min(stride.start_s or max(since_s, end_s - 2 * USUAL_SPAN_S), end_s - LEAST_SIGMA)
    sigma_m = max(SIGMA_SHARE * stride.length_m, LEAST_SIGMA)
    return replace(
        stride,
        start_s=start_s,
        end_s=end_s,
        kind=stride.kind or (climb if abs(stride.rise_m) > STAIR_RISE_M else "walk" if stride.length_m else "other"),
        speed_mps=stride.speed_mps or stride.length_m / max(end_s - start_s, 0.1),
        length_sigma_m=stride.length_sigma_m or sigma_m,
        lateral_sigma_m=stride.lateral_sigma_m or sigma_m,
        rise_sigma_m=stride.rise_sigma_m or sigma_m,
        heading_sigma_rad=stride.heading_sigma_rad or HEADING_SIGMA_RAD_PER_M * max(stride.length_m, LEAST_SIGMA),
    )


def _complete_range(heard: BeaconRange, t_s: float, site: Site) -> BeaconRange:
    """A range that comes with no strength was measured. One that comes with a strength is taken as a guess from it."""
    beacon = site.beacons.get(heard.id) or Beacon(heard.id)
    level_dbm, exponent = beacon.rssi_at_1m_dbm or AT_1M_DBM, beacon.path_loss_exponent or EXPONENT
    rssi_dbm = heard.rssi_dbm or heard.filtered_rssi_dbm
    if heard.measured or (heard.range_m and not rssi_dbm):
        if not ranging.is_possible(heard.range_m):
            raise ValueError("a range is negative or absurd")
        rssi_dbm = rssi_dbm or float(ranging.stand_in_dbm(heard.range_m))
        heard = replace(heard, radio="ranging", range_sigma_m=ranging.sigma_m(heard.range_m, heard.range_sigma_m))
    if not (heard.id and -127 < rssi_dbm < 0 and heard.range_m >= 0):
        raise ValueError("a range needs an id, and a strength or a distance")
    range_m = heard.range_m or slant_range_m(level_dbm - rssi_dbm, exponent)
    return replace(
        heard,
        t_s=t_s,
        rssi_dbm=rssi_dbm,
        filtered_rssi_dbm=heard.filtered_rssi_dbm or rssi_dbm,
        range_m=range_m,
        range_sigma_m=abs(heard.range_sigma_m) or RANGE_SIGMA_SHARE * range_m,
        radio="receiver" if heard.id in site.receivers else heard.radio,
        said_moving=heard.said_moving if heard.said_moving is not None else heard.moving or None,
    )


def _complete_activity(span: Activity, end_s: float, last: Activity | None) -> Activity:
    """A sender may repeat the bout so far, of which only the new part counts."""
    if not (span.activity and all(0 <= value <= 1 for value in (span.confidence, *span.scores.values()))):
        raise ValueError("an activity needs a name, and probabilities from 0 to 1")
    since_s = last.end_s if last and last.end_s <= end_s else -math.inf
    start_s = min(max(span.start_s or end_s - USUAL_SPAN_S, since_s), end_s)
    return replace(span, start_s=start_s, end_s=end_s, confidence=span.confidence or 1.0)
