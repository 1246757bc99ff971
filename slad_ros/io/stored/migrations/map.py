"""Maps, in map.yaml and in saved state. A step holds its own numbers, and leaves faulty data for the reader to name."""

from typing import Any

from slad_ros.core.stage import Plain


def upgrade_map(plain: Any) -> Any:
    """Bring a map up to today's version, in place. One that was typed with no version is taken for the first."""
    if not isinstance(plain, dict):
        return plain
    if plain.setdefault("version", 1) == 1:
        _from_1(plain)
    if plain["version"] == 2:
        _from_2(plain)
    return plain


def _from_1(plain: Plain) -> None:
    """Version 1 did not count observations. A beacon with a wide covariance is a guess, and any other is well known."""
    plain["version"] = 2
    for key, beacon in _section(plain, "beacons").items():
        match beacon:
            case {"position": [_, _], "covariance": [float(xx) | int(xx), _, float(yy) | int(yy)]} if xx + yy >= 1.0:
                radio = _section(_section(plain, "layers", add=True), "radio", add=True)
                _section(radio, "beacons", add=True).setdefault(key, {"observations": 0.0})


def _from_2(plain: Plain) -> None:
    """The path-loss exponent and the levels' sigmas are no longer learnt."""
    plain["version"], radio = 3, _section(_section(plain, "layers"), "radio")
    radio.pop("exponent", None)
    beacons = _section(radio, "beacons")
    for key in beacons:
        _section(beacons, key).pop("level_sigma", None)


def _section(keys: Plain, name: str, *, add: bool = False) -> Plain:
    section = keys.setdefault(name, {}) if add else keys.get(name)
    return section if isinstance(section, dict) else {}
