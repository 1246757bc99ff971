"""Offline speed: against gaitmap's RtsKalman on real recordings, and how the cost of `slad run` grows.

    python -m venv /tmp/peer && /tmp/peer/bin/pip install gaitmap==2.6.0
    python benchmarks/offline_speed.py --set DATA/home --peer /tmp/peer/bin/python
    python benchmarks/offline_speed.py --scaling

Every time is the CPU time of one thread, and the least of some repeats. Compiled code is warm for us and the peer.
The exit code is 1 if a figure misses its bar.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
BASE = {"duration_s": 420, "beacons": 10, "particles": 600}  # Like a home recording.


class Cost(NamedTuple):
    """Of a whole process."""

    cpu_s: float
    memory_mb: float


def apart(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call in another process. This one must stay small, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work, *arguments, **options).result()


def slad_run(recordings: list[Path], site: Path) -> Cost:
    """All of the command: start-up, reading, every stage, smoothing and writing."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        command = ["-m", "slad_ros", "run", *map(str, recordings), "--site", str(site), "--out", out, "--no-report"]
        process = subprocess.Popen([sys.executable, *command], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"slad run failed:\n{log.read()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def odometry_s(recordings: list[Path], site: Path) -> tuple[float, int]:
    """The time that the foot odometry takes, fed in slices as it is live, and the number of samples."""
    from slad_ros.io.recordings.reader import read_recording
    from slad_ros.io.site.site_file import read_site
    from slad_ros.odometry.foot.odometry import FootOdometry
    from slad_ros.odometry.foot.settings import FootSettings

    total_s, samples = 0.0, 0
    for path in recordings:
        recording = read_recording(path, read_site(site))
        records = [record for part in recording.slices() for record in part.imu]
        if not samples:
            FootOdometry(FootSettings()).push(recording.imu)
        start_s = time.process_time()
        odometry = FootOdometry(FootSettings())
        for record in records:
            odometry.push(record)
        odometry.finish()
        total_s += time.process_time() - start_s
        samples += len(recording.imu.t_s)
    return total_s, samples


def peer_s(python: Path, recordings: list[Path]) -> float:
    """The time that the peer takes for the trajectories alone."""
    command = [python, Path(__file__).with_name("gaitmap_peer.py"), *recordings]
    return float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def judge(name: str, value: float, *, least: float = 0.0, most: float = float("inf")) -> bool:
    """Print a ratio beside its bar, and say whether it meets it."""
    met = least <= value <= most
    bar = f"at least {least:g}" if least else f"at most {most:g}"
    print(f"  {name:<42}{value:6.2f}  ({bar}){'' if met else '  MISSED'}", flush=True)
    return met


def against_peer(folder: Path, python: Path, repeats: int) -> list[bool]:
    """We and the peer take turns, so that both meet the same machine."""
    recordings, site = sorted(imu.parent for imu in folder.glob("*/imu.csv*")), folder / "site.yaml"
    if not recordings:
        raise SystemExit(f"{folder} holds no recordings")
    slad_run(recordings[:1], site)
    rounds = [
        (peer_s(python, recordings), apart(odometry_s, recordings, site), slad_run(recordings, site))
        for _ in range(repeats)
    ]
    theirs_s, (ours_s, samples), whole = map(min, zip(*rounds, strict=True))
    print(f"{len(recordings)} recordings, {samples} samples")
    for name, spent_s in (("RtsKalman", theirs_s), ("foot odometry", ours_s), ("slad run", whole.cpu_s)):
        print(f"  {name:<42}{spent_s:6.2f} s, {1e6 * spent_s / samples:.2f} us a sample")
    return [
        judge("odometry: times as fast as the peer", theirs_s / ours_s, least=3),
        judge("slad run: times the peer's time", whole.cpu_s / theirs_s, most=2),
    ]


def write_day(folder: Path, duration_s: float, beacons: int, particles: int) -> Path:
    """Simulate a recording, and return its site file. The tour is repeated, so a longer day is as busy."""
    from slad_ros.io.recordings.writer import write_recording
    from slad_ros.simulator.day import simulate
    from slad_ros.simulator.home import write_site
    from slad_ros.simulator.script import tour

    write_recording(folder / "day", simulate(duration_s=duration_s, beacons=beacons, script=tour("foot"))[0])
    site = write_site(folder, beacons=beacons)
    with site.open("a", encoding="utf-8") as file:
        file.write(f"parameters: {{fastslam: {{particles: {particles}}}}}\n")
    return site


def day_cost(repeats: int, **changes: float) -> Cost:
    """The cost of `slad run` on the base day with some changes."""
    with tempfile.TemporaryDirectory() as folder:
        site = apart(write_day, Path(folder), **(BASE | changes))
        return min(slad_run([Path(folder) / "day"], site) for _ in range(repeats))


def scaling(repeats: int) -> list[bool]:
    """Start-up would hide bad growth, so the ratio is also shown without it."""
    base, start_up = day_cost(repeats + 1), day_cost(repeats + 1, duration_s=5)
    print(f"Simulated, {BASE}: {base.cpu_s:.2f} s ({start_up.cpu_s:.2f} s of start-up), {base.memory_mb:.0f} MB")
    met = []
    for name, value in BASE.items():
        cost = day_cost(repeats, **{name: 10 * value})
        print(f"Ten times the {name}: {cost.cpu_s:.2f} s, {cost.memory_mb:.0f} MB")
        met.append(judge("time", cost.cpu_s / base.cpu_s, most=12))
        print(f"  {'time after start-up':<42}{(cost.cpu_s - start_up.cpu_s) / (base.cpu_s - start_up.cpu_s):6.2f}")
        if name == "duration_s":
            met.append(judge("peak memory", cost.memory_mb / base.memory_mb, most=1.5))
    return met


def main() -> int:
    """Run the comparisons that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--set", type=Path, help="a folder of foot recordings with a site.yaml")
    parser.add_argument("--peer", type=Path, help="the Python of an environment that has gaitmap")
    parser.add_argument("--scaling", action="store_true", help="try ten times the duration, beacons and particles")
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 10), metavar="N")
    options = parser.parse_args()
    if bool(options.set) != bool(options.peer) or not (options.set or options.scaling):
        parser.error("give --set with --peer, or --scaling, or all three")
    os.environ.update(ONE_THREAD)
    met = against_peer(options.set, options.peer, options.repeats) if options.set else []
    met += scaling(options.repeats) if options.scaling else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
