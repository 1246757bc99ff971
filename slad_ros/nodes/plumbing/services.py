"""Services whose responses have `success` and `message`."""

from collections.abc import Callable
from typing import Any

from rclpy.qos import qos_profile_services_default

from slad_ros.errors import SladError
from slad_ros.nodes.plumbing.base import SladNode


def offer(node: SladNode, kind: type, name: str, handle: Callable[[Any, Any], str]) -> None:
    """`handle` fills the response and returns its message, or raises SladError to refuse."""

    def fill(request: Any, response: Any) -> None:
        try:
            response.message, response.success = handle(request, response), True
        except SladError as error:
            response.message = str(error)

    def respond(request: Any, response: Any) -> Any:
        response.message = f"{node.get_name()} has failed"  # Unless `fill` says otherwise.
        node.guarded(fill)(request, response)
        return response

    node.create_service(kind, name, respond, qos_profile=qos_profile_services_default)
