"""A stream classifier of one's own: python examples/own_classifier.py RECORDING SITE

Live, give har_classifier the parameter own_classifier:=own_classifier:make, with this folder on the PYTHONPATH.
"""

import sys
from collections import Counter

from river import base, linear_model, preprocessing

from slad_ros import api


def make() -> base.Classifier:
    return preprocessing.StandardScaler() | linear_model.SoftmaxRegression()


if __name__ == "__main__":
    seconds: Counter[str] = Counter()
    for span in api.run(sys.argv[1], sys.argv[2], classifier=make()).activities:
        seconds[span.activity] += span.end_s - span.start_s
    for activity, total_s in seconds.most_common():
        print(f"{activity}: {total_s:.0f} s")
