"""Parameters of the activity classifier."""

from pydantic import Field

from slad_ros.estimation.stage import Settings


class ActivitySettings(Settings):
    """How activities are recognised and learnt."""

    classifier: str = Field(
        "knn", pattern="^(knn|naive_bayes|hoeffding_tree)$", description="knn, naive_bayes or hoeffding_tree."
    )
