"""Parameters of the activity classifier."""

from pydantic import Field

from slad_ros.core.stage import Settings


class ActivitySettings(Settings):
    """How activities are recognised and learnt."""

    classifier: str = Field(
        "knn",
        pattern="^(knn|naive_bayes|hoeffding_tree)$",
        description="The river classifier: knn, naive_bayes or hoeffding_tree.",
    )
    use_threshold: float = Field(
        0.5,
        ge=0.0,
        le=0.99,
        description="Least chance that a moving object is the person's doing. 0 credits all, for one who lives alone.",
    )
    label_memory_s: float = Field(3600.0, ge=10.0, le=86400.0, description="How far back a label may reach.")
    windows_per_activity: int = Field(
        150, ge=10, le=500, description="Labelled windows kept for each activity. New ones replace the oldest."
    )
