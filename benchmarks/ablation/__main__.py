"""Run one study, and print a table in Markdown."""

import argparse
import importlib
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks import ablation
from benchmarks.ablation.cases import Figures, Measurement
from benchmarks.ablation.mechanisms import Change, turn_off

_measurements: dict[str, Measurement] = {}  # A forked process inherits these, with their recordings.
_changes: dict[str, list[Change]] = {}


def _measure(mechanism: str | None) -> Figures:
    if mechanism:
        turn_off(_changes[mechanism])
    return {f"{case} {name}": value for case, measure in _measurements.items() for name, value in measure().items()}


def measure_without(mechanism: str | None) -> Figures:
    """All the figures, from a process of their own, so that no change outlasts its turn."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(_measure, mechanism).result()


def moved(whole: Figures, without: Figures, share: float) -> str:
    """The figures that changed by more than a share of their size."""
    changed = [name for name in whole if not math.isclose(without[name], whole[name], rel_tol=share, abs_tol=1e-4)]
    return "; ".join(f"{name} {whole[name]:.3g} → {without[name]:.3g}" for name in changed) or "Nothing"


def main() -> None:
    """Read the options, and print a row as each mechanism is done."""
    parser = argparse.ArgumentParser(description=ablation.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("study", help="a module of this package, such as foot")
    parser.add_argument("mechanisms", nargs="*", help="their names; the default is all")
    parser.add_argument("--cases", nargs="+", help="the default is all")
    parser.add_argument("--share", type=float, default=0.01, help="the least change to show, as a share of the figure")
    options = parser.parse_args()
    study = importlib.import_module(f"{ablation.__name__}.{options.study}")
    for given, known in ((options.mechanisms, study.MECHANISMS), (options.cases or (), study.CASES)):
        if unknown := set(given) - set(known):
            parser.error(f"no such name: {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}")
    _changes.update({name: study.MECHANISMS[name] for name in options.mechanisms or study.MECHANISMS})
    for changes in _changes.values():
        for change in changes:
            change.check()
    _measurements.update({name: study.CASES[name](options.data) for name in options.cases or study.CASES})

    whole = measure_without(None)
    print("With everything on:", "; ".join(f"{name} {value:.3g}" for name, value in whole.items()))
    print("\n| Turned off | What moves |\n| --- | --- |", flush=True)
    for name in _changes:
        try:
            outcome = moved(whole, measure_without(name), options.share)
        except Exception as error:
            outcome = f"The run fails: {error!r}"
        print(f"| {name} | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
