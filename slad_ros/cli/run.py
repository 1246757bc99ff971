"""slad run"""

import gc
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slad_ros.cli import options
from slad_ros.cli.memory import manage_memory_lazily
from slad_ros.errors import BAD_INPUT, SladError

if TYPE_CHECKING:
    from slad_ros.core.results import Results
    from slad_ros.io.site.site_file import SiteFile
    from slad_ros.pipeline.stages import RunConfig

_FAILED = 1
_WARNING = "slad: warning: "


def run(
    recordings: options.Recordings,
    site: options.Site = None,
    out: options.Out = Path("out"),
    map_path: options.Map = None,
    model: options.Model = None,
    start: options.Start = None,
    seed: options.Seed = 0,
    no_report: options.NoReport = False,
    fresh: options.FreshBag = False,
    jobs: Annotated[int | None, typer.Option(min=1, help="Recordings at a time. Default: one for each core.")] = None,
) -> None:
    """Process recordings offline, with no ROS graph.

    A recording that cannot be read is reported, and the rest are still processed.
    """
    manage_memory_lazily()
    from tqdm import tqdm

    from slad_ros import offline
    from slad_ros.cli.workers import in_parallel, usable_cores
    from slad_ros.io.results.folders import result_names
    from slad_ros.io.run_config import read_run_config, site_for

    # A fault in what all the recordings share is said once, and stops everything.
    shared_site = site_for(site, None)
    run_config = read_run_config(shared_site, map_path=map_path, model_path=model, start=start, seed=seed)
    folders = [out / name for name in result_names(recordings)]
    files = {"map_path": map_path, "model_path": model}
    jobs = min(jobs or usable_cores(), len(recordings))

    def attempt(number: int, say: Callable[[str], None]) -> int:
        path, folder = recordings[number], folders[number]
        try:
            if twins := [other for other, its in zip(recordings[:number], folders, strict=False) if its == folder]:
                raise SladError(f"{path} and {twins[0]} would both be written to {folder}: rename one")
            site_file = shared_site if site else site_for(None, path)
            process = partial(
                _process, path, run_config, files, say, fresh=fresh, report=not no_report, progress=jobs == 1
            )
            if not site_file.residents:
                process(folder, site_file, {})
            for name, housemates in _household(path, site_file, run_config, say).items():
                process(folder / name, site_file.of_resident(name), housemates)
        except SladError as error:
            say(f"slad: {error}")
            return BAD_INPUT
        except Exception:
            say(f"slad: {path} met a fault in slad_ros itself:\n{traceback.format_exc()}")
            return _FAILED
        finally:
            gc.collect(0)  # The stages hold cycles, and by now little else is left to look through.
        return 0

    def quietly(number: int) -> tuple[int, list[str]]:
        said: list[str] = []
        return attempt(number, said.append), said

    def say(text: str) -> None:
        tqdm.write(text, sys.stderr)
        sys.stderr.flush()

    messages = _Messages(say, recordings, folders)
    numbers, codes = range(len(recordings)), []
    if jobs > 1:
        offline.preload(run_config)
        gc.freeze()  # A collection in a worker would write to, and so copy, every page that it shares.
    tqdm.monitor_interval = 0  # It is a thread, which a fork must not meet.
    answers = (
        in_parallel(quietly, numbers, jobs)
        if jobs > 1
        else ((attempt(n, partial(messages.say, n)), list[str]()) for n in numbers)
    )
    with closing(answers), tqdm(answers, total=len(numbers), leave=False, disable=jobs == 1 or None) as shown:
        for number, path, folder, answer in zip(numbers, recordings, folders, shown, strict=True):
            code, said = answer or (_FAILED, [f"slad: the work on {path} was killed. If memory ran out, use --jobs 1."])
            codes.append(code)
            for text in said:
                messages.say(number, text)
            if not code:
                tqdm.write(f"{folder.name}: results are in {folder}")
                sys.stdout.flush()
    messages.sum_up()
    if not all(codes):
        _gather(out, say)
    for unused in () if site else _sites_near(recordings):
        say(f"The site file {unused} was not used. To use it, add --site {unused}")
    if any(codes):
        raise typer.Exit(_FAILED if _FAILED in codes else BAD_INPUT)


