"""Whether a recording's numbers can be what they claim, and can serve the set-up."""

import difflib
import math

import numpy as np

from slad_ros.core.recording import cut_imu
from slad_ros.core.records import Floats, ImuBatch, Radio
from slad_ros.core.site import Site
from slad_ros.core.validation import quoted
from slad_ros.errors import SladError
from slad_ros.health import causes
from slad_ros.health.axes import axes_fault
from slad_ros.health.limits import FIELD_UT, PRESSURE_RANGE_PA
from slad_ros.health.samples import clipping_warning, sizes
from slad_ros.health.sensor_check import faults_in
from slad_ros.io.cleaning.clocks import RATE_FIX, span
from slad_ros.io.cleaning.raw import Raw, Stream
from slad_ros.io.cleaning.samples import period_s
from slad_ros.io.tables.spool import pieces, sampled, scale
from slad_ros.io.tables.units import G_MPS2
from slad_ros.io.text.notes import Notes

# The figures beside these limits are the extremes of the public foot, phone and wrist recordings, in 2 s windows.
_WINDOW_S = 2.0
_GRAVITY_MPS2 = (5.3, 30.0)  # Mean acceleration: from 5.6 in jumps that clip, to 18.5 on a running foot.
_MAX_SPIN_RADPS = 40.0  # A turn rate held for a run of samples, in several runs: at most 12.
_SUSTAINED_SAMPLES, _SUSTAINED_RUNS = 4, 10
_MOVING_MPS2 = 1.5  # Spread of the acceleration's size, above which someone walks.
_MIN_WALKING_SPIN_RADPS = 0.3  # Peak turn rate while walking: at least 0.95, in the hand.
_MIN_SWING_RADPS = 3.0  # The same: at least 4.3 on a foot, at most 2.7 in the hand.
_MAX_UNREST = 0.09  # At most 0.07 on a running foot; over 0.1 in 19 pockets of 20.
# So many windows of walking show a shoe if their unrest is under this, and they turn this fast for 30% of the time.
# Every public walk on a shoe passes, but for three runs. None in a pocket, a hand or on a thigh does (0.039 and up).
_SHOE_WINDOWS, _SHOE_UNREST, _SHOE_SPIN_RADPS = 4, 0.025, 0.4
_LYING_RADPS, _CARRIED_MPS2 = 0.1, 0.8  # A sensor on a table turns more slowly; one in a walker's hand shakes more.
_MAX_RATE_HZ = 10_000
_APART_S = 10.0
_LEFT_OUT_S = 30.0  # Two devices are seldom started and stopped more closely together.
_MAX_IDS_COMPARED = 100


def check_units(raw: Raw, notes: Notes) -> None:
    """Refuse acceleration and turn rates in a wrong unit. Mend or leave out the lesser streams."""
    for accel in filter(None, (raw.accel, raw.wrist)):
        _check_gravity(accel)
    if raw.gyro and not any((np.abs(raw.gyro.values[part]) > 0).any() for part in pieces(len(raw.gyro.t))):
        raw.gyro = None  # How drivers fill in for a sensor that they lack.
    if (
        raw.gyro
        and _sustained_spin(raw.gyro.values) > _MAX_SPIN_RADPS
        and (spin := _sustained_spin(raw.gyro.values, without_stuck=True)) > _MAX_SPIN_RADPS
    ):
        raise SladError(
            f"{raw.gyro.source}: the gyroscope reaches {spin:.0f} rad/s, which no body does. "
            f"The numbers look like deg/s. {_unit_fix(raw.gyro, 'gyro_unit', 'deg/s')}"
        )
    if raw.mag and not FIELD_UT[0] < (field_ut := _typical(raw.mag.values)) < FIELD_UT[1]:
        if not field_ut and np.nan_to_num(sampled(raw.mag.values)).any():
            notes.warn(f"{raw.mag.source}: the magnetometer lacks an axis, so it was left out.")
        elif field_ut:
            notes.warn(
                f"{raw.mag.source}: the magnetometer reads {field_ut:.3g} µT where the Earth gives about 50, so it was "
                "left out. Name its unit (uT, nT, mT, T or gauss) in the header or as `imu.mag_unit` in the site file."
            )
        raw.mag = None
    if raw.pressure:
        raw.pressure = _in_pascals(raw.pressure, notes)


