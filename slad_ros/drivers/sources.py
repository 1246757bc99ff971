"""Opens the source that a site file names. Each driver is imported only when it is used."""

from collections.abc import Callable, Collection, Iterable

from slad_ros.devices.advert_filter import AdvertFilter
from slad_ros.devices.device_keys import MQTT_SOURCES, DeviceConfig
from slad_ros.drivers.source import Source
from slad_ros.errors import SladError


def open_imu_source(
    config: DeviceConfig, now_s: Callable[[], float], wanted_ids: Iterable[str] = (), *, unlisted: bool = False
) -> Source:
    """Start reading the worn sensor. Where `config.scanner.relayed`, the source yields its adverts too."""
    advert_filter = AdvertFilter(config.scanner, wanted_ids, unlisted=unlisted)
    if config.imu.source == "shimmer":
        from slad_ros.drivers.shimmer import ShimmerSource

        return ShimmerSource(config, now_s, advert_filter).start()
    if config.imu.source == "serial":
        from slad_ros.drivers.line_protocol import LineSource

        return LineSource(config, now_s, advert_filter).start()
    if config.imu.source == "push":
        from slad_ros.drivers.push import PushSource

        return PushSource(config, now_s, advert_filter).start()
    if config.imu.source == "movesense":
        from slad_ros.drivers.movesense import MovesenseSource

        return MovesenseSource(config, now_s, advert_filter).start()
    if config.imu.source == "witmotion":
        from slad_ros.drivers.witmotion import WitMotionSource

        return WitMotionSource(config, now_s, advert_filter).start()
    raise SladError("imu.source is topic, which has no driver. Set it to your sensor's in the site file.")


def open_advert_source(
    config: DeviceConfig,
    now_s: Callable[[], float],
    wanted_ids: Iterable[str] = (),
    *,
    unlisted: bool = False,
    receivers: Iterable[str] = (),
    other_tags: Collection[str] = (),
) -> Source:
    """Start scanning for `wanted_ids`, and with none or with `unlisted` for every other beacon of a known format."""
    advert_filter = AdvertFilter(config.scanner, wanted_ids, unlisted=unlisted, other_tags=other_tags)
    if config.scanner.source == "bluetooth":
        from slad_ros.drivers.bluetooth import BluetoothSource

        return BluetoothSource(config, now_s, advert_filter).start()
    if config.scanner.source in MQTT_SOURCES:
        from slad_ros.drivers.mqtt_receivers import MqttReceivers

        return MqttReceivers(config, now_s, advert_filter, receivers).start()
    if config.scanner.source == "esphome":
        from slad_ros.drivers.esphome import EsphomeProxies

        return EsphomeProxies(config, now_s, advert_filter, receivers).start()
    raise SladError(f"scanner.source is {config.scanner.source}. Set it to bluetooth to scan from this machine.")
