"""A recording from a caller's own arrays, cleaned and checked as a file's would be."""

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from slad_ros.core.recording import Recording
from slad_ros.core.records import Advert, Floats, Pressure, Radio
from slad_ros.core.site import Site
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.errors import SladError
from slad_ros.io.cleaning import samples
from slad_ros.io.cleaning.adverts import AdvertColumns, clean_adverts
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.recordings.reader import recording_from
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.text.notes import Notes


def recording_from_arrays(
    *,
    t_s: ArrayLike | None = None,
    accel_mps2: ArrayLike | None = None,
    gyro_radps: ArrayLike | None = None,
    mag_ut: ArrayLike | None = None,
    adverts: Iterable[Advert] = (),
    pressures: Iterable[Pressure] = (),
    name: str = "arrays",
) -> Recording:
    """Copy and clean calibrated samples in SI units, a row of x, y, z for each time. A tag has adverts alone."""
    raw, notes = _raw(name, t_s, accel_mps2, gyro_radps, mag_ut, adverts, pressures), Notes()
    imu = samples.clean_imu(raw, DeviceConfig(), notes)
    heard, _ = clean_adverts(raw.heard, None, (-np.inf, np.inf), notes)
    if not raw.accel and not heard:
        raise SladError(f"{name} is empty. Give t_s and accel_mps2 or, for a tag, adverts with an RSSI in dBm.")
    clean_pressures = samples.clean_pressures(raw.pressure, notes)
    return Recording(name, imu, heard, clean_pressures, repairs=dict(notes.repairs), warnings=notes.warnings)


def checked_for(recording: Recording, site: Site, *, shoe_is_assumed: bool = False) -> Recording:
    """The recording under the site's spelling of ids, with its warnings. What cannot serve the site is refused."""
    imu, notes = recording.imu, Notes(warnings=list(recording.warnings))
    if not len(imu.t_s) and site.setup.has_imu:
        raise SladError(f"{recording.name} has no IMU samples. If fixed receivers heard a worn tag, use `worn: tag`.")
    t_s, accel_mps2 = (imu.t_s, imu.accel_mps2) if len(imu.t_s) else (None, None)
    raw = _raw(recording.name, t_s, accel_mps2, imu.gyro_radps, imu.mag_ut, recording.adverts, recording.pressures)
    checked = recording_from(
        raw, recording.name, SiteFile(site, shoe_is_assumed=shoe_is_assumed), notes, source=recording.name
    )
    return replace(checked, wrist=recording.wrist, repairs=checked.repairs | recording.repairs)


def _raw(
    name: str,
    t_s: ArrayLike | None,
    accel_mps2: ArrayLike | None,
    gyro_radps: ArrayLike | None,
    mag_ut: ArrayLike | None,
    adverts: Iterable[Advert],
    pressures: Iterable[Pressure],
) -> Raw:
    raw = Raw(calibrated=True)
    vectors = {"accel_mps2": accel_mps2, "gyro_radps": gyro_radps, "mag_ut": mag_ut}
    if any(values is not None and _array(key, values).size for key, values in {"t_s": t_s, **vectors}.items()):
        if t_s is None or accel_mps2 is None:
            raise SladError("IMU samples need both t_s and accel_mps2.")
        t = _array("t_s", t_s)
        if t.ndim != 1:
            raise SladError(f"t_s has the shape {t.shape}. It should be (n,): one time in seconds for each sample.")
        raw.accel, raw.gyro, raw.mag = (
            None if values is None else Stream(f"{name} ({key})", t, _array(key, values, (len(t), 3)), 1.0, True)
            for key, values in vectors.items()
        )
    if rows := [(pressure.t_s, pressure.pressure_pa) for pressure in pressures]:
        times_s, pressures_pa = np.array(rows, float).T
        raw.pressure = Stream(f"{name} (pressures)", times_s, pressures_pa, 1.0, True)
    radios: dict[Radio, AdvertColumns] = {}
    for advert in adverts:
        if not isinstance(advert, Advert) or advert.radio not in get_args(Radio):
            raise SladError(f"adverts holds {advert!r}. Each should be an Advert with a radio of {get_args(Radio)}.")
        if advert.radio not in radios:
            radios[advert.radio] = AdvertColumns(advert.radio, f"{name} (adverts)")
        radios[advert.radio].add(advert)
    raw.heard = [columns.raw() for columns in radios.values()]
    return raw


def _array(key: str, values: ArrayLike, shape: tuple[int, int] | None = None) -> Floats:
    try:
        if np.asarray(values).dtype.kind in "Mm":
            raise TypeError("they are dates or durations, not seconds")
        array = np.array(values, float, order="C")
    except (TypeError, ValueError) as error:
        raise SladError(f"{key} should be an array of numbers: {error}.") from None
    if shape and array.shape != shape:
        raise SladError(f"{key} has the shape {array.shape}. It should be {shape}: a row of x, y, z for each of t_s.")
    return array
