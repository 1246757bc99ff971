"""The ways out that a site file names."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from slad_ros.errors import SladError
from slad_ros.io.site.site_file import SiteFile
from slad_ros.notify.heartbeat import Heartbeat

if TYPE_CHECKING:
    from slad_ros.notify.service import Service


@dataclass(frozen=True)
class Channels:
    """Opening them reads the secrets and checks the URLs, but sends nothing."""

    services: "list[Service]"
    heartbeat: Heartbeat | None

    @classmethod
    def of(cls, site_file: SiteFile) -> "Channels":
        """Raises SladError, which names the key, for a URL that cannot be used."""
        try:
            heartbeat = Heartbeat(site_file.heartbeat) if site_file.heartbeat else None
            if not site_file.notify:
                return cls([], heartbeat)
            from slad_ros.notify.service import open_services  # Apprise is slow to load, and takes memory.

            return cls(open_services(site_file.notify), heartbeat)
        except SladError as error:
            raise SladError(f"{site_file.path}: {error}") from None
