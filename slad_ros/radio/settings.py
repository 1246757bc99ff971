"""Parameters of the RSSI filter."""

from pydantic import Field

from slad_ros.core.stage import Settings


class RssiSettings(Settings):
    """A beacon's entry in the site file overrides the level and the exponent."""

    rssi_at_1m_dbm: float = Field(
        -86.0,
        description="Strength heard from 1 m. Left at its default, it is learnt for each of the site's beacons.",
        ge=-110.0,
        le=0.0,
    )
    path_loss_exponent: float = Field(1.8, description="n in RSSI = RSSI at 1 m - 10 n log10(d).", ge=0.5, le=6.0)
    shadowing_db: float = Field(
        4.5, description="Error shared by the adverts heard in one place, which averaging leaves.", gt=0.0, le=20.0
    )
    motion_hold_s: float = Field(
        3.0, description="How long a beacon counts as moving after it last said so.", gt=0.0, le=600.0
    )
    max_unlisted: int = Field(
        1000, description="Most radios followed at once that the site file does not list.", ge=1, le=100_000
    )
