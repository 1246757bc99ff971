"""The CPU time of reading and cleaning a long recording, beside libraries that only parse it.

    pip install pandas
    python benchmarks/reading.py [--rows 1000000]

Each time is the least of some repeats, with every library loaded. The exit code is 1 if a ratio misses its bar.
"""

import argparse
import struct
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.csv
from rosbags.highlevel import AnyReader
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from slad_ros.core.site import Site
from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import SiteFile

START_S, RATE_HZ = 1_750_000_000, 100
TABLE_BAR, BAG_BAR = 3.0, 1.0


def cpu_s(work: Callable[[], object], repeats: int) -> float:
    """The least CPU time of all this process's threads."""
    times_s = []
    for _ in range(repeats):
        start_s = time.process_time()
        work()
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def tables(folder: Path, samples: pd.DataFrame) -> Iterator[tuple[str, Path, list[str]]]:
    """The samples as CSV with each kind of stamp, and the columns that pandas must parse as dates."""
    t_s = np.arange(len(samples)) / RATE_HZ
    dates = np.datetime_as_string(np.datetime64(START_S, "s") + np.round(t_s * 1000).astype("timedelta64[ms]"))
    for name, stamps in (("seconds", t_s), ("ISO dates", dates)):
        table = pyarrow.table({"t": stamps, **samples})
        pyarrow.csv.write_csv(table, folder / "imu.csv", pyarrow.csv.WriteOptions(quoting_style="none"))
        yield f"CSV, {name}", folder / "imu.csv", ["t"] if stamps is dates else []


def write_bag(folder: Path, samples: pd.DataFrame, storage: StoragePlugin) -> None:
    """The samples as sensor_msgs/Imu."""
    message = struct.Struct("<4siII4s104x3d72x3d72x")
    with Writer(folder, version=8, storage_plugin=storage) as writer:
        topic = writer.add_connection("/imu", "sensor_msgs/msg/Imu", typestore=get_typestore(Stores.ROS2_JAZZY))
        for number, row in enumerate(samples.to_numpy().tolist()):
            time_ns = START_S * 10**9 + number * 10**9 // RATE_HZ
            stamp = divmod(time_ns, 10**9)
            writer.write(topic, time_ns, message.pack(b"\0\1\0\0", *stamp, 4, b"imu", *row[3:], *row[:3]))


def read_with_rosbags(folder: Path) -> None:
    """The loop that its manual gives."""
    with AnyReader([folder]) as reader:
        for connection, _, data in reader.messages():
            reader.deserialize(data, connection.msgtype)


def main() -> int:
    """Print a table of times and ratios."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--no-bags", action="store_true")
    options = parser.parse_args()
    noise = np.random.default_rng(0).normal([0, 0, 9.8, 0, 0, 0], 0.3, (options.rows, 6)).round(4)
    samples = pd.DataFrame(noise, columns=["ax", "ay", "az", "gx", "gy", "gz"])
    misses = []

    def compare(name: str, path: Path, peers: dict[str, Callable[[], object]], bar: float, repeats: int) -> None:
        ours_s = cpu_s(lambda: read_recording(path, SiteFile(Site(worn="phone"))), repeats)
        peer_s, peer = min((cpu_s(work, repeats), peer) for peer, work in peers.items())
        print(f"| {name} | {ours_s:.2f} s | {peer} {peer_s:.2f} s | {ours_s / peer_s:.2f} | {bar:g} |", flush=True)
        misses.append(ours_s / peer_s > bar)

    print("| Input | Ours, with cleaning | The faster peer | Ratio | Bar |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as scratch:
        for name, path, dates in tables(Path(scratch), samples):
            peers = {
                "pyarrow": partial(pyarrow.csv.read_csv, path, pyarrow.csv.ReadOptions(use_threads=False)),
                "pandas": partial(pd.read_csv, path, parse_dates=dates),
            }
            compare(name, path, peers, TABLE_BAR, 3)
        for storage in () if options.no_bags else StoragePlugin:
            write_bag(bag := Path(scratch, storage.name), samples, storage)
            compare(f"Bag, {storage.name}", bag, {"rosbags": partial(read_with_rosbags, bag)}, BAG_BAR, 1)
    return int(any(misses))


if __name__ == "__main__":
    raise SystemExit(main())
