"""What a node says of itself on /diagnostics, as care/ takes it."""

from contextlib import suppress

from diagnostic_msgs.msg import DiagnosticStatus

from slad_ros.care.equipment import SensorBattery
from slad_ros.care.status import NodeWord


def node_word(status: DiagnosticStatus) -> NodeWord:
    """Its level, its message, and the worn sensor's battery if it gives that."""
    levels = {}
    with suppress(ValueError):
        levels = {item.key: float(item.value) for item in status.values if item.key in ("battery_percent", "battery_v")}
    battery = SensorBattery(**levels) if levels else None
    return NodeWord(
        status.level == DiagnosticStatus.OK, status.message, status.level == DiagnosticStatus.ERROR, battery
    )
