"""Learn activities from labelled recordings."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from slad_ros.activity.classifier import ActivityClassifier
from slad_ros.activity.foot_gaits import GAITS
from slad_ros.activity.learners import Cues, Learner
from slad_ros.activity.motion_features import BODY_NAMES
from slad_ros.activity.phone_spans import PHONE_ACTIVITIES
from slad_ros.activity.sections import GaitSection, read_section
from slad_ros.activity.settings import ActivitySettings
from slad_ros.core.records import Activity
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Plain
from slad_ros.core.truth import Example
from slad_ros.pipeline.stages import RunConfig
from slad_ros.training.activity_input import ActivityInput
from slad_ros.training.foot_gaits import fit_gaits
from slad_ros.training.progress import counted
from slad_ros.training.proximity import fit_proximity
from slad_ros.training.wrist import learn_wrist

CURVE_STEP_S = 2.5  # As in Cerón's thesis.
FIRST_POINT = 25

Parameters = Mapping[str, Mapping[str, object]]


def learn_activities(
    examples: Sequence[Example],
    site: Site,
    model: Model,
    settings: ActivitySettings,
    parameters: Parameters | None = None,
) -> dict[str, Plain]:
    """The sections that the labels can teach. `parameters` are those of the stages before this one, by node."""
    examples = [example for example in examples if example.truth.activities]
    run_config = RunConfig(site, model, parameters or {})
    match site.setup.activities:
        case "postures":
            return learn_wrist(examples, site)
        case "gaits":
            replays = [ActivityInput(example, run_config) for example in counted(examples, "activities")]
            earlier = read_section(model, GaitSection) if GaitSection.name in model else None
            learnt: dict[str, Plain] = {}
            for section in fit_gaits(replays, earlier), fit_proximity(replays, site):
                learnt |= section.named() if section else {}
            return learnt | _learn_labels(replays, _known(GAITS, site), site, {**model, **learnt}, settings)
        case "locomotion":
            known = _known(PHONE_ACTIVITIES, site)
            novel = [example for example in examples if any(s.label not in known for s in example.truth.activities)]
            return _learn_labels((ActivityInput(each, run_config) for each in novel), known, site, model, settings)
        case None:
            return {}


def learning_curve(
    examples: Sequence[Example],
    site: Site,
    model: Model,
    settings: ActivitySettings,
    parameters: Parameters | None = None,
) -> list[tuple[int, float]]:
    """Test-then-train from a blank classifier: the windows seen, and the macro F1 over all of them.

    The use of objects is no part of what it learns, and is taken from the site and the model as in a run.
    """
    learner = Learner(settings.classifier)
    uses = {beacon.activity for beacon in site.beacons.values()}
    true: Counter[str] = Counter()
    said: Counter[str] = Counter()
    right: Counter[str] = Counter()
    curve, next_point = [], FIRST_POINT

    def point() -> tuple[int, float]:
        return true.total(), sum(2 * right[name] / (true[name] + said[name]) for name in true) / len(true)

    for example in examples:
        for cues, use, label in _windows(
            ActivityInput(example, RunConfig(site, model, parameters or {})), site, model, settings
        ):
            scores = learner.scores(cues)
            guess = use or max(scores, key=scores.__getitem__, default="")
            true[label] += 1
            said[guess] += 1
            right[label] += guess == label
            if label not in uses:
                learner.learn(cues, label)
            if true.total() == next_point:
                curve.append(point())
                next_point *= 2
    return curve if not true or point() in curve else [*curve, point()]


def _known(built_in: Sequence[str], site: Site) -> set[str | None]:
    return {*built_in, *(beacon.activity for beacon in site.beacons.values())}


def _learn_labels(
    replays: Iterable[ActivityInput], known: set[str | None], site: Site, model: Model, settings: ActivitySettings
) -> dict[str, Plain]:
    """Teach the activities that nothing else knows, as a carer would have."""
    learnt: dict[str, Plain] = {}
    settings = settings.model_copy(update={"label_memory_s": float("inf")})
    for replay in replays:
        if new := [span for span in replay.truth if span.label not in known]:
            stage = ActivityClassifier(settings, site, {**model, **learnt})
            decided = _decided(stage, replay)
            for span in new:
                if any(span.start_s <= (own.start_s + own.end_s) / 2 <= span.end_s for own in decided):
                    stage.label(span.start_s, span.end_s, span.label)
            learnt = stage.learnt()
    return learnt


def _decided(stage: ActivityClassifier, replay: ActivityInput) -> list[Activity]:
    found = [span for record in replay.records for span in stage.push(record)] + stage.finish()
    return [span for span in found if isinstance(span, Activity)]


def _windows(
    replay: ActivityInput, site: Site, model: Model, settings: ActivitySettings
) -> Iterator[tuple[Cues, str, str]]:
    """Each window's cues, the use of an object that the stage found there, and the true label."""
    decided = _decided(ActivityClassifier(settings, site, model), replay)
    used = [span for span in decided if span.beacon_id and site.beacons[span.beacon_id].activity]
    last_step = None
    for t_s, motion, _ in replay.moments():
        step, label = t_s // CURVE_STEP_S, replay.label_at(t_s)
        if step != last_step and label:
            last_step = step
            cues = (
                motion.gait_cues(t_s)
                if site.setup.activities == "gaits"
                else dict(zip(BODY_NAMES, motion.body_cues(t_s), strict=True))
            )
            yield cues, next((span.activity for span in used if span.start_s <= t_s < span.end_s), ""), label
