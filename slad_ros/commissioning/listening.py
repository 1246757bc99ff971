"""Listens to a site's devices for a while, through the same drivers as the nodes."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field

from tqdm import tqdm

from slad_ros.core.recording import joined
from slad_ros.core.records import ImuBatch, Record
from slad_ros.devices.advert_filter import Reception
from slad_ros.devices.device_keys import DeviceConfig
from slad_ros.drivers.connection import ConnectionStatus
from slad_ros.drivers.receivers import ReceiverSource
from slad_ros.drivers.source import Source
from slad_ros.drivers.sources import open_advert_source, open_imu_source
from slad_ros.errors import SladError
from slad_ros.io.site.site_file import SiteFile

POLL_S = 0.1
CONNECT_S = 12.0  # A Shimmer may be paged for 10 s.

OpenTopic = Callable[[DeviceConfig], Source]
"""Starts a source for `imu.source: topic`. It needs ROS, so the caller gives it."""


@dataclass
class Capture:
    """What came in `seconds`. A status is None for a device that was not asked for."""

    seconds: float
    imu_status: ConnectionStatus | None
    scanner_status: ConnectionStatus | None
    imu: ImuBatch | None = None
    receptions: list[Reception] = field(default_factory=list)
    listed: list[str] = field(default_factory=list)  # The ids of the site's beacons and tag.
    receivers: dict[str, bool] = field(default_factory=dict)  # Whether each is online, if they are on the network.


def listen(site_file: SiteFile, seconds: float, *, imu: bool, adverts: bool, open_topic: OpenTopic | None) -> Capture:
    """Wait for the devices to connect, and then gather for `seconds`.

    Every device is kept, the worn tag too, under its own id. Where the site names no scanner, this machine scans.
    """
    scanner = site_file.devices.scanner
    wanted = [*site_file.site.beacons, *([scanner.tag] if scanner.tag else [])]
    source = "bluetooth" if scanner.source == "none" else scanner.source
    config = site_file.devices.model_copy(update={"scanner": scanner.model_copy(update={"source": source})})
    sensor = radio = None
    with ExitStack() as stack:
        if imu or (adverts and scanner.relayed):
            if config.imu.source == "topic" and open_topic:
                sensor = open_topic(config)
            else:
                sensor = open_imu_source(config, time.time, wanted, unlisted=True)
            stack.callback(sensor.close)
        if adverts and scanner.relayed:
            radio = sensor
        elif adverts:
            radio = open_advert_source(config, time.time, wanted, unlisted=True, receivers=site_file.site.receivers)
            stack.callback(radio.close)
        records = _gather([source for source in {sensor, radio} if source], seconds)
        heard = Capture(seconds, sensor.status() if sensor else None, radio.status() if radio else None)
        heard.receivers = radio.receivers() if isinstance(radio, ReceiverSource) else {}
    if batches := [record for record in records if isinstance(record, ImuBatch)]:
        heard.imu = joined(batches)
    heard.receptions, heard.listed = list(radio.advert_filter.receptions) if radio else [], wanted
    return heard


def listen_for_beacons(site_file: SiteFile, seconds: float) -> Capture:
    """The adverts alone. Raise if the scanner does not work."""
    heard = listen(site_file, seconds, imu=False, adverts=True, open_topic=None)
    if heard.scanner_status and not heard.scanner_status.streaming and not heard.receptions:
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


def _may_yet_connect(status: ConnectionStatus) -> bool:
    """A device that has failed twice running is not waited for."""
    return not status.streaming and status.counts["reconnects"] + status.counts.get("proxy_reconnects", 0) < 2
