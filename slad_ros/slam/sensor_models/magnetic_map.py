"""A magnetic map: steel bends the Earth's field in a pattern a few metres wide, which stays for years."""

import numpy as np

from slad_ros.core.records import Floats, Record, Stride
from slad_ros.slam.filter.particles import Particles
from slad_ros.slam.filter.sensor_model import SensorModel
from slad_ros.slam.maps.kriging import Kriging, Smoothness
from slad_ros.slam.maps.sections import MagneticSection

# These were chosen by cross-validation on the mall recordings.
SMOOTHNESS = Smoothness(length_m=4.0, noise=0.3, cell_m=0.5, reach_m=5.0, neighbours=48)
NOISE_UT = 2.5
OFFSET_UT = 1.5  # What the phone's calibration leaves. It turns with the phone.
OFFSET_MEMORY_M = 50.0
INDEPENDENT_M = 9.0  # The map's errors are shared over this distance.
TAIL = 5.0  # Degrees of freedom of Student's t.


class MagneticMap(SensorModel):
    """Compares the field as a vector, so it tells both place and heading. Each particle learns the phone's offset.

    field measured = mapped field, turned into the phone's frame, + offset + Student's t noise (after Moreira 2021)
    """

    def __init__(self, section: MagneticSection) -> None:
        fields_ut = np.array(section.fields_ut, float)
        usual_ut = np.median(fields_ut, axis=0)
        self._cells = Kriging(np.array(section.places, float), SMOOTHNESS)
        # The last entry, at index -1, is for places off the map.
        self._field_ut = (
            usual_ut + np.array([np.append(self._cells.spread(v), 0.0) for v in (fields_ut - usual_ut).T]).T
        )
        self._variance_ut2 = NOISE_UT**2 + np.append(self._cells.unknown, 1.0) * fields_ut.var(axis=0).mean()

    def weigh(self, record: Record, particles: Particles) -> Floats | None:
        if not isinstance(record, Stride) or record.field_ut is None or record.length_m == 0:
            return None
        p = particles
        cell = self._cells.cell((p.x_m + p.previous_x_m) / 2, (p.y_m + p.previous_y_m) / 2, p.floor)
        mapped_ut = self._field_ut[cell]
        level_ut = (mapped_ut[:, 0] + 1j * mapped_ut[:, 1]) * p.turns.conj()
        level_ut = (complex(*record.field_ut[:2]) - level_ut) * np.exp(-1j * record.yaw_rad)
        miss_ut = np.column_stack([level_ut.real, level_ut.imag, record.field_ut[2] - mapped_ut[:, 2]])

        # A Kalman filter a particle: three means, and how much of their prior variance has been explained.
        state = p.attached.get("magnetic_offset", np.zeros((len(p), 4)))
        kept = np.exp(-record.length_m / OFFSET_MEMORY_M)
        offset_ut, offset_ut2 = kept * state[:, :3], OFFSET_UT**2 - kept**2 * state[:, 3]
        share = min(record.length_m / INDEPENDENT_M, 1.0)
        miss_ut -= offset_ut
        variance_ut2 = self._variance_ut2[cell] + offset_ut2
        surprise = (miss_ut**2).sum(axis=1) / variance_ut2
        gain = share * offset_ut2 / variance_ut2 * np.minimum((TAIL + 3) / (TAIL + surprise), 1.0)
        p.attached["magnetic_offset"] = np.column_stack(
            [offset_ut + gain[:, None] * miss_ut, OFFSET_UT**2 - (1 - gain) * offset_ut2]
        )
        return share * (-1.5 * np.log(variance_ut2) - (TAIL + 3) / 2 * np.log1p(surprise / TAIL))
