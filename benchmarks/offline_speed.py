"""The cost of `slad run`: beside gaitmap's RtsKalman, on all cores, over a long day, and as its inputs grow.

    python -m venv /tmp/peer && /tmp/peer/bin/pip install gaitmap==2.6.0
    python benchmarks/offline_speed.py --set DATA/home --peer /tmp/peer/bin/python
    python benchmarks/offline_speed.py --hours 6 24
    python benchmarks/offline_speed.py --scaling

Times are CPU times unless they are called elapsed, and the least of some repeats. Compiled code is warm for us and the
peer. The exit code is 1 if a figure misses its bar.
"""

import argparse
import hashlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
BASE = {"duration_s": 420, "beacons": 10, "particles": 600}  # Like a home recording.


class Cost(NamedTuple):
    """Of a whole process."""

    cpu_s: float
    memory_mb: float
    elapsed_s: float
    digest: str  # Of the files that it wrote.


def apart(work: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    """Call in another process. This one must stay small, since a child's peak memory starts from its parent's."""
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work, *arguments, **options).result()


def slad_run(recordings: list[Path], site: Path, *options: str) -> Cost:
    """All of the command and its workers: start-up, reading, every stage, smoothing, writing and the report."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        command = ["-m", "slad_ros", "run", *map(str, recordings), "--site", str(site), "--out", out, *options]
        start_s = time.monotonic()
        process = subprocess.Popen([sys.executable, *command], stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"slad run failed:\n{log.read()}")
        elapsed_s = time.monotonic() - start_s
        digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(Path(out).glob("*/*")))).hexdigest()
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, elapsed_s, digest)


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
        (
            peer_s(python, recordings),
            apart(odometry_s, recordings, site),
            slad_run(recordings, site, "--jobs", "1"),
            slad_run(recordings, site),
        )
        for _ in range(repeats)
    ]
    theirs_s, (ours_s, samples), alone, whole = map(min, zip(*rounds, strict=True))
    print(f"{len(recordings)} recordings, {samples} samples")
    for name, spent_s in (
        ("RtsKalman", theirs_s),
        ("foot odometry", ours_s),
        ("slad run", whole.cpu_s),
        ("slad run --jobs 1", alone.cpu_s),
    ):
        print(f"  {name:<42}{spent_s:6.2f} s, {1e6 * spent_s / samples:.2f} us a sample")
    print(f"  elapsed: {whole.elapsed_s:.1f} s on {len(os.sched_getaffinity(0))} cores, {alone.elapsed_s:.1f} s on one")
    print(f"  the files are {'the same' if whole.digest == alone.digest else 'DIFFERENT'} on one core and on all")
    return [
        whole.digest == alone.digest,
        judge("odometry: times as fast as the peer", theirs_s / ours_s, least=3),
        judge("slad run: times the peer's time", whole.cpu_s / theirs_s, most=0.7),
    ]


def write_day(folder: Path, duration_s: float, beacons: int, particles: int) -> Path:
    """Simulate a recording, and return its site file. The tour is repeated, so a longer day is as busy."""
    from slad_ros.io.recordings.writer import write_recording
    from slad_ros.simulator.day import simulate
    from slad_ros.simulator.home import write_site
    from slad_ros.simulator.setups import SIMULATED

    write_recording(folder / "day", simulate(duration_s=duration_s, beacons=beacons, script=SIMULATED["foot"].tour)[0])
    site = write_site(folder, beacons=beacons)
    with site.open("a", encoding="utf-8") as file:
        file.write(f"parameters: {{fastslam: {{particles: {particles}}}}}\n")
    return site


def day_cost(repeats: int, **changes: float) -> Cost:
    """The cost of `slad run` on the base day with some changes."""
    with tempfile.TemporaryDirectory() as folder:
        site = apart(write_day, Path(folder), **(BASE | changes))
        return min(slad_run([Path(folder) / "day"], site) for _ in range(repeats))


def write_long_day(folder: Path, hours: float) -> Path:
    """A foot at 200 Hz that runs errands day and night among ten beacons. Returns the site file."""
    import numpy as np
    from pydantic_core import to_json

    from slad_ros.simulator.day import stream
    from slad_ros.simulator.home import write_site

    (folder / "day").mkdir()
    with (folder / "day/imu.csv").open("wb") as imu, (folder / "day/beacons.csv").open("w") as beacons:
        imu.write(b"t,ax,ay,az,gx,gy,gz\n")
        beacons.write("t,id,rssi,moving,ax,ay,az\n")
        slices = stream("foot", duration_s=3600 * hours)
        while parts := list(islice(slices, 1000)):
            batches = [batch for part in parts for batch in part.imu]
            columns = (
                np.concatenate([getattr(b, name) for b in batches]) for name in ("t_s", "accel_mps2", "gyro_radps")
            )
            imu.write(to_json(np.column_stack(list(columns)).round(4).tolist())[2:-2].replace(b"],[", b"\n") + b"\n")
            for a in (advert for part in parts for advert in part.adverts):
                moving, (x, y, z) = "" if a.moving is None else int(a.moving), a.accel_mps2 or ("", "", "")
                beacons.write(f"{a.t_s:.3f},{a.id},{a.rssi_dbm:.0f},{moving},{x},{y},{z}\n")
    return write_site(folder)


def long_days(all_hours: list[float]) -> list[bool]:
    """Peak memory, beside that of a few minutes in the same run."""
    met = []
    for hours in (0.1, *all_hours):
        with tempfile.TemporaryDirectory() as folder:
            site = apart(write_long_day, Path(folder), hours)
            for _ in range(1 if met else 2):  # Compiling takes memory of its own.
                cost = slad_run([Path(folder) / "day"], site)
        met.append(judge(f"{hours:g} hours, in {cost.cpu_s:.0f} s: peak MB", cost.memory_mb, most=400))
    return met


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
    parser.add_argument("--hours", type=float, nargs="+", help="lengths of simulated day; 24 needs 3 GB of disk")
    parser.add_argument("--repeats", type=int, default=3, choices=range(1, 10), metavar="N")
    options = parser.parse_args()
    if bool(options.set) != bool(options.peer) or not (options.set or options.scaling or options.hours):
        parser.error("give --set with --peer, or --hours, or --scaling")
    os.environ.update(ONE_THREAD)
    met = against_peer(options.set, options.peer, options.repeats) if options.set else []
    met += long_days(options.hours) if options.hours else []
    met += scaling(options.repeats) if options.scaling else []
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
