import csv
import gzip
from pathlib import Path

import numpy as np

from slad_ros.edges.files.site_file import SiteFile, read_site
from slad_ros.estimation.recording import Recording
from slad_ros.estimation.records import Advert, ImuBatch, Pressure


def _lines(path):
    for p, opener in ((path, open), (Path(f"{path}.gz"), gzip.open)):
        if p.exists():
            with opener(p, "rt") as file:
                return file.read().splitlines()
    return []


def default_site(path) -> SiteFile:
    return read_site(None)


def read_recording(path, site_file: SiteFile) -> Recording:
    path = Path(path)
    a = np.loadtxt(_lines(path / "imu.csv")[1:], delimiter=",")
    a = a[np.r_[True, a[1:, 0] > np.maximum.accumulate(a[:-1, 0])]]
    parts = [np.ascontiguousarray(a[:, i : i + 3]) if a.shape[1] > i else None for i in (1, 4, 7)]
    adverts = [
        Advert(
            float(r["t"]),
            r["id"],
            float(r["rssi"]),
            radio,
            r["moving"] == "1" if r.get("moving") else None,
            (float(r["ax"]), float(r["ay"]), float(r["az"])) if r.get("ax") else None,
            float(r.get("age") or 0),
        )
        for name, radio in (("beacons", "ble"), ("wifi", "wifi"), ("receivers", "receiver"))
        for r in csv.DictReader(_lines(path / f"{name}.csv"))
        if -127 < float(r["rssi"]) < 0
    ]
    pressures = [Pressure(float(r["t"]), float(r["pa"])) for r in csv.DictReader(_lines(path / "pressure.csv"))]
    return Recording(path.name, ImuBatch(a[:, 0].copy(), *parts), sorted(adverts, key=lambda x: x.t_s), pressures)
