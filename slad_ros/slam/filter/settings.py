"""Parameters of the particle filter."""

from pydantic import Field

from slad_ros.core.stage import Settings


class SlamSettings(Settings):
    """Each `use_` switch turns one kind of evidence on or off."""

    particles: int = Field(
        600, description="Particles while tracking. A search for a lost person uses more.", ge=10, le=100_000
    )
    use_range: bool = Field(True, description="Weigh the beacons' strengths and measured ranges.")
    use_objects: bool = Field(True, description="Place the person at the object in use.")
    use_paths: bool = Field(True, description="Prefer ways and stairs that were walked before.")
    use_pressure: bool = Field(True, description="Follow floors by air pressure, where there is a barometer.")
    use_walls: bool = Field(True, description="Keep particles from crossing the plan's walls.")
    use_stairs_and_lifts: bool = Field(True, description="Place climbing at the plan's stairs and lifts.")
    use_doors: bool = Field(True, description="Place the opening of a door at the plan's doors.")
    use_directions: bool = Field(True, description="Correct the heading by turns and the building's main directions.")
    use_compass: bool = Field(True, description="Correct the heading by magnetic north.")
    use_fingerprints: bool = Field(True, description="Weigh learnt Wi-Fi, Bluetooth and magnetic maps.")
    silent_after_s: float = Field(
        3600.0, description="A beacon unheard for this long, though the person came near, is reported.", gt=0.0, le=1e7
    )
