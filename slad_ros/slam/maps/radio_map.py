"""A Wi-Fi or Bluetooth map: how well what is heard matches what the survey heard, in every cell."""

import numpy as np
from scipy.sparse import csr_array

from slad_ros.core.records import Floats
from slad_ros.slam.maps.kriging import Kriging, Smoothness
from slad_ros.slam.maps.sections import RadioSection

# These were chosen by cross-validation on the mall recordings.
SMOOTHNESS = Smoothness(length_m=15.0, noise=0.3, cell_m=1.5, reach_m=25.0, neighbours=100)
# Independent radios would each add a half to the sharpness. They share their errors, so it levels off.
MAX_SHARPNESS = 8.0
HALF_SHARP_RADIOS = 30.0
LEAST_MISMATCH = 0.01  # What fading alone leaves.


class RadioMap:
    """Compares by the angle between vectors of levels, which a change of phone or of grip alters little.

    log-likelihood = -sharpness * log(1 - cos(angle) + LEAST_MISMATCH), with each cell's vector kriged from the survey.
    """

    def __init__(self, section: RadioSection) -> None:
        self.index = {name: i for i, name in enumerate(section.ids)}
        self.cells = Kriging(np.array(section.places, float), SMOOTHNESS)
        starts = np.cumsum([0, *map(len, section.heard)])
        self._levels_db = csr_array(
            ([v for row in section.levels_db for v in row], [i for row in section.heard for i in row], starts),
            shape=(len(section.places), len(section.ids)),
            dtype=np.float32,
        )
        sizes_db2 = []
        for used, weights in zip(self.cells.samples, self.cells.weights, strict=True):
            local = self._levels_db[used]
            levels_db = local.toarray()[:, np.bincount(local.indices, minlength=local.shape[1]) > 0]
            sizes_db2.append((weights @ (levels_db @ levels_db.T) * weights).sum(axis=1))
        self._size_db = np.sqrt(np.maximum(np.concatenate(sizes_db2), 1e-12))

    def log_likelihood(self, levels_db: dict[str, float]) -> Floats:
        """For each cell, with 0 for the best. One more entry follows, at index -1, for places off the map."""
        heard_db = np.zeros(self._levels_db.shape[1], np.float32)
        heard_db[[self.index[name] for name in levels_db]] = list(levels_db.values())
        size_db = max(float(np.linalg.norm(heard_db)), 1e-6)
        cosine = np.clip(self.cells.spread(self._levels_db @ heard_db) / self._size_db / size_db, 0.0, 1.0)
        radios = (heard_db.sum() / size_db) ** 2  # In effect: faint ones count for less.
        mismatch = np.append(1 - cosine, np.float32(1)) + LEAST_MISMATCH
        return -MAX_SHARPNESS * radios / (radios + HALF_SHARP_RADIOS) * np.log(mismatch / mismatch.min())
