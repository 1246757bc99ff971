"""Services whose responses have `success` and `message`."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import qos_profile_services_default

from slad_ros.errors import SladError


def offer(node: Node, kind: Any, name: str, handle: Callable[[Any, Any], str]) -> None:
    """`handle` fills the response and returns its message, or raises SladError to refuse."""

    def respond(request: Any, response: Any) -> Any:
        try:
            response.message, response.success = handle(request, response), True
        except SladError as error:
            response.message, response.success = str(error), False
        return response

    node.create_service(kind, name, respond, qos_profile=qos_profile_services_default)
