"""har_classifier: activities, and learning from a carer's labels."""

import math
from contextlib import suppress
from itertools import islice

from std_srvs.srv import Trigger

from slad_ros import msg
from slad_ros.activity.classifier import ActivityClassifier
from slad_ros.activity.label_undo import LabelChange
from slad_ros.activity.sections import MOST_ACTIVITIES, LabelSection
from slad_ros.care.calendar import DAY_S
from slad_ros.core.records import Activity, Record
from slad_ros.core.stage import Plain, of_kind
from slad_ros.errors import SladError
from slad_ros.io.stored.model_file import read_sections, write_model
from slad_ros.io.stored.small_file import SmallFile
from slad_ros.io.stored.state_folder import set_aside
from slad_ros.io.stored.state_store import StateStore
from slad_ros.io.text.digests import digest_of
from slad_ros.nodes.plumbing.bouts import UndecodedBouts
from slad_ros.nodes.plumbing.services import offer
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.nodes.robots.presence import LABEL_LASTS_S
from slad_ros.pipeline.stages import make_classifier
from slad_ros.srv import LabelActivity

MODEL_FILE = "model.json"
MOST_UNDOS = 50


class _Undos(SmallFile):
    file_name = "label_undo.json"
    changes: list[tuple[str, LabelChange]] = []  # noqa: RUF012 (pydantic copies it)


def _key(start_s: float, end_s: float, activity: str) -> str:
    return f"{start_s:.1f} {end_s:.1f} {activity}"


class HarClassifier(StageNode[ActivityClassifier]):
    """A label is saved before it is acknowledged."""

    def __init__(self) -> None:
        super().__init__("har_classifier", make_classifier)
        self.subscribe("activity_label", self._on_label)
        offer(self, LabelActivity, "label_activity", lambda request, _: self._label(request))
        offer(self, LabelActivity, "undo_label", lambda request, _: self._undo(request))
        offer(self, Trigger, "save_model", lambda *_: self._save_model())
        self._undecoded = UndecodedBouts(self, Activity)
        if self.store:
            self.store.disk_period_s = DAY_S  # Its state is large, and each label goes to the disk at once anyway.
        self._undos = _Undos()
        if self.store:
            with suppress(SladError):  # Without it, only the labels so far cannot be taken back.
                self._undos = _Undos.read(self.store.folder)
        self.resume()

    def go_on_from(self, state: Plain) -> None:
        before = self.stage
        super().go_on_from(state)
        self.stage.watch_on_for(before)

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        if output and (bouts := self._undecoded.bouts()):
            for span in of_kind(Activity, output):
                bouts.extend(span)

    def poll(self) -> float:
        if bouts := self._undecoded.bouts():
            bouts.expire(self.until_s + self.stalled_s, LABEL_LASTS_S)
        return super().poll()

    def origin(self) -> Plain:
        return {"model": digest_of(self.model_path, "model")}

    def take_up_changes(self, origin_before: Plain) -> None:
        """A new model may bring labels of its own. For an activity that the carer has taught too, theirs stand."""
        name, state = LabelSection.name, self.stage.snapshot()
        if (brought := self.run_config.model.get(name)) and self.origin()["model"] != origin_before.get("model"):
            labelled = dict(islice((state[name]["labelled"] | brought["labelled"]).items(), MOST_ACTIVITIES))
            both = {
                "labelled": labelled | state[name]["labelled"],
                "ordinary": state[name]["ordinary"] or brought["ordinary"],
            }
            self.stage.restore(state | {name: state[name] | both})

    def restore_erased(self, kept: Plain) -> None:
        self.stage.restore(self.stage.snapshot() | kept)

    def start_without_state(self, store: StateStore) -> None:
        super().start_without_state(store)
        if not (self.model_path and self.model_path.resolve() == (store.folder / MODEL_FILE).resolve()):
            set_aside(store.folder / MODEL_FILE)

    def _label(self, label: LabelActivity.Request | msg.Activity) -> str:
        start_s, end_s, activity = label.start_s, label.end_s, label.activity.strip()
        if not math.isfinite(self.until_s):
            raise SladError("there is no data to label yet")
        if not (activity and -math.inf < start_s < end_s < math.inf):
            raise SladError("a label needs an activity, and a start_s before its end_s")
        if start_s < 0:
            start_s, end_s = self.until_s + start_s, self.until_s + end_s
        before = self.stage.examples
        windows = self.stage.label(start_s, end_s, activity)
        self.save()
        key, change = _key(start_s, end_s, activity), LabelChange.between(before, self.stage.examples)
        self._undos.changes = [*self._undos.changes, (key, change)][-MOST_UNDOS:]
        self._save_undos()
        return f"learnt {activity} from {windows} windows"

    def _undo(self, label: LabelActivity.Request) -> str:
        key, changes = _key(label.start_s, label.end_s, label.activity.strip()), self._undos.changes
        index = max((index for index, (its, _) in enumerate(changes) if its == key), default=None)
        if index is None:
            raise SladError(f"that is none of the last {MOST_UNDOS} labels: give its own start_s, end_s and activity")
        _, change = changes.pop(index)
        for _, later in changes[index:]:
            later.forget(change)
        self.stage.examples = change.undone(self.stage.examples)
        self.save()
        self._save_undos()
        return f"forgot that label of {label.activity}"

    def _save_undos(self) -> None:
        if self.store:
            self._undos.write(self.store.folder)

    def _on_label(self, message: msg.Activity) -> None:
        try:
            self.get_logger().info(self._label(message))
        except SladError as error:
            self.get_logger().warning(f"label refused: {error}")
            self.note("labels refused")

    def _save_model(self) -> str:
        path, given = self.saved_folder().folder / MODEL_FILE, self.model_path
        write_model(path, (read_sections(given) if given else {}) | self.stage.learnt())
        return str(path)


NODE = HarClassifier
