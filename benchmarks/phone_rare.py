"""The kinds of locomotion with no real recording: how much is found in the simulator, and how often wrongly for real.

python benchmarks/phone_rare.py DATA
"""

import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

from slad_ros.core.recording import Recording
from slad_ros.core.records import Locomotion
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site
from slad_ros.io.stored.model_file import read_model
from slad_ros.odometry.phone.odometry import PhoneOdometry
from slad_ros.odometry.phone.settings import PhoneSettings
from slad_ros.pipeline.runner import collect
from slad_ros.simulator.day import simulate

KINDS = ("ramp_up", "ramp_down", "sideways", "on_spot")
DOOR = "door_opening"
SEEDS = range(10, 18)


def spans(recording: Recording) -> list[Locomotion]:
    """What the phone's stage says."""
    stages = {"pdr_zupt": PhoneOdometry(PhoneSettings(), read_model(None))}
    return [one for one in collect(stages, recording.slices())["strides"] if isinstance(one, Locomotion)]


def main() -> None:
    """Print the figures."""
    tours = [simulate("phone", seed=seed, beacons=0) for seed in SEEDS]
    for name, bare in (("all sensors", False), ("no barometer or watch", True)):
        true: Counter[str] = Counter()
        found: Counter[str] = Counter()
        for recording, truth in tours:
            said = spans(replace(recording, pressures=[], wrist=None) if bare else recording)
            found["said"] += sum(one.kind == DOOR for one in said)
            for span in truth.activities:
                same = [one for one in said if one.kind == span.label]
                if span.label == DOOR:
                    true[DOOR] += 1
                    found[DOOR] += any(span.start_s < one.end_s < span.end_s + 1 for one in same)
                else:
                    true[span.label] += round(2 * (span.end_s - span.start_s))
                    found[span.label] += sum(span.start_s <= (one.start_s + one.end_s) / 2 < span.end_s for one in same)
        shares = ", ".join(f"{kind} {found[kind] / true[kind]:.0%}" for kind in (*KINDS, DOOR))
        print(f"simulated, {name}: {shares}; {found['said'] - found[DOOR]} false doors, {true[DOOR]} true")

    data = Path(sys.argv[1])
    walks = [*data.glob("mall/walk*"), data / "campus/eight"]
    said = [one for path in walks for one in spans(read_recording(path, read_site(path.parent / "site.yaml")))]
    counts = Counter(one.kind for one in said)
    doors = counts.pop(DOOR, 0)
    shares = ", ".join(f"{kind} {count / counts.total():.1%}" for kind, count in counts.most_common())
    print(f"real level walks, {counts.total() / 120:.0f} minutes: {shares}; {doors} doors")


if __name__ == "__main__":
    main()
