"""Run `slad learn`, `slad run` and `slad evaluate` on each real set, and print the figures of docs/figures.md.

    python benchmarks/accuracy.py DATA OUT [CASE ...] [--seed N]

The built-in networks have seen the phone and wrist sets. locomotion.py and rooms.py score those with people left out.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from slad_ros.evaluation.evaluate import evaluate


class Case(NamedTuple):
    """One way to run a set."""

    folder: str
    pattern: str = "*"
    site: str = "site.yaml"
    learn_from: str = ""
    site_frame: bool = False


SURVEYED = "site_surveyed.yaml"
CASES = {
    "home": Case("home"),
    "foot": Case("foot"),
    "surveyed": Case("surveyed"),
    "frail": Case("frail"),
    "mounts": Case("mounts"),
    "shank": Case("mounts", "shank*"),
    "steps": Case("steps"),
    "thigh": Case("phones", "thigh*"),
    "carried": Case("carried", "[!t]*"),  # All but the trolley.
    "floors": Case("floors"),
    "campus": Case("campus", site_frame=True),
    "mall": Case("mall", "walk*", learn_from="survey*", site_frame=True),
    "museum_learnt": Case("museum", "walk*", learn_from="survey*", site_frame=True),
    "museum_both": Case("museum", "walk*", SURVEYED, "survey*", site_frame=True),
    "museum_positions": Case("museum", "walk*", SURVEYED, site_frame=True),
    "flat_learnt": Case("flat", "walk*", learn_from="survey*", site_frame=True),
    "flat_positions": Case("flat", "walk*", SURVEYED, site_frame=True),
    "office_learnt": Case("office", "walk*", learn_from="survey*", site_frame=True),
    "office_positions": Case("office", "walk*", SURVEYED, site_frame=True),
    "band": Case("band"),
}
STARTS = {"campus/eight": "78.7,30.4,4,196", "campus/three_floors": "60.6,46.5,0,2"}


def slad(*arguments: object) -> None:
    """Run the command as a user would. Its warnings are shown only if it fails."""
    done = subprocess.run([sys.executable, "-m", "slad_ros", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)


def measure(case: Case, data: Path, out: Path, seed: int) -> dict[str, float]:
    """The case's figures. Its results stay in `out`."""
    folder = data / case.folder
    recordings = sorted(truth.parent for truth in folder.glob(f"{case.pattern}/truth"))
    flags = ["--site", folder / case.site]
    if case.learn_from:
        out.mkdir(parents=True, exist_ok=True)
        slad("learn", *sorted(folder.glob(case.learn_from)), *flags, "--out", out / "model.json")
        flags += ["--model", out / "model.json"]
    flags += ["--out", out, "--seed", seed, "--no-report"]
    starts = [STARTS.get(f"{case.folder}/{recording.name}") for recording in recordings]
    for start in dict.fromkeys(starts):
        alike = [recording for recording, its in zip(recordings, starts, strict=True) if its == start]
        slad("run", *alike, *flags, *(["--start", start] if start else []))
    figures = evaluate(folder, out, site_frame=case.site_frame)
    return {name: value for name, value in figures.items() if isinstance(value, float) and "." not in name}


def main() -> None:
    """Read the options and print a line for each case."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("out", type=Path, help="the folder for the results")
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(CASES)}; the default is all")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    for name in options.cases or CASES:
        figures = measure(CASES[name], options.data, options.out / name, options.seed)
        print(f"{name}:", *(f"{figure} {value:g}" for figure, value in figures.items()), sep="  ", flush=True)


if __name__ == "__main__":
    main()
