from contextlib import ExitStack, contextmanager
from itertools import islice
from types import SimpleNamespace

import pytest
from rig import SLAD, Probe, Program, kept_to_itself

from slad_ros import offline
from slad_ros.io.run_config import read_run_config
from slad_ros.io.site.site_file import read_site
from slad_ros.simulator.day import simulate
from slad_ros.simulator.home import write_site


@contextmanager
def bench_in(folder):
    with kept_to_itself(folder), ExitStack() as stack:
        programs = []

        def start(*command, **options):
            programs.append(Program(command, folder / f"output{len(programs)}.txt", cwd=folder, **options))
            stack.callback(programs[-1].interrupt)
            return programs[-1]

        def probe(*topics, namespace="", arguments=None):
            made = Probe(namespace, arguments)
            stack.callback(made.close)
            made.listen(*topics)
            return made

        made = SimpleNamespace(folder=folder, start=start, slad=lambda *words: start(*SLAD, *words), probe=probe)
        made.tracebacks_expected = False
        yield made
    for program in programs:
        print(program.output)
        assert made.tracebacks_expected or "Traceback" not in program.output


@pytest.fixture
def bench(tmp_path):
    """A ROS domain and a state folder of its own. Programs are stopped at the end, and none may show a traceback."""
    with bench_in(tmp_path) as made:
        yield made


@pytest.fixture(scope="module")
def shared_bench(tmp_path_factory):
    with bench_in(tmp_path_factory.mktemp("bench")) as made:
        yield made


@pytest.fixture(scope="session")
def tour(tmp_path_factory):
    """The simulated tour, at a Unix time, and its site."""
    recording, truth = simulate("foot", rate_hz=100, start_s=1_700_000_000)
    site = write_site(tmp_path_factory.mktemp("site"), with_plan=True)
    # Compile the filters here, so that no live node falls behind while it does.
    offline.run(recording, read_run_config(read_site(site)), islice(recording.slices(), 300))
    return SimpleNamespace(recording=recording, truth=truth, slices=list(recording.slices()), site=site)
