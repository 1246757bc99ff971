import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from slad_ros.io.recordings.reader import read_recording
from slad_ros.io.site.site_file import read_site


class Walk:
    """Eight seconds of something like a walking foot, and its adverts, as rows of cells to spoil and save."""

    def __init__(self, folder):
        self.folder = folder
        self.t_s = np.arange(800) / 100
        swing = np.where(self.t_s % 1 < 0.5, np.sin(4 * np.pi * self.t_s), 0)[:, None]
        noise = np.random.default_rng(0).normal(0, 0.01, (800, 6))
        attitude = Rotation.from_rotvec(np.cumsum(swing, axis=0) / 100 * [0.5, 6, -1])
        self.accel = (attitude.inv().apply([0.3, -0.2, 9.8] + swing * [15, 1, 11]) + noise[:, :3]).round(4)
        self.gyro = (swing * [0.5, 6, -1] + noise[:, 3:]).round(4)
        self.adverts = [["t", "id", "rssi", "moving"]] + [
            [str(i / 4), f"b0{i % 3}", str(-60 - i), ["", "0", "1"][i % 3]] for i in range(30)
        ]

    def rows(self, header="t,ax,ay,az,gx,gy,gz", *, t=1, accel=1, gyro=1):
        table = np.column_stack([(self.t_s * t).round(6), self.accel * accel, self.gyro * gyro])
        return [header.split(","), *([repr(value) for value in row] for row in table.tolist())]

    def save(self, name, content):
        if isinstance(content, list):
            content = "".join(",".join(row) + "\n" for row in content)
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, imu=None, site="worn: foot", **files):
        for old in self.folder.glob("walk/*"):
            old.unlink()
        for name, content in {"imu": self.rows() if imu is None else imu, **files}.items():
            self.save(f"walk/{name}.csv", content)
        return self.open(self.folder / "walk", site)

    def open(self, path, site="worn: foot"):
        return read_recording(path, read_site(self.save("site.yaml", site)))

    def assert_same(self, recording, *, start_s=0.0, atol=0.0):
        np.testing.assert_allclose(recording.imu.t_s - start_s, self.t_s, rtol=0, atol=1e-6 if start_s else 0)
        np.testing.assert_allclose(recording.imu.accel_mps2, self.accel, rtol=0, atol=atol)
        np.testing.assert_allclose(recording.imu.gyro_radps, self.gyro, rtol=0, atol=atol)


@pytest.fixture
def walk(tmp_path):
    return Walk(tmp_path)


@pytest.fixture(scope="module")
def shared_walk(tmp_path_factory):
    """For property tests, whose examples cannot each have a fixture."""
    return Walk(tmp_path_factory.mktemp("examples"))
