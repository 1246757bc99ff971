import csv
from pathlib import Path

from slad_ros.estimation.truth import Checkpoint, Span, TrueStride, Truth


def read_truth(recording_path) -> Truth:
    def rows(name):
        path = Path(recording_path) / "truth" / f"{name}.csv"
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    return Truth(
        [
            Checkpoint(
                float(r["t"]), float(r["x"]), float(r["y"]), int(r["floor"]) if "floor" in r else None, r.get("name")
            )
            for r in rows("positions")
        ],
        [Span(float(r["start"]), float(r["end"]), r["activity"]) for r in rows("activities")],
        [Span(float(r["start"]), float(r["end"]), r["room"]) for r in rows("rooms")],
        {r["id"]: (float(r["x"]), float(r["y"])) for r in rows("beacons")},
        [
            TrueStride(*(float(r[k]) for k in ("start", "end", "toe_off", "heel_strike", "length")))
            for r in rows("strides")
        ],
        [float(r["t"]) for r in rows("steps")],
        bool(rows("loop")),
    )
