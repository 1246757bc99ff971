"""Ranges that a radio measures itself, as ultra-wideband does."""

from dataclasses import replace

import numpy as np

from slad_ros.core.records import Advert, Floats
from slad_ros.radio.path_loss import AT_1M_DBM, loss_db

LONGEST_M = 300.0  # No ranging radio reaches further indoors, so a longer range is a mistake, such as of units.
SIGMA_SHARE, LEAST_SIGMA_M = 0.1, 0.15  # For a radio that states no sigma.
RADIO = "ranging"


def is_possible(range_m: Floats | float) -> np.ndarray:
    """Whether each range can be true. NaN cannot."""
    return np.asarray((range_m > 0) & (range_m < LONGEST_M))


def sigma_m(range_m: float, stated_m: float | None) -> float:
    """The stated sigma if it is possible, or else a cautious one."""
    return stated_m if stated_m and is_possible(stated_m) else max(SIGMA_SHARE * range_m, LEAST_SIGMA_M)


def stand_in_dbm(range_m: Floats | float) -> Floats:
    """The strength that the path-loss model expects at a range, for the stages that know only strengths."""
    strength_dbm: Floats = np.maximum(AT_1M_DBM - loss_db(np.asarray(range_m, float)), -126.0).round(1)
    return strength_dbm


def packed(advert: Advert) -> Advert:
    """Stored bags fix the fields of the Advert message, so a range travels in `radio`, as in "ranging 2.7 0.1"."""
    if advert.range_m is None or advert.radio != "ble":
        return advert
    return replace(advert, radio=f"{RADIO} {advert.range_m} {advert.range_sigma_m or ''}".strip())  # type: ignore[arg-type]


def unpacked(advert: Advert) -> Advert:
    """The reverse of `packed`, with a stand-in for a missing strength. Raises ValueError if no range can be read."""
    if not advert.radio.startswith(RADIO):
        return advert
    range_m, *stated_m = map(float, advert.radio.split()[1:3])
    if not is_possible(range_m):
        raise ValueError("a range is negative or absurd")
    rssi_dbm = advert.rssi_dbm or float(stand_in_dbm(range_m))
    return replace(advert, radio="ble", rssi_dbm=rssi_dbm, range_m=range_m, range_sigma_m=next(iter(stated_m), None))
