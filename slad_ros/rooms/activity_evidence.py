"""How the decoder takes the classifier's spans: as raw scores to smooth, or as labels that are smooth already."""

from dataclasses import dataclass

from slad_ros.activity.wrist_features import AHEAD, SPAN_S
from slad_ros.core.setup import Setup

LEAST_LIKELIHOOD = 0.003  # No single observation rules a room or an activity out.


@dataclass(frozen=True)
class ActivityEvidence:
    """What the classifier's scores are to the hidden Markov model."""

    is_raw: bool  # Each span was scored by itself, so the decoder chooses every label.
    least_likelihood: float  # Of an activity that the classifier did not name, beside the one that it did.
    correlation_s: float  # Errors are shared over about this long, which therefore counts as one observation.
    delay_s: float = 0.0  # From a span's end to the last data that its scores rest on, where that is fixed.


RAW_SCORES = ActivityEvidence(is_raw=True, least_likelihood=LEAST_LIKELIHOOD, correlation_s=0.8, delay_s=AHEAD * SPAN_S)
# These count for less than a sure position, as someone else may have moved the object that gave the label.
SMOOTH_LABELS = ActivityEvidence(is_raw=False, least_likelihood=0.2, correlation_s=0.4)


def activity_evidence_for(setup: Setup) -> ActivityEvidence:
    """Postures are scored span by span. The classifiers of gaits and locomotion smooth their own labels."""
    return RAW_SCORES if setup.activities == "postures" else SMOOTH_LABELS
