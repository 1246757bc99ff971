"""Listens to a site's devices for a while, through the same drivers as the nodes."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from tqdm import tqdm

from slad_ros.core.records import Advert, ImuBatch, Record
from slad_ros.drivers.advert_filter import Device
from slad_ros.drivers.health import joined
from slad_ros.drivers.source import Source, SourceStatus
from slad_ros.drivers.sources import open_advert_source, open_imu_source
from slad_ros.errors import SladError
from slad_ros.io.site.device_keys import DeviceConfig
from slad_ros.io.site.site_file import SiteFile

POLL_S = 0.1
CONNECT_S = 12.0  # A Shimmer may be paged for 10 s.

OpenTopic = Callable[[DeviceConfig], Source]
"""Starts a source for `imu.source: topic`. It needs ROS, so the caller gives it."""


@dataclass
class Capture:
    """What came in `seconds`. A status is None for a device that was not asked for."""

    seconds: float
    imu_status: SourceStatus | None
    scanner_status: SourceStatus | None
    imu: ImuBatch | None = None
    adverts: dict[str, list[Advert]] = field(default_factory=dict)  # By beacon.
    devices: dict[str, Device] = field(default_factory=dict)


def listen(site_file: SiteFile, seconds: float, *, imu: bool, adverts: bool, open_topic: OpenTopic | None) -> Capture:
    """Wait for the devices to connect, and then gather for `seconds`.

    Every beacon is kept, the worn tag too, under its own id. Where the site names no scanner, this machine scans.
    """
    scanner = site_file.devices.scanner
    wanted = [*site_file.site.beacons, *([scanner.tag] if scanner.tag else [])]
    changes = {"source": scanner.source if scanner.relayed else "bluetooth", "tag": None, "receiver": None}
    config = site_file.devices.model_copy(update={"scanner": scanner.model_copy(update=changes)})
    worn = radio = None
    with ExitStack() as stack:
        if imu or (adverts and scanner.relayed):
            if config.imu.source == "topic" and open_topic:
                worn = open_topic(config)
            else:
                worn = open_imu_source(config, time.time, wanted, unlisted=True)
            stack.callback(worn.close)
        if adverts and scanner.relayed:
            radio = worn
        elif adverts:
            radio = open_advert_source(config, time.time, wanted, unlisted=True)
            stack.callback(radio.close)
        records = _gather([source for source in {worn, radio} if source], seconds)
        heard = Capture(seconds, worn.status() if worn else None, radio.status() if radio else None)
    if batches := [record for record in records if isinstance(record, ImuBatch)]:
        heard.imu = joined(batches)
    heard.devices = dict(radio.advert_filter.devices) if radio else {}
    for record in records:
        if isinstance(record, Advert) and record.id in heard.devices:
            heard.adverts.setdefault(record.id, []).append(record)
    return heard


def listen_for_beacons(site_file: SiteFile, seconds: float) -> Capture:
    """The adverts alone. Raise if the scanner does not work."""
    heard = listen(site_file, seconds, imu=False, adverts=True, open_topic=None)
    if heard.scanner_status and not heard.scanner_status.streaming and not heard.adverts:
        raise SladError(heard.scanner_status.message)
    return heard


def _gather(sources: list[Source], seconds: float) -> list[Record]:
    deadline_s = time.monotonic() + CONNECT_S
    while time.monotonic() < deadline_s and any(_may_yet_connect(source.status()) for source in sources):
        time.sleep(POLL_S)
    records: list[Record] = []
    if not any(source.status().streaming for source in sources):
        return records
    start_s = time.monotonic()
    with tqdm(total=seconds, bar_format="{bar} {remaining}", leave=False, disable=None) as bar:
        while (passed_s := time.monotonic() - start_s) < seconds + max(source.latency_s for source in sources):
            bar.update(min(passed_s, seconds) - bar.n)
            time.sleep(POLL_S)
            records += [record for source in sources for record in source.drain()]
    return records


def _may_yet_connect(status: SourceStatus) -> bool:
    """A device that has failed twice running is not waited for."""
    return not status.streaming and status.counts["reconnects"] < 2
