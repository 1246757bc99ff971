"""Learn a home's rooms from labelled recordings: how they sound to the receivers, and which lead to which."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from slad_ros.activity.wrist_features import SPAN_S, Indices
from slad_ros.activity.wrist_radio import SILENCE_DBM
from slad_ros.core.records import Advert, BeaconRange
from slad_ros.core.site import Site
from slad_ros.core.stage import Model, Plain
from slad_ros.core.truth import Example, Span
from slad_ros.rooms.evidence import LearntEvidence
from slad_ros.rooms.fixed_radios import fixed_radios
from slad_ros.rooms.receivers import ReceiverMonitor
from slad_ros.rooms.sections import HabitSection, ReceiverSection
from slad_ros.training.excerpts import excerpts, length_s, thinned
from slad_ros.training.network import fit_network
from slad_ros.training.progress import counted
from slad_ros.training.wrist import label_indices
from slad_ros.training.wrist_augmentation import RadioCopies, as_heard, receivers_of

# Each recording is also learnt slower, faster and backwards, or the network would memorise the route that was walked.
STRETCHES = (1.0, 0.85, 1.2, -1.0)
COPIES = 9
INPUT_NOISE = 0.12
BALANCE = 0.4  # 1 would make all rooms equally common in the learning. A hall is crossed in seconds.
LEAD_QUANTILE = 0.95
FOLLOWS_S = 10.0  # Across a longer gap in the labels, something else may have come between.

_Table = dict[str, dict[str, float]]


def learn_rooms(
    examples: Sequence[Example], site: Site, model: Model, routes: Iterable[Sequence[Span]] = ()
) -> dict[str, Plain]:
    """The model's new sections, or none if no recording has its rooms labelled.

    If the examples are excerpts, `routes` has the rooms of the whole recordings.
    """
    examples = [example for example in examples if example.truth.rooms]
    if not examples:
        return {}
    habits = HabitSection(room_changes=_changes(routes or (example.truth.rooms for example in examples)))
    return habits.named() | (_learn_receivers(examples, site) if site.setup.rooms_by_strength else {})


def room_warnings(examples: Sequence[Example], site: Site) -> list[str]:
    """What a model of these recordings' rooms will lack, of what the site has."""
    learnt = {span.label for example in examples for span in example.truth.rooms}
    if not (site.setup.rooms_by_strength and learnt):
        return []
    heard = set(
        receivers_of(as_heard(example, site).recording for example in excerpts(examples) if example.truth.rooms)
    )
    warnings = [
        f"receiver {key} never heard the tag in these recordings. Check it, and learn again."
        for key in fixed_radios(site)
        if key not in heard
    ]
    rooms = {receiver.room for receiver in fixed_radios(site).values() if receiver.room}
    planned = {room.name for room in site.plan.select("room") if room.name} if site.plan else set()
    for room in sorted((rooms | planned | site.room_neighbours.keys()) - learnt):
        outcome = "only while its receiver is the loudest" if room in rooms else "as another room, or as none"
        warnings.append(f"no recording has the room {room} in truth/rooms.csv, so it will be given {outcome}.")
    return warnings


def _changes(stories: Iterable[Sequence[Span]]) -> _Table:
    counts: _Table = defaultdict(lambda: defaultdict(float))
    for spans in stories:
        for one, other in pairwise(sorted(spans, key=lambda span: span.start_s)):
            if one.label != other.label and other.start_s - one.end_s < FOLLOWS_S:
                counts[one.label][other.label] += 1
    return counts


def _learn_receivers(examples: Sequence[Example], site: Site) -> dict[str, Plain]:
    leads_db: dict[str, list[float]] = defaultdict(list)
    names = sorted({span.label for example in examples for span in example.truth.rooms})
    receivers, rng = receivers_of(as_heard(each, site).recording for each in examples), np.random.default_rng(0)
    monitored = (_monitored(as_heard(example, site), site, leads_db) for example in counted(examples, "rooms"))
    parts = (part for example in monitored for part in _copies(example, names, receivers, rng))
    rows, labels = thinned(parts, length_s(examples) / SPAN_S * COPIES * len(STRETCHES))
    if not len(labels):
        return {}
    network = fit_network(rows, labels, names, balance=BALANCE, noise=INPUT_NOISE)
    most_db = {key: round(float(np.quantile(leads, LEAD_QUANTILE)), 1) for key, leads in sorted(leads_db.items())}
    return ReceiverSection(receivers=receivers, leads_db=most_db, **network.to_plain()).named()


def _monitored(example: Example, site: Site, leads_db: dict[str, list[float]]) -> Example:
    """The example with the monitor's offsets and fill-ins. Adds each receiver's leads over the others."""
    monitor, adverts = ReceiverMonitor(site), []
    for part in example.recording.slices():
        for advert in part.adverts:
            assert isinstance(advert, Advert)
            heard = BeaconRange(advert.t_s, advert.id, advert.rssi_dbm, advert.rssi_dbm, 0, 0, advert.radio)
            monitor.hear(heard)
            if monitor.follows(heard):
                adverts.append(replace(advert, rssi_dbm=advert.rssi_dbm + monitor.offsets_db.get(advert.id, 0.0)))
        monitor.update(t_s := part.until_s)
        adverts += [Advert(t_s - 1e-3, key, dbm, "receiver") for key, dbm in monitor.fill_ins().items()]
        if monitor.levels and any(span.start_s <= t_s < span.end_s for span in example.truth.rooms):
            *_, second_dbm, first_dbm = sorted([SILENCE_DBM, *monitor.levels.values()])
            for key, dbm in monitor.levels.items():
                leads_db[key].append(dbm - (second_dbm if dbm == first_dbm else first_dbm))
    return replace(example, recording=replace(example.recording, adverts=adverts or example.recording.adverts))


def _copies(
    example: Example, names: list[str], receivers: list[str], rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, Indices]]:
    recording = example.recording
    if not recording.adverts:
        return
    for stretch in STRETCHES:
        radio = RadioCopies(recording, receivers, COPIES, rng, stretch)
        first, last = sorted([recording.start_s * stretch // SPAN_S, recording.end_s * stretch // SPAN_S])
        middles_s = ((np.arange(first, last + 1) + 0.5) * SPAN_S)[:: 1 if stretch > 0 else -1]
        rooms = label_indices(example.truth.rooms, names, middles_s / stretch)
        for copy in range(COPIES):
            heard, fresh = radio.rows(copy, middles_s + LearntEvidence.lag_s)
            yield heard[fresh & (rooms >= 0)], rooms[fresh & (rooms >= 0)]
