"""The room decoder. The stages before it run once, and what they gave is played to it again for each mechanism."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.ablation.cases import Figures, Loader, Measurement
from benchmarks.ablation.mechanisms import Change, Rewrite, Set
from slad_ros.care.resident import ResidentStage
from slad_ros.core.records import Activity, BeaconRange, Record, Room, Tick
from slad_ros.core.truth import Example, Span
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.offline import load_stages
from slad_ros.pipeline.runner import flow
from slad_ros.pipeline.stages import RunConfig
from slad_ros.pipeline.wiring import wiring_for
from slad_ros.rooms.settings import RoomSettings
from slad_ros.training.model import learn_model

STEP_S = 0.25
LOUDER_DB = 15.0


@dataclass(frozen=True)
class Heard:
    """All that the decoder is given in one recording."""

    example: Example
    run_config: RunConfig
    records: list[Record]

    def changed(self, key: str, change: Callable[[BeaconRange], BeaconRange | None]) -> "Heard":
        """The same, with one receiver's readings changed or dropped."""
        records = (change(r) if isinstance(r, BeaconRange) and r.id == key else r for r in self.records)
        return replace(self, records=[record for record in records if record])


Variants = Callable[[Heard], Iterator[Heard]]


def heard_in(example: Example, run_config: RunConfig) -> Heard:
    """Run the stages before the decoder."""
    stages = {node: stage for node, stage in load_stages(run_config).items() if node != "room_decoder"}
    inputs = wiring_for(run_config.site, run_config.model)["room_decoder"].inputs
    records: list[Record] = []
    for until_s, streams in flow(stages, example.recording.slices()):
        records += [*(record for stream in inputs for record in streams[stream]), Tick(until_s)]
    return Heard(example, run_config, records)


def as_it_is(heard: Heard) -> Iterator[Heard]:
    """No fault."""
    yield heard


def each_louder(heard: Heard) -> Iterator[Heard]:
    """Each receiver in turn reports too much."""
    for key in heard.run_config.site.receivers:
        yield heard.changed(key, lambda r: replace(r, rssi_dbm=r.rssi_dbm + LOUDER_DB))


def each_dying(heard: Heard) -> Iterator[Heard]:
    """Each receiver in turn dies, half way through the longest stay in its room or else through the recording."""
    recording, receivers = heard.example.recording, heard.run_config.site.receivers
    for key in sorted({record.id for record in heard.records if isinstance(record, BeaconRange)}):
        stays = [span for span in heard.example.truth.rooms if key in receivers and span.label == receivers[key].room]
        stay = max(stays or [Span(recording.start_s, recording.end_s, "")], key=lambda s: s.end_s - s.start_s)
        yield heard.changed(key, lambda r, stay=stay: r if r.t_s < (stay.start_s + stay.end_s) / 2 else None)


def slow_tag(heard: Heard) -> Iterator[Heard]:
    """Only the adverts of one half second in every four seconds are sent."""
    yield replace(heard, records=[r for r in heard.records if not isinstance(r, BeaconRange) or r.t_s % 4 < 0.5])


def labels_at(t_s: np.ndarray, spans: Sequence[Span | Room | Activity]) -> np.ndarray:
    """The label at each time, or an empty one."""
    labels = np.full(len(t_s), "", object)
    for span in spans:
        name = span.label if isinstance(span, Span) else span.room if isinstance(span, Room) else span.likeliest
        labels[slice(*np.searchsorted(t_s, [span.start_s, span.end_s]))] = name
    return labels


def decoded(heard: Heard) -> dict[str, np.ndarray]:
    """For each labelled moment, whether it is right or wrong; and the changes of room and of activity."""
    decoder = ResidentStage(RoomSettings(), heard.run_config.site, heard.run_config.model, keep_history=True)
    found = [span for record in heard.records for span in decoder.push(record)] + decoder.finish()
    recording, truth = heard.example.recording, heard.example.truth
    t_s, rooms = np.arange(recording.start_s, recording.end_s, STEP_S), [r for r in found if isinstance(r, Room)]
    true, live, smoothed = (labels_at(t_s, spans) for spans in (truth.rooms, rooms, decoder.smoothed()[1]))
    done, said = (labels_at(t_s, spans) for spans in (truth.activities, [r for r in found if isinstance(r, Activity)]))
    return {
        "right": (live == true)[true != ""],
        "wrong": ((live != true) & (live != ""))[true != ""],
        "smoothed": (smoothed == true)[true != ""],
        "changes": np.array([np.count_nonzero(live[live != ""][1:] != live[live != ""][:-1])]),
        "bouts": np.array([np.count_nonzero(said[1:] != said[:-1])]),
        "activity": (said == done)[done != ""],
    }


