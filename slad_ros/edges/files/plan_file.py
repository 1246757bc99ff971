from pathlib import Path

from shapely.geometry import shape

from slad_ros.edges.files.safe_text import read_json
from slad_ros.estimation.plan import Feature, Plan


def read_plan(path: Path | str) -> Plan:
    return Plan(
        tuple(
            Feature(
                f["properties"]["kind"], f["properties"]["floor"], shape(f["geometry"]), f["properties"].get("name", "")
            )
            for f in read_json(path)["features"]
        )
    )