def check_clocks(raw: Raw, site: Site, notes: Notes) -> None:
    """Refuse streams that are wholly apart from the main one in time, and warn of those that mostly are."""
    main, *others = raw.streams
    start_s, end_s = span(main.t)
    for stream in others:
        if stream.t is main.t or not np.isfinite(t_s := sampled(stream.t)).any():
            continue
        inside = np.mean((t_s > start_s - 1) & (t_s < end_s + 1))
        first_s, last_s = span(stream.t)
        spans = (
            f"{stream.source} runs from {first_s:.1f} to {last_s:.1f} s, "
            f"and {main.source} from {start_s:.1f} to {end_s:.1f} s"
        )
        if not inside and (first_s > end_s + _APART_S or last_s < start_s - _APART_S):
            raise SladError(
                f"{spans}: their clocks do not overlap. Stamp both by one clock, in one unit and time zone."
            )
        is_tag = any(heard.stream is stream and heard.radio == "receiver" for heard in raw.heard)
        if is_tag and site.separate_tag:
            continue
        if is_tag and (outside_s := max(last_s - end_s, 0.0) + max(start_s - first_s, 0.0)) > _LEFT_OUT_S:
            notes.warn(
                f"{spans}: {outside_s:.0f} s of the first, with {1 - inside:.0%} of its readings, were left out. "
                "If the tag is not the band itself, set `scanner: {separate_tag: true}`. Else check their clocks."
            )
        elif inside < 0.5:
            notes.warn(f"{spans}: only {inside:.0%} of the first overlaps and is used. Check that they share a clock.")


def check_imu(imu: ImuBatch, raw: Raw, site: Site, notes: Notes) -> None:
    """Refuse what cannot serve the way the sensor is worn, and warn of what serves it badly."""
    if not raw.accel:
        return
    source, rate_hz = raw.accel.source, 1 / period_s(imu.t_s)
    if site.setup.odometry == "strides" and imu.gyro_radps is None:
        raise SladError(
            f"{source} has no gyroscope data, and a foot cannot be tracked without it. Record it too (as gx, gy, gz) "
            "or, if the sensor was carried, put `worn: phone` or `worn: wrist` in the site file."
        )
    least_hz, good_hz = site.setup.least_rate_hz, site.setup.good_rate_hz
    if rate_hz < 0.95 * good_hz:
        text = (
            f"{source} is sampled at {rate_hz:.3g} Hz, too low a rate for `worn: {site.worn}`, which needs "
            f"{good_hz:g} Hz or more. Record faster, or check the unit of time. {RATE_FIX}"
        )
        if rate_hz < 0.95 * least_hz:
            raise SladError(text)
        notes.warn(text)
    if rate_hz > _MAX_RATE_HZ:
        raise SladError(
            f"{source} seems to be sampled at {rate_hz:.3g} Hz. Check the unit of time, "
            "and that samples are stamped when they are taken, not in bursts as they arrive."
        )
    if raw.gyro:
        liveliest = _liveliest(imu)
        found = Notes()
        if site.setup.has_strides and (fault := axes_fault(liveliest)):
            found.warn(f"{source}: {fault}.")
        _check_walking(liveliest, raw.gyro, site, found)
        if clipping := clipping_warning(liveliest, site.setup):
            found.warn(f"{source}: {clipping}")
        # A frozen sensor or a stuck axis looks like all of these. The run names it, and leaves its samples out.
        if found.warnings and not {causes.FROZEN, causes.STUCK_AXIS} & {
            f.cause for f in faults_in(liveliest, site.setup)
        }:
            for warning in found.warnings:
                notes.warn(warning)
    elif site.setup.has_strides:
        notes.warn(f"{source} has no gyroscope data. Steps are counted, but turns are unknown: do not trust the path.")


def check_shoe(imu: ImuBatch, source: str, *, has_site: bool) -> None:
    """Refuse to take the sensor for a shoe's unless it walks as one, or goes nowhere, so that nothing hangs on it."""
    all_spin_radps, all_force_mps2 = _windows(_liveliest(imu))
    shake_mps2 = all_force_mps2.std(axis=1)
    spin_radps, force_mps2 = all_spin_radps[shake_mps2 > _MOVING_MPS2], all_force_mps2[shake_mps2 > _MOVING_MPS2]
    if len(spin_radps) < _SHOE_WINDOWS:
        nobody_walks = np.sum(shake_mps2 > _CARRIED_MPS2) < _SHOE_WINDOWS
        shown = all_spin_radps.max(initial=0) < _LYING_RADPS or (has_site and nobody_walks)
    else:
        busy_radps, swing_radps = np.median(np.percentile(spin_radps, (70, 100), axis=1), axis=1)
        swings = swing_radps > _MIN_SWING_RADPS and busy_radps > _SHOE_SPIN_RADPS
        shown = swings and _unrest(spin_radps, force_mps2) < _SHOE_UNREST
    if not shown:
        raise SladError(
            f"{source} does not show a walk with the sensor on a shoe, and nothing says where it was worn. Put "
            f"`worn: phone` (carried, or on the body), `worn: wrist` or `worn: foot` in {'the' if has_site else 'a'} "
            f"site file{'' if has_site else ', and give it with --site'}."
        )


