"""slad evaluate"""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError


def evaluate(
    data_set: Annotated[Path, typer.Argument(metavar="SET", help="A folder of recordings, each with its truth/.")],
    outs: Annotated[list[Path], typer.Argument(metavar="OUT...", help="What `slad run --out` wrote, for each seed.")],
    folder: Annotated[Path | None, typer.Option("--out", help="Write the tables as CSV, and a page, here.")] = None,
    site_frame: Annotated[bool, typer.Option("--site-frame", help="No fit: the run had a survey or a plan.")] = False,
    frame_of: Annotated[Path | None, typer.Option(help="Use the fit of the run whose map this one had.")] = None,
    learning_curve: Annotated[
        bool, typer.Option("--learning-curve", help="Add the test-then-train curve of the activity classifier.")
    ] = False,
    site: options.Site = None,
) -> None:
    """Score results against the truth, and print the figures as JSON."""
    from slad_ros.evaluation.evaluate import figures_of, score_run
    from slad_ros.evaluation.tables import tables_of

    runs = [score_run(data_set, out, site_frame=site_frame, frame_of=frame_of) for out in outs]
    if len({tuple(scored.name for scored in run.recordings) for run in runs}) > 1:
        raise SladError("the folders hold the results of different recordings, so they are no repeats of one run")
    tables, figures = tables_of(runs), figures_of(runs[0].recordings)
    if len(runs) > 1:
        figures = {row["figure"]: row["mean"] for row in tables["summary"]} | {"recordings": figures["recordings"]}
        figures |= {"runs": len(runs), "sd": {row["figure"]: row["sd"] for row in tables["summary"]}}
    figures |= {name: rows for name, rows in tables.items() if name.startswith("by_")}
    figures |= {"left_out": runs[0].left_out} if runs[0].left_out else {}
    if learning_curve:
        figures["learning_curve"] = _curve(data_set, outs[0], site or data_set / "site.yaml")
    if folder:
        from slad_ros.evaluation.page import PAGE, write_evaluation

        write_evaluation(folder, runs, tables)
        print(f"The tables are in {folder}. Open {folder / PAGE}", file=sys.stderr)
    print("{\n" + ",\n".join(f" {json.dumps(key)}: {_json(value)}" for key, value in figures.items()) + "\n}")


def _json(value: object) -> str:
    """A table has a line for each row."""
    return "[\n  " + ",\n  ".join(map(json.dumps, value)) + "\n ]" if isinstance(value, list) else json.dumps(value)


def _curve(data_set: Path, out: Path, site: Path) -> list[dict[str, Any]]:
    from slad_ros.activity.settings import ActivitySettings
    from slad_ros.io.recordings.truth_files import read_examples
    from slad_ros.io.run_config import read_run_config
    from slad_ros.io.site.site_file import read_site
    from slad_ros.training.activities import learning_curve

    site_file = read_site(site)
    run_config = read_run_config(site_file)
    paths = [path.parents[1] for path in sorted(data_set.glob("*/truth/activities.csv*"))]
    examples = read_examples([path for path in paths if (out / path.name).is_dir()], site_file)
    if not examples:
        raise SladError(f"no scored recording of {data_set} has truth/activities.csv, so there is no learning curve")
    settings = run_config.settings("har_classifier", ActivitySettings)
    curve = learning_curve(examples, run_config.site, run_config.model, settings, run_config.parameters)
    return [{"windows": windows, "macro_f1": round(macro_f1, 3)} for windows, macro_f1 in curve]
