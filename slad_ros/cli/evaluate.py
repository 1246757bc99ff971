"""slad evaluate"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError


def evaluate(
    data_set: Annotated[Path, typer.Argument(metavar="SET", help="A folder of recordings, each with its truth/.")],
    out: Annotated[Path, typer.Argument(metavar="OUT", help="What `slad run --out` wrote for them.")],
    site_frame: Annotated[bool, typer.Option("--site-frame", help="No fit: the run had a survey or a plan.")] = False,
    frame_of: Annotated[Path | None, typer.Option(help="Use the fit of the run whose map this one had.")] = None,
    learning_curve: Annotated[
        bool, typer.Option("--learning-curve", help="Add the test-then-train curve of the activity classifier.")
    ] = False,
    site: options.Site = None,
) -> None:
    """Score results against the truth, and print the figures as JSON."""
    from slad_ros.evaluation.evaluate import evaluate as score

    figures = score(data_set, out, site_frame=site_frame, frame_of=frame_of)
    if learning_curve:
        figures["learning_curve"] = _curve(data_set, out, site or data_set / "site.yaml")
    print("{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in figures.items()) + "\n}")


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
