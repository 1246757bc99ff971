"""Run one study, and print a table in Markdown."""

import argparse
import contextlib
import importlib
import io
import math
import multiprocessing
import re
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import TypeVar

from benchmarks import ablation
from benchmarks.ablation.cases import Figures, Measurement
from benchmarks.ablation.mechanisms import Change, turn_off

_measurements: dict[str, Measurement] = {}  # A forked process inherits these, with their recordings.
_changes: dict[str, list[Change]] = {}
_Result = TypeVar("_Result")


def _measure(mechanism: str | None) -> Figures:
    if mechanism:
        turn_off(_changes[mechanism])
    return {f"{case} {name}": value for case, measure in _measurements.items() for name, value in measure().items()}


def _first_failure(mechanism: str, tests: list[str]) -> str:
    import pytest

    turn_off(_changes[mechanism])
    with contextlib.redirect_stdout(io.StringIO()) as report:
        code = pytest.main(["-x", "-q", "--tb=no", "-rf", "-p", "no:cacheprovider", *tests])
    failed = re.search(r"^FAILED \S+::(\w+)", report.getvalue(), re.MULTILINE)
    return f"`{failed[1]}` fails" if failed else f"pytest ends with {code!r}" if code else "No test fails"


def _forked(function: Callable[..., _Result], *arguments: object) -> _Result:
    """Call a function in a process of its own, so that no change outlasts its turn."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(function, *arguments).result()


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
    parser.add_argument("--tests", nargs="+", help="name the first of these tests that fails, in place of the figures")
    options = parser.parse_args()
    study = importlib.import_module(f"{ablation.__name__}.{options.study}")
    for given, known in ((options.mechanisms, study.MECHANISMS), (options.cases or (), study.CASES)):
        if unknown := set(given) - set(known):
            parser.error(f"no such name: {', '.join(sorted(unknown))}. Choose from: {', '.join(known)}")
    _changes.update({name: study.MECHANISMS[name] for name in options.mechanisms or study.MECHANISMS})
    for changes in _changes.values():
        for change in changes:
            change.check()
    if options.tests:
        for name in _changes:
            print(f"| {name} | {_forked(_first_failure, name, options.tests)} |", flush=True)
        return
    _measurements.update({name: study.CASES[name](options.data) for name in options.cases or study.CASES})

    whole = _forked(_measure, None)
    print("With everything on:", "; ".join(f"{name} {value:.3g}" for name, value in whole.items()))
    print("\n| Turned off | What moves |\n| --- | --- |", flush=True)
    for name in _changes:
        try:
            outcome = moved(whole, _forked(_measure, name), options.share)
        except Exception as error:
            outcome = f"The run fails: {error!r}"
        print(f"| {name} | {outcome} |", flush=True)


if __name__ == "__main__":
    main()