def check_radios(name: str, radios: set[tuple[Radio, str]], site: Site, notes: Notes) -> None:
    """Warn where the radios that were heard are not those of the site."""
    beacons, receivers = ({radio_id for radio, radio_id in radios if radio == kind} for kind in ("ble", "receiver"))
    if not site.setup.receivers_hear_tag:
        _check_ids(name, "advert", "beacons", beacons, set(site.beacons), notes)
    elif receivers:
        _check_ids(name, "reading", "receivers", receivers, set(site.receivers), notes)
    elif site.receivers:
        notes.warn(f"{name} has no readings from receivers (receivers.csv), so rooms cannot be told.")


def _check_ids(name: str, what: str, section: str, heard: set[str], listed: set[str], notes: Notes) -> None:
    if listed and not heard & listed:
        example = f" It has other ids, such as {quoted(min(heard))}: check those in the site file." if heard else ""
        notes.warn(f"{name} has no {what} from any of the site's {section}.{example}")
    elif len(unlisted := sorted(heard - listed)) < _MAX_IDS_COMPARED:
        for silent in sorted(listed - heard)[:_MAX_IDS_COMPARED]:
            text = f"{name} has no {what} from {quoted(silent)}"
            if close := difflib.get_close_matches(silent.lower(), unlisted, n=1, cutoff=0.8):
                notes.warn(f"{text}, but has from {quoted(close[0])}. Check its id in the site file.")


