"""Examines a set-up: the machine, the files, and then the running nodes or else the devices themselves."""

from collections.abc import Callable, Collection, Iterator

from slad_ros.commissioning.device_checks import check_broker, check_devices
from slad_ros.commissioning.finding import Finding
from slad_ros.commissioning.listening import OpenTopic, listen
from slad_ros.commissioning.machine_checks import check_machine, has_ros
from slad_ros.commissioning.site_checks import check_site
from slad_ros.devices.device_keys import MQTT_SOURCES
from slad_ros.errors import SladError
from slad_ros.graph.namespace_lock import is_held
from slad_ros.graph.table import GraphOptions, graph_nodes
from slad_ros.io.run_config import site_for
from slad_ros.io.stored.state_folder import default_state_folder

SHORT_WAIT_S = 2.5  # Nodes report every second. This finds those that a launch file or another user started.

HearNodes = Callable[[str, Collection[str], float], dict[str, Finding]]
"""What the named nodes of a namespace say on /diagnostics within some seconds. It needs ROS."""


def examine(options: GraphOptions, seconds: float, open_topic: OpenTopic, hear_nodes: HearNodes) -> Iterator[Finding]:
    """Yield findings as they are made, for the graph that `slad up` would start with these options."""
    yield from check_machine(options.state_folder or default_state_folder(options.namespace))
    try:
        nodes = graph_nodes(options)
        site_file = site_for(options.site, None).in_namespace(options.namespace)
    except SladError as error:
        yield Finding("fault", str(error))
        return
    of_site = list(check_site(site_file))
    yield from of_site

    scanner = site_file.devices.scanner
    names = [f"{n} {scanner.receiver_name}" if n == "beacon_scanner" and scanner.receiver_name else n for n in nodes]
    if scanner.receiver_name and "rssi_filter" in nodes:
        names += [name for key in site_file.site.receivers if (name := f"beacon_scanner {key}") not in names]
    wait_s = max(seconds, SHORT_WAIT_S) if is_held(options.namespace) else SHORT_WAIT_S
    said = hear_nodes(options.namespace, names, wait_s) if has_ros() else {}
    yield from said.values()
    if said and (silent := [name for name in names if name not in said]):
        advice = "See the output of `slad up`. For nodes on other hosts, give --discovery or --only."
        yield Finding("fault", f"Not running: {', '.join(silent)}. {advice}")

    # A running driver holds its device and has already reported on it, so only the other devices are opened.
    idle = [node for node, name in zip(nodes, names, strict=False) if name not in said]
    imu = "imu_driver" in idle and (has_ros() or site_file.devices.imu.source != "topic")
    adverts = imu if scanner.relayed else scanner.source != "none" and "beacon_scanner" in idle
    adverts |= scanner.source in MQTT_SOURCES and "beacon_scanner" in nodes  # A broker serves any number of clients.
    if imu or adverts:
        try:
            heard = listen(site_file, seconds, imu=imu, adverts=adverts, open_topic=open_topic)
            yield from check_devices(site_file, heard)
        except SladError as error:  # A key that cannot be read, or receivers that cannot be used.
            if (finding := Finding("fault", str(error))) not in of_site:
                yield finding
    if "home_assistant" in idle and site_file.devices.mqtt and not (adverts and scanner.source in MQTT_SOURCES):
        yield check_broker(site_file.devices.mqtt)