class _Messages:
    """Says each kind of warning once, and at the end names the other recordings that had it."""

    def __init__(self, say: Callable[[str], None], recordings: list[Path], folders: list[Path]) -> None:
        self._say, self._recordings, self._folders = say, recordings, folders
        self._warned: dict[str, list[str]] = {}  # By kind: the first one's text, and then each recording's name.

    def say(self, number: int, text: str) -> None:
        name, path = self._folders[number].name, str(self._recordings[number])
        kind = re.sub(r"[-+]?\d[\d.]*", "", text.replace(path, "").removeprefix(_WARNING + name))
        if kind not in self._warned:
            self._say(text)
        if text.startswith(_WARNING):
            self._warned.setdefault(kind, [text.removeprefix(_WARNING)]).append(name)

    def sum_up(self) -> None:
        for first, _, *names in self._warned.values():
            if names:
                self._say(
                    f'slad: {len(names)} more like "{first[:100]}": see run.json of {", ".join(dict.fromkeys(names))}'
                )


def _gather(out: Path, say: Callable[[str], None]) -> None:
    """Where `out` now holds several recordings' results, bring the table of them all up to date."""
    from slad_ros.io.results.run_record import RECORD_FILE, read_record
    from slad_ros.io.results.study import STUDY_FILE, newest_runs, write_study

    found = (file.parent for depth in ("*", "*/*") for file in sorted(out.glob(f"{depth}/{RECORD_FILE}")))
    folders = [f for f in found if not f.name.startswith(".") and read_record(f) and (f / "daily.csv").is_file()]
    try:
        if len(folders) > 1:
            write_study(out, folders := newest_runs(folders))
            print(f"The days of {len(folders)} recordings are in {out / STUDY_FILE}")
    except SladError as error:
        say(f"{_WARNING}{error}")


def _sites_near(recordings: list[Path]) -> list[Path]:
    """The site files in the recordings' folders, or in the two above them."""
    folders = (folder for path in recordings for folder in (path, *path.absolute().parents[:2]))
    return [file for folder in dict.fromkeys(folders) if (file := folder / "site.yaml").is_file()]


def _household(
    path: Path, site_file: "SiteFile", run_config: "RunConfig", say: Callable[[str], None]
) -> "dict[str, dict[str, Results]]":
    """For each resident whom the recording holds, where the others were. That takes a first run for each."""
    from slad_ros import offline
    from slad_ros.io.recordings.reader import read_recording

    found, faults = {}, {}
    for name in site_file.residents:
        own = site_file.of_resident(name)
        try:
            found[name] = offline.run(read_recording(path, own), replace(run_config, site=own.site), brief=True)
        except SladError as error:
            faults[name] = error
    if faults and not found:
        raise next(iter(faults.values()))
    for name, fault in faults.items():
        say(f"{_WARNING}{name} is left out, so no use of an object is credited to anyone. {fault}")
    return {name: {other: results for other, results in found.items() if other != name} for name in found}


def _process(
    path: Path,
    run_config: "RunConfig",
    files: dict[str, Path | None],
    say: Callable[[str], None],
    folder: Path,
    site_file: "SiteFile",
    housemates: "dict[str, Results]",
    *,
    fresh: bool,
    report: bool,
    progress: bool,
) -> None:
    from tqdm import tqdm

    from slad_ros import offline
    from slad_ros.care.words import warning_for
    from slad_ros.core.recording import Slice
    from slad_ros.io.recordings.reader import read_recording
    from slad_ros.io.results.folders import check_folder
    from slad_ros.io.results.run_record import describe_run
    from slad_ros.io.stored.checkpoints import carried_on

    recording = replace(read_recording(path, site_file), name=folder.name)
    recording = replace(recording, checkpoints={}) if fresh else recording
    check_folder(folder, path)
    run_config = carried_on(recording, replace(run_config, site=site_file.site), lambda text: say(f"{_WARNING}{text}"))
    record = describe_run(path, recording, site_file, run_config, **files)
    for warning in recording.warnings:
        say(f"{_WARNING}{warning}")
    hours = (recording.end_s - recording.start_s) / 3600
    form = "{l_bar}{bar}| {n:.1f}/{total:.1f} h [{elapsed}<{remaining}]"
    with tqdm(desc=recording.name, total=hours, leave=False, bar_format=form, disable=not progress or None) as bar:

        def shown() -> Iterator[Slice]:
            for part in offline.slices_of(recording, run_config.site):
                bar.update(min((part.until_s - recording.start_s) / 3600, hours) - bar.n)
                yield part

        results = offline.run(
            recording, run_config, None if bar.disable else shown(), brief=True, housemates=housemates
        )
    for warning in dict.fromkeys(filter(None, map(warning_for, results.events))):
        say(f"{_WARNING}{recording.name}: {warning}")
    for note in offline.write_folder(folder, recording, site_file.site, results, record=record, report=report):
        say(f"slad: {note}")
