"""The CPU and memory of `slad run` with very many beacons, and on a very long walk. Both are made from real recordings.

python benchmarks/large_sites.py DATA
"""

import argparse
import gzip
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import yaml
from offline_speed import ONE_THREAD, apart, judge, slad_run

CLONES, ROUNDS = 20, 100


def rewrite(source: Path, folder: Path, change: Callable[[list[list[str]]], Iterable[list[str]]]) -> None:
    """Copy a table into a folder, with other rows."""
    header, *rows = (line.split(",") for line in gzip.decompress(source.read_bytes()).decode().splitlines())
    with (folder / source.stem).open("w") as file:
        file.write(",".join(header) + "\n")
        file.writelines(",".join(row) + "\n" for row in change(rows))


def write_clones(home: Path, folder: Path) -> Path:
    """p01 with each beacon of the surveyed site cloned, as in a care home. Returns the site file."""
    shutil.copy(home / "p01/imu.csv.gz", folder)
    rewrite(
        home / "p01/beacons.csv.gz",
        folder,
        lambda rows: ([t, f"{key}_{n}", *rest] for t, key, *rest in rows for n in range(CLONES)),
    )
    site = yaml.safe_load((home / "site_surveyed.yaml").read_text()) | {"plan": str(home.resolve() / "plan.geojson")}
    site["beacons"] = {
        f"{key}_{n}": it | {"name": f"{it['name']} {n}"} for key, it in site["beacons"].items() for n in range(CLONES)
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(site))
    return folder / "site.yaml"


def write_rounds(walk: Path, folder: Path) -> None:
    """A walk many times end to end."""
    last_row = gzip.decompress((walk / "imu.csv.gz").read_bytes()).splitlines()[-1]
    span_s = float(last_row.split(b",")[0]) + 0.01
    for file in walk.glob("*.csv.gz"):
        rewrite(
            file,
            folder,
            lambda rows: (
                [f"{float(t) + n * span_s:.4f}", *rest] for n in range(ROUNDS) for t, *rest in rows if float(t) < span_s
            ),
        )


def main() -> None:
    """Print each figure beside its bar."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    data = parser.parse_args().data
    os.environ.update(ONE_THREAD)
    with tempfile.TemporaryDirectory() as scratch:
        plain = min(slad_run([data / "home/p01"], data / "home/site_surveyed.yaml") for _ in range(2))
        cloned = slad_run([Path(scratch)], apart(write_clones, data / "home", Path(scratch)))
    judge("200 beacons: CPU over that of 10", cloned.cpu_s / plain.cpu_s, most=4)
    judge("200 beacons: peak MB", cloned.memory_mb, most=400)
    with tempfile.TemporaryDirectory() as scratch:
        apart(write_rounds, data / "museum/walk01", Path(scratch))
        judge("100 museum walks: peak MB", slad_run([Path(scratch)], data / "museum/site.yaml").memory_mb, most=350)


if __name__ == "__main__":
    main()
