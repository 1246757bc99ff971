import numpy as np

from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert, ImuBatch
from slad_ros.core.truth import Example, Span, Truth
from slad_ros.training import excerpts as module
from slad_ros.training.excerpts import MOST_S, excerpts, length_s, thinned


def tag(duration_s, rooms):
    adverts = [Advert(float(t_s), "r", -60, "receiver") for t_s in range(0, duration_s + 1, 10)]
    return Example(Recording("tag", ImuBatch(np.empty(0), np.empty((0, 3))), adverts), Truth(rooms=rooms))


def test_a_week_gives_a_few_hours_from_all_its_days_with_its_one_visit_to_the_bath():
    rooms = [Span(0, 400_000, "bed"), Span(400_000, 400_030, "bath"), Span(400_030, 604_800, "bed")]
    chosen = excerpts([tag(604_800, rooms)])
    assert 0.9 * MOST_S < length_s(chosen) <= MOST_S
    assert Span(400_000, 400_030, "bath") in [span for example in chosen for span in example.truth.rooms]
    assert len({example.recording.start_s // 86_400 for example in chosen}) >= 5
    assert all(abs(e.truth.rooms[0].start_s - e.recording.start_s) < 10 for e in chosen)


def test_short_recordings_are_taken_whole_and_in_order():
    examples = [tag(1800, [Span(0, 900 + number, "bed")]) for number in range(4)]
    assert all(a is b for a, b in zip(excerpts([*examples, tag(60, [])]), examples, strict=True))


def test_rows_are_thinned_to_their_limit_and_keep_their_labels(monkeypatch):
    monkeypatch.setattr(module, "MOST_ROW_BYTES", 4000)
    parts = [(np.arange(a, a + 500)[:, None] * np.ones(2), np.arange(a, a + 500)) for a in range(0, 2000, 500)]
    rows, labels = thinned(parts, 2000)
    assert rows.shape == (500, 2) and rows[:, 1].tolist() == labels.tolist() and labels.max() > 1990