def replayed(folder: str, pattern: str = "*", learn_from: str = "", **variants: Variants) -> Loader:
    """The shares of time with the right room, a wrong one, the right smoothed one and the right activity."""

    def load(data: Path) -> Measurement:
        site_file = read_site(data / folder / "site.yaml")
        run_config = read_run_config(site_file)

        def examples(glob: str) -> list[Example]:
            return read_examples(sorted(p.parent for p in (data / folder).glob(f"{glob}/truth")), site_file)

        if learn_from:
            run_config = replace(
                run_config, model={**run_config.model, **learn_model(examples(learn_from), run_config)}
            )
        heard = [heard_in(example, run_config) for example in examples(pattern)]

        def measure() -> Figures:
            figures = {}
            for name, vary in (variants or {"": as_it_is}).items():
                runs = [decoded(variant) for each in heard for variant in vary(each)]
                for figure in runs[0]:
                    if len(values := np.concatenate([run[figure] for run in runs])):
                        figures[f"{name} {figure}".strip()] = float(values.mean())
            return figures

        return measure

    return load


CASES = {
    "band": replayed("band"),
    "band_faults": replayed("band", "p0[14]_1", loud=each_louder, dead=each_dying),
    "band_hard": replayed("band", "p06_1", dead=each_dying),
    "flat": replayed("flat", "walk1", sound=as_it_is, dead=each_dying),
    "ward": replayed("ward"),
    "rooms_learnt": replayed("rooms", "s0[789]", "s0[123]"),
    "rooms_faults": replayed("rooms", "s08", "s0[123]", dead=each_dying),
    "band_learnt": replayed("band", "p0[14]_1", "p0[35]_1", slow=slow_tag, dead=each_dying),
    "offline": replayed("../cases/rooms/receiver_offline", "."),
    "sparse": replayed("../cases/rooms/sparse_adverts", "."),
    "unlearnt": replayed("../cases/rooms/unlearnt_room", ".", "learn_from"),
}

MONITOR, DECODER = "rooms.receivers:ReceiverMonitor", "rooms.decoder:RoomDecoder"
MECHANISMS: dict[str, list[Change]] = {
    "looking ahead": [Set(f"{DECODER}._ahead", lambda *_: [])],
    "the room's margin": [Set("rooms.decoder:ROOM_MARGIN", 1e-9)],
    "ties between rooms": [Rewrite("rooms.links:Links.link", "self._evidence.tie_ratio", "1.0")],
    "rest keeps the room": [Set("rooms.states:RESTING", {})],
    "neighbours": [Set("rooms.states:NO_WAY", 1.0)],
    "rooms that were not learnt": [
        Rewrite("rooms.evidence:LearntEvidence._judge", "self._unlearnt.keys().isdisjoint(levels)", "True")
    ],
    "filling in readings": [Set(f"{MONITOR}.fill_ins", lambda _: {})],
    "offsets from noise floors": [Set(f"{MONITOR}._estimate_offsets_db", lambda _: {})],
    "dead receivers": [Set(f"{MONITOR}._look_for_dead", lambda *_: None)],
    "one faint level proves no death": [Rewrite(f"{MONITOR}._look_for_dead", "if is_telling or", "if True or")],
    "leaving in haste": [Rewrite(f"{MONITOR}._look_for_dead", "key in cut_off and not missing_s", "False")],
    "keeping live stays": [Set("rooms.decoder:KEPT_STAY_S", 1e9)],
    "tallies where coverage is patchy": [Set("rooms.evidence:LONGEST_HOLD_S", 0.0)],
    "one suspect at a time": [Rewrite(f"{MONITOR}._look_for_dead", "silent & suspects", "silent")],
    "waiting for the first adverts": [
        Rewrite(f"{MONITOR}.update", "self._ready or len(hearing) == len(self._listed)", "True")
    ],
}
