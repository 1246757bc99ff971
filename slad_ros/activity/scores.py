"""Combine two classifiers' probabilities."""

from slad_ros.core.records import Activity


def blended(span: Activity, probabilities: dict[str, float]) -> Activity:
    """Give activities these probabilities, and leave the rest to the span's own scores.

    >>> blended(Activity(0.0, 0.4, "still", 1.0, scores={"still": 1.0}), {"reading": 0.75}).scores
    {'still': 0.25, 'reading': 0.75}
    """
    rest = max(1.0 - sum(probabilities.values()), 1e-9)  # Never zero, so that the span's own best label still shows.
    scores = {name: rest * score for name, score in span.scores.items()}
    for name, probability in probabilities.items():
        scores[name] = min(scores.get(name, 0.0) + probability, 1.0)
    best = max(scores, key=scores.__getitem__)
    return Activity(span.start_s, span.end_s, best, scores[best], span.beacon_id, scores)
