"""An evaluation's folder: its tables as CSV, and evaluation.html, which opens offline."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from slad_ros.care.words import spoken
from slad_ros.core.truth import Span
from slad_ros.errors import SladError
from slad_ros.evaluation.evaluate import LABELS, TRACKS, Scored, ScoredRun, confusions_of, errors_m
from slad_ros.evaluation.labels import Confusion, confusion_seconds
from slad_ros.evaluation.tables import Row
from slad_ros.io.tables.csv_writer import write_csv
from slad_ros.io.text.atomic import write_atomically
from slad_ros.report.map_view import MapView
from slad_ros.report.markup import Html, swatch, table, tag, tiles
from slad_ros.report.page import sections_of, still_page
from slad_ros.report.palette import activity_colour
from slad_ros.report.timeline import compared_lanes

PAGE = "evaluation.html"
_TITLE = "slad evaluation"
_TABLES = ("summary", "by_recording", "by_checkpoint", "by_beacon", "checkpoints", "beacons", "confusion")
_COLOURS = {"live": "#56b4e9", "smoothed": "#0072b2", "odometry": "#d55e00"}
_TRUE_COLOUR = "#009e73"
_HEADLINES = ("_error_m", "_accuracy", "_macro_f1", "_percent", "_found")
_MOST_DRAWN, _MOST_POINTS = 100, 2000


def write_evaluation(folder: Path, runs: Sequence[ScoredRun], tables: dict[str, list[Row]]) -> None:
    """Replace an earlier evaluation, and nothing else."""
    files = {name: folder / f"{name}.csv" for name in _TABLES}
    if not _is_our_page(folder / PAGE) and (foreign := [f for f in (*files.values(), folder / PAGE) if f.exists()]):
        raise SladError(f"{folder} holds {foreign[0].name}, which no evaluation wrote there. Choose another --out.")
    # File by file, since the folder may be one that the user works in. The page comes first, as it marks them ours.
    write_atomically(folder / PAGE, _page(runs, tables))
    for name, file in files.items():
        if (rows := tables.get(name)) is None:
            file.unlink(missing_ok=True)
            continue
        columns = list(dict.fromkeys(key for row in rows for key in row))
        write_csv(file, columns, (list(map(row.get, columns)) for row in rows), decimals=4)


def _is_our_page(file: Path) -> bool:
    with suppress(OSError), file.open("rb") as page:
        return f"<title>{_TITLE}".encode() in page.read(4096)
    return False


def _page(runs: Sequence[ScoredRun], tables: dict[str, list[Row]]) -> str:
    first, everything = runs[0], [scored for run in runs for scored in run.recordings]
    means = {row["figure"]: row["mean"] for row in tables["summary"]}
    headlines = [name for name in means if name.endswith(_HEADLINES) and name.count("_") < 3]
    about = f"{len(first.recordings)} recordings" + f", {len(runs)} runs. The drawings are of the first" * (
        len(runs) > 1
    )
    columns = [*["run"] * (len(runs) > 1), "recording", *headlines]
    confusions, left_out = confusions_of(everything), defaultdict(list)
    for name, why in first.left_out.items():
        left_out[why].append(name)
    sections = {
        "Errors of position": [part for part in (_distribution(everything), *_shown(tables, "by_checkpoint")) if part],
        "By recording": [table(columns, (list(map(row.get, columns)) for row in tables["by_recording"]))],
        "By beacon": _shown(tables, "by_beacon"),
        **{f"Confusion: {spoken(name)}": _matrix(confusions[name]) for name in LABELS if name in confusions},
        **{f"Recording {scored.name}": _recording(scored) for scored in first.recordings[:_MOST_DRAWN]},
        "All figures": _shown(tables, "summary"),
    }
    body = [
        tag("header", tag("p", "slad evaluation", class_="brand"), tag("h1", first.folder.resolve().name)),
        tag("p", about, class_="note"),
        (tag("p", f"Left out: {', '.join(names)}. {why}", class_="warning") for why, names in left_out.items()),
        tiles((name, f"{means[name]:g}") for name in headlines),
        sections_of(sections),
    ]
    return still_page(_TITLE, body)


def _shown(tables: dict[str, list[Row]], name: str) -> list[Html]:
    return [table(list(rows[0]), (list(row.values()) for row in rows))] if (rows := tables.get(name)) else []


def _legend(colours: Iterable[tuple[str, str]]) -> Html:
    return tag("p", (swatch(colour, name) for name, colour in colours), class_="legend")


def _distribution(recordings: Sequence[Scored]) -> Html | None:
    """For each track, the share of checkpoints within each distance."""
    errors = {track: np.array(each) for track in TRACKS if (each := errors_m(recordings, track))}
    if not errors:
        return None
    reach_m = max(*(float(np.percentile(each, 99)) for each in errors.values()), 0.01)
    step_m = next(s for s in np.outer(10.0 ** np.arange(-3, 12), (1, 2, 5)).ravel() if reach_m / s <= 7)
    left, width, bottom, height = 44, 476, 230, 215
    parts: list[object] = []
    for at_m in np.arange(0, reach_m, step_m):
        x = float(left + width * at_m / reach_m)
        parts.append(tag("line", x1=x, x2=x, y1=bottom - height, y2=bottom, class_="grid"))
        parts.append(tag("text", f"{at_m:g} m", x=x, y=bottom + 16, text_anchor="middle", class_="faint"))
    for share in (0, 0.25, 0.5, 0.75, 1):
        y = bottom - height * share
        parts.append(tag("line", x1=left, x2=left + width, y1=y, y2=y, class_="grid"))
        parts.append(tag("text", f"{share:.0%}", x=left - 6, y=y + 4, text_anchor="end", class_="faint"))
    for track, found in errors.items():
        shares = np.searchsorted(np.sort(found), np.linspace(0, reach_m, width), side="right") / len(found)
        line = " ".join(f"{left + x},{bottom - height * share:.1f}" for x, share in enumerate(shares))
        parts.append(tag("polyline", points=line, stroke=_COLOURS[track], class_="track"))
    caption = "The share of checkpoints within each distance of the truth"
    drawing = tag("svg", parts, viewBox="0 0 540 256", role="img", aria_label=caption)
    return tag("figure", tag("figcaption", caption), drawing, _legend((track, _COLOURS[track]) for track in errors))


def _matrix(confusion: Confusion) -> list[Html]:
    seconds = confusion_seconds(confusion)

    def cell(part_s: float, whole_s: float) -> Html:
        shade = f"background:rgba(86,180,233,{part_s / whole_s:.2f});padding:3px 8px;border-radius:4px"
        return tag("span", f"{part_s / whole_s:.0%}", style=shade, title=f"{part_s:g} s") if part_s else Html("")

    rows = (
        [
            spoken(true),
            *(cell(part_s, sum(given.values())) for part_s in given.values()),
            f"{sum(given.values()):.0f} s",
        ]
        for true, given in seconds.items()
    )
    head = ["Truth, by estimate", *map(spoken, next(iter(seconds.values()))), "In all"]
    return [table(head, rows)]


def _recording(scored: Scored) -> list[Html]:
    parts = [_tracks(scored)] if scored.tracks else []
    for name, (true, ours) in scored.spans.items():
        parts += _timelines(spoken(name), true, ours)
    return parts


def _tracks(scored: Scored) -> Html:
    """Our best track over the truth, with a line from each checkpoint to our estimate of it. Floors are overlaid."""
    track = "smoothed" if "smoothed" in scored.tracks else next(iter(scored.tracks))
    placed = scored.tracks[track]
    true, line = (points[:: len(points) // _MOST_POINTS + 1] for points in (placed.pairs.true, placed.line))
    view = MapView(np.concatenate([true, line]))
    parts: list[Html | None] = [tag("path", d=view.path(line), stroke=_COLOURS[track], class_="track")]
    if placed.pairs.is_path:
        parts.insert(0, tag("path", d=view.path(true), stroke=_TRUE_COLOUR, class_="track"))
    else:
        parts += [
            tag("path", d=view.path(ends), class_="reckoned") for ends in zip(true, placed.estimated, strict=True)
        ]
        parts += [view.mark(point, 5, fill=_TRUE_COLOUR, class_="beacon") for point in true]
        parts += [view.label(p.name, complex(p.x_m, p.y_m), "halo") for p in scored.truth.positions if p.name]
    legend = [("truth", _TRUE_COLOUR), (track, _COLOURS[track]), *[("error", "#d55e00")] * (not placed.pairs.is_path)]
    return tag("figure", view.figure(f"The {track} track over the truth", [], parts, 0), _legend(legend))


def _timelines(kind: str, true: list[Span], ours: list[Span]) -> list[Html]:
    span = min(each.start_s for each in true), max(each.end_s for each in true)
    names = sorted({each.label for each in (*true, *ours) if each.end_s > span[0] and each.start_s < span[1]})
    lanes = {
        title: {name: [(each.start_s, each.end_s) for each in spans if each.label == name] for name in names}
        for title, spans in (("truth", true), ("estimate", ours))
    }
    legend = _legend((spoken(name), activity_colour(name)) for name in names)
    return [tag("h3", kind.capitalize()), compared_lanes(lanes, span), legend]
