"""A walk-through: an installer walks the home and says where they are. Each walk is scored, and then learnt from.

    python -m slad_ros.commissioning.walk_through STATE_FOLDER SITE RESIDENT

The page starts this in a process of its own, so that learning neither holds tracking up nor keeps its memory.
"""

import sys
from collections import defaultdict
from pathlib import Path

from slad_ros import offline
from slad_ros.commissioning.walks import RoomScore, Walks
from slad_ros.core.records import Room
from slad_ros.core.site import Site
from slad_ros.core.spans import seconds_within
from slad_ros.core.truth import Span
from slad_ros.errors import SladError
from slad_ros.io.recordings.truth_files import read_examples
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import SiteFile, read_site
from slad_ros.io.stored.model_file import read_sections, write_model
from slad_ros.io.stored.owner import MODEL_COPY, WALK_MODEL, WALKS
from slad_ros.io.stored.pause import paused
from slad_ros.process import prepare_process
from slad_ros.rooms.fixed_radios import fixed_radios
from slad_ros.training.model import learn_model

GOOD_SHARE = 0.8  # A room that is right less often gets advice. The flat's plain rule reaches about this.


def learn_from_walks(folder: Path, site_file: SiteFile) -> None:
    """Score the newest walk on the model in use, learn from them all, and have the gateway use that."""
    noted, in_use, given = Walks.read(folder), folder / WALK_MODEL, folder / MODEL_COPY
    examples = read_examples([folder / WALKS / walk.name for walk in noted.walks], site_file)
    base = given if given.exists() else None
    if examples and not (newest := noted.walks[-1]).is_learnt:
        newest.on_earlier_walks = in_use.exists()
        run_config = read_run_config(site_file, model_path=in_use if in_use.exists() else base)
        found = offline.run(examples[-1].recording, run_config).rooms
        newest.scores = room_scores(examples[-1].truth.rooms, found, site_file.site)
    learnt = learn_model(examples, read_run_config(site_file, model_path=base)) if examples else {}
    with paused(folder):
        if not (folder / Walks.file_name).exists():  # It has been erased meanwhile.
            return
        if learnt:
            write_model(in_use, (read_sections(base) if base else {}) | learnt)
        else:
            in_use.unlink(missing_ok=True)
        for walk in noted.walks:
            walk.is_learnt = True
        noted.write(folder)


def room_scores(truth: list[Span], found: list[Room], site: Site) -> list[RoomScore]:
    """For each room that was walked, how often it was named rightly, and what would help. The worst is first."""
    seconds: dict[str, dict[str, float]] = {}
    for span in truth:
        counts = seconds.setdefault(span.label, defaultdict(float))
        for visit in found:
            counts[visit.room] += seconds_within([(visit.start_s, visit.end_s)], span.start_s, span.end_s)
    radio = "receiver" if site.setup.receivers_hear_tag else "beacon"
    equipped, scores = {each.room for each in fixed_radios(site).values()}, []
    for room, counts in seconds.items():
        total_s = sum(span.end_s - span.start_s for span in truth if span.label == room)
        counts[""] = total_s - sum(counts.values())
        share, advice = counts.pop(room, 0.0) / total_s, ""
        taken_for = max(counts, key=counts.__getitem__) if share < GOOD_SHARE else ""
        if share < GOOD_SHARE and room not in equipped:
            advice = f"It has no {radio}. Put one there."
        elif share < GOOD_SHARE:
            advice = f"Move its {radio} away from the {taken_for}." if taken_for else f"Check that its {radio} works."
        scores.append(RoomScore(room=room, seconds=total_s, right_share=share, taken_for=taken_for, advice=advice))
    return sorted(scores, key=lambda score: score.right_share)


def main() -> None:
    """A fault is left in the list of walks, where the page shows it."""
    prepare_process()
    folder, site, resident = Path(sys.argv[1]), *sys.argv[2:4]
    try:
        site_file = read_site(site or None)
        learn_from_walks(folder, site_file.of_resident(resident) if resident else site_file)
    except SladError as error:
        noted = Walks.read(folder)
        noted.fault = str(error)
        noted.write(folder)


if __name__ == "__main__":
    main()
