"""slad test-alert"""

import time
from pathlib import Path
from typing import Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError


def test_alert(
    site: Annotated[Path, typer.Option("--site", help="The site file that names the services.")],
    namespace: options.Namespace = "",
) -> None:
    """Send a test alert to each service of the site, and say what happened.

    The heartbeat's URL is checked but not called, as that would tell its service that a gateway is working.
    """
    from concurrent.futures import ThreadPoolExecutor

    from slad_ros.care.alerts.wording import Wording
    from slad_ros.io.site.site_file import read_site
    from slad_ros.notify.channels import Channels

    site_file = read_site(site)
    services = Channels.of(site_file).services
    if not services:
        raise SladError(f"{site} names no service, so nobody would be told. Add `alerts: {{notify: [URL]}}`")
    message = Wording(site_file.site, namespace).trial(time.time())
    with ThreadPoolExecutor(len(services)) as pool:
        faults = [*pool.map(lambda service: service.send(message.title, message.text, is_urgent=True), services)]
    for service, fault in zip(services, faults, strict=True):
        print(f"{service.name}: " + (f"not sent, as {fault}." if fault else "sent. Check that the phone shows it."))
    if any(faults):
        raise typer.Exit(1)
