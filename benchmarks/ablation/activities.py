"""A shoe's activities and objects, and the RSSI filter, which feeds them ranges."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score

from benchmarks.ablation.cases import Figures, Measurement
from benchmarks.ablation.mechanisms import Change, Rewrite, Set
from benchmarks.ablation.rooms import STEP_S, labels_at
from benchmarks.activities import away_bouts, credited_shares, flagged
from benchmarks.rooms import read_set
from slad_ros.core.recording import Recording
from slad_ros.core.records import Activity, Advert
from slad_ros.pipeline.runner import collect
from slad_ros.pipeline.stages import RunConfig, make_stage
from slad_ros.training.activity_input import ActivityInput


def spans_of(recording: Recording, run_config: RunConfig) -> list[Activity]:
    """What the classifier says."""
    stages = {node: make_stage(node, run_config) for node in ("pdr_zupt", "rssi_filter", "har_classifier")}
    return [span for span in collect(stages, recording.slices())["activities"] if isinstance(span, Activity)]


def home(data: Path) -> Measurement:
    """Macro F1 and changes of label; and the share of objects' motion, 4 m or more away, that is credited."""
    examples, run_config = read_set(data / "home")
    objects = {key: beacon.activity for key, beacon in run_config.site.beacons.items() if beacon.activity}
    replays = [ActivityInput(example, run_config) for example in examples]
    bouts = [
        {key: away_bouts(example, replay, key, activity) for key, activity in objects.items()}
        for example, replay in zip(examples, replays, strict=True)
    ]

    def measure() -> Figures:
        true, said, shares = [], [], []
        for example, away in zip(examples, bouts, strict=True):
            recording = example.recording
            t_s = np.arange(recording.start_s, recording.end_s, STEP_S)
            true += [*labels_at(t_s, example.truth.activities)]
            said += [*labels_at(t_s, spans_of(recording, run_config))]
            adverts: list[Advert] = list(recording.adverts)
            for key in objects:
                adverts = flagged(adverts, key, away[key])
            spans = spans_of(replace(recording, adverts=adverts), run_config)
            shares += [share for key in objects for share in credited_shares(spans, adverts, key, away[key])]
        labelled = np.array(true) != ""
        f1 = f1_score(
            np.array(true)[labelled], np.array(said)[labelled], labels=sorted(set(true) - {""}), average="macro"
        )
        changes = np.count_nonzero(np.array(said[1:]) != said[:-1]) / len(examples)
        return {"macro F1": float(f1), "changes": changes, "others' motion credited": float(np.mean(shares))}

    return measure


CASES = {"home": home}

CUES = "activity.proximity:ProximityFeatures.cues"
MECHANISMS: dict[str, list[Change]] = {
    "the last gait's head start": [Set("activity.foot_gaits:STICKINESS", 0.0)],
    "bridging pauses in a use": [Set("activity.object_use:LONGEST_PAUSE_S", 1.0)],
    "a usual length for a lone flag": [Set("activity.object_use:USUAL_USE_S", 0.5)],
    "leaving an object behind": [Set("activity.object_use:LEFT_BEHIND_M", 1e9)],
    "an object in the hand": [
        Rewrite("activity.object_use:ObjectUse._credit", "bout.place_m is not None and", "False and")
    ],
    "an object unheard on the way": [Rewrite(CUES, "apart_m = max(apart_m, ranges_m[len(ranges_m) // 2])", "pass")],
    "the range on arrival": [Rewrite(CUES, "range_m = math.sqrt(range_m * max(arrival_m, NEAREST_M))", "pass")],
    "clipping outliers in strength": [Set("radio.rssi_filter:OUTLIER_SIGMAS", 1e3)],
    "subtracting the noise power": [Set("radio.rssi_filter:LEAST_SIGNAL_SHARE", 1.0)],
    "a noise floor for each beacon": [
        Set("radio.levels:OWN_NOISE_FADES_DB", 1e-3),
        Set("radio.levels:MOST_OWN_NOISE_DB", 0.0),
    ],
}
