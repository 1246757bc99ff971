"""How well a wristband knows an activity again after a carer has labelled it once, or three times.

    python benchmarks/teaching.py DATA

A posture's first bouts are labelled with a new name as they end. The figures are over the labelled time after that.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from slad_ros.core.records import Activity, Tick
from slad_ros.core.spans import seconds_within
from slad_ros.core.stage import of_kind
from slad_ros.core.truth import Example, Span
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.pipeline.stages import RunConfig, make_classifier, make_stage

TAUGHT, LEAST_BOUT_S, LONGEST_LABEL_S = "taught", 12.0, 30.0


def shares(example: Example, run_config: RunConfig, labels: list[Span]) -> list[float]:
    """The share of the posture's later time that gets the new name, and the share of all other later time."""
    ranges, classifier = make_stage("rssi_filter", run_config), make_classifier(run_config)
    waiting, found = list(labels), []
    for part in example.recording.slices():
        heard = [record for advert in part.adverts for record in ranges.push(advert)]
        for record in (*part.imu, *heard, Tick(part.until_s)):
            found += [(a.start_s, a.end_s) for a in of_kind(Activity, classifier.push(record)) if a.activity == TAUGHT]
        if waiting and part.until_s > waiting[0].end_s + 3:
            label = waiting.pop(0)
            classifier.label(label.start_s, label.end_s, TAUGHT)
    since_s, results = labels[-1].end_s + 3, []
    for is_same in (True, False):
        spans = (span for span in example.truth.activities if (span.label == labels[0].label) == is_same)
        later = [(max(span.start_s, since_s), span.end_s) for span in spans if span.end_s > since_s]
        total_s = sum(end_s - start_s for start_s, end_s in later)
        results.append(sum(seconds_within(found, *each) for each in later) / total_s if total_s else np.nan)
    return results


def main(data: Path) -> None:
    """Print a line for each set and number of labels."""
    for name, count in (("band", 1), ("rooms", 1), ("rooms", 3)):
        site_file = read_site(data / name / "site.yaml")
        run_config, rows = replace(read_run_config(site_file), keep_history=False), []
        for example in read_examples(sorted(truth.parent for truth in (data / name).glob("*/truth")), site_file):
            for posture in ("sitting", "lying", "standing"):
                spans = (span for span in example.truth.activities if span.label == posture)
                bouts = [span for span in spans if span.end_s - span.start_s > LEAST_BOUT_S][:count]
                if len(bouts) == count:
                    labels = [replace(bout, end_s=min(bout.end_s, bout.start_s + LONGEST_LABEL_S)) for bout in bouts]
                    rows.append(shares(example, run_config, labels))
        found, false = np.nanmean(rows, axis=0)
        print(f"{name}, {count} label(s): {found:.2f} of it is found; {false:.2f} of other time is taken for it")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