def _check_gravity(accel: Stream) -> None:
    values = _sound(accel.values[:20_000])
    if not len(values):
        return
    size = min(len(values), 100)  # Half a second to five seconds.
    means = sizes(values[: len(values) // size * size].reshape(-1, size, 3).mean(axis=1))
    gravity = float(np.median(means))
    # A sensor that starts well and then fails, or has one axis at its rail, has a fault and not another unit.
    if any(_GRAVITY_MPS2[0] < each < _GRAVITY_MPS2[1] for each in (gravity, np.median(means[:5]))):
        return
    is_stuck = np.count_nonzero(np.ptp(values, axis=0)) == 2
    if is_stuck and _GRAVITY_MPS2[1] < gravity < 20 * G_MPS2:
        return
    # An arm that waves turns gravity about, so that it averages out. Without gravity, calm moments read about zero.
    calmest, usual = np.percentile(sizes(values), (5, 50))
    if calmest > _GRAVITY_MPS2[0] / 2 and _GRAVITY_MPS2[0] < usual < _GRAVITY_MPS2[1]:
        return
    fix = "It must include gravity, in m/s^2 or g: record the total, calibrated acceleration, not the linear one."
    for unit, factor in (("g", G_MPS2), ("mg", G_MPS2 / 1000), ("m/s^2", 1 / G_MPS2)):
        if 0.85 * G_MPS2 < gravity * factor < 2 * G_MPS2:
            fix = f"The numbers look like {unit}. {_unit_fix(accel, 'accel_unit', unit)}"
    raise SladError(f"{accel.source}: the acceleration averages {gravity:.3g} m/s², where gravity gives 9.8. {fix}")


def _sustained_spin(gyro_radps: Floats, *, without_stuck: bool = False) -> float:
    """The fastest turn that lasts, so that neither a few spoilt samples nor hours of rest decide it."""
    fastest = np.empty(0)
    for part in pieces(len(gyro_radps)):
        size = min(part.stop - part.start, _SUSTAINED_SAMPLES)
        runs = gyro_radps[part][: (part.stop - part.start) // size * size].reshape(-1, size, 3)
        if without_stuck:
            runs = np.where(runs[:, :1] == runs[:, -1:], 0.0, runs)
        with np.errstate(over="ignore", invalid="ignore"):
            slowest = np.sqrt(np.einsum("ijk,ijk->ji", runs, runs, order="C").min(axis=0))
        fastest = np.sort(np.r_[fastest, slowest[slowest < 1e4]])[-_SUSTAINED_RUNS:]
    return float(fastest[0]) if len(fastest) else 0.0


def _liveliest(imu: ImuBatch) -> ImuBatch:
    if (spin := imu.gyro_radps) is None:
        return cut_imu(imu, next(pieces(len(imu.t_s))))
    return cut_imu(imu, max(pieces(len(spin)), key=lambda part: np.abs(spin[part]).sum()))


def _windows(imu: ImuBatch) -> tuple[Floats, Floats]:
    """The size of the turn rate and of the acceleration, by window and sample. With no gyroscope, nothing turns."""
    size = max(round(_WINDOW_S / period_s(imu.t_s)), 1) if len(imu.t_s) > 1 else 1
    count = len(imu.t_s) // size
    vectors = (np.zeros_like(imu.accel_mps2) if imu.gyro_radps is None else imu.gyro_radps, imu.accel_mps2)
    spin_radps, force_mps2 = (sizes(each[: count * size]).reshape(count, size) for each in vectors)
    return spin_radps, force_mps2


def _check_walking(imu: ImuBatch, gyro: Stream, site: Site, notes: Notes) -> None:
    on_foot = site.setup.odometry == "strides"
    spin_radps, force_mps2 = _windows(imu)
    walking = force_mps2.std(axis=1) > _MOVING_MPS2
    if walking.sum() < 3:
        if on_foot and spin_radps.max(initial=0) < _MIN_SWING_RADPS:
            notes.warn(f"{gyro.source} shows no swing of a foot. Either nobody walked, or the sensor is not on a foot.")
        return
    spin_radps, force_mps2 = spin_radps[walking], force_mps2[walking]
    swing_radps = float(np.median(spin_radps.max(axis=1)))
    if swing_radps < _MIN_WALKING_SPIN_RADPS and site.setup.has_strides:
        text = f"{gyro.source}: the gyroscope reaches only {swing_radps:.2g} rad/s while the person walks."
        if gyro.unit_known and swing_radps * math.degrees(1) < _MAX_SPIN_RADPS and on_foot:
            raise SladError(f"{text} The numbers look like rad/s. Correct the unit in the header or the site file.")
        notes.warn(f"{text} Check its unit, and that the sensor is worn as the site file says (`worn: {site.worn}`).")
    elif on_foot and (swing_radps < _MIN_SWING_RADPS or _unrest(spin_radps, force_mps2) > _MAX_UNREST):
        notes.warn(
            f"{gyro.source}: the sensor does not seem to be on a foot, which swings fast and rests at each step. "
            "Do not trust the path. If it was carried, put `worn: phone` in the site file."
        )


def _unrest(spin_radps: Floats, force_mps2: Floats) -> float:
    """How far the calmest moments of windows of walking are from rest, in turn rate times in acceleration.

    Each is a share of the window's liveliest, so that pace matters little.
    """
    slow, fast = np.percentile(spin_radps, (15, 95), axis=1)
    jolt_mps2 = np.mean(np.abs(force_mps2 - G_MPS2), axis=1, where=spin_radps <= slow[:, None])
    return float(np.median(slow / np.maximum(fast, 1e-9) * jolt_mps2 / force_mps2.std(axis=1)))


def _in_pascals(pressure: Stream, notes: Notes) -> Stream | None:
    """Air pressure's range is narrow enough to tell its unit."""
    typical = _typical(pressure.values[:, None])
    for unit, factor in (("Pa", 1), ("hPa", 100), ("kPa", 1000), ("", 0.01), ("", 0.001)):
        if PRESSURE_RANGE_PA[0] < typical * factor < PRESSURE_RANGE_PA[1]:
            if factor != 1 and pressure.unit_known:
                notes.warn(
                    f"{pressure.source}: the pressures contradict their heading, and were read as {unit or 'Pa'}."
                )
            scale(pressure.values, factor)
            return pressure
    if len(pressure.t):
        notes.warn(f"{pressure.source} holds no air pressures in Pa, hPa or kPa, so they were left out.")
    return None


def _typical(vectors: Floats) -> float:
    sample = _sound(sampled(vectors))
    return float(np.median(np.linalg.norm(sample, axis=1))) if len(sample) else 0.0


def _sound(vectors: Floats) -> Floats:
    largest = np.abs(vectors.T, order="C").max(axis=0)  # Far quicker than max(axis=1).
    return vectors.compress((largest > 0) & (largest < 1e9), axis=0)


def _unit_fix(stream: Stream, key: str, unit: str) -> str:
    if stream.unit_known:
        return f"Correct the unit in the header, or `imu.{key}` in the site file."
    return f"Put `imu: {{{key}: {unit}}}` in the site file, or ({unit}) after each heading."
