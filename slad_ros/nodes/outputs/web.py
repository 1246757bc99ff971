"""web: the carer's live page. It only listens and asks, so tracking never waits for it."""

import tempfile
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from slad_ros.commissioning.walks import WalkRecorder
from slad_ros.graph.names import housemate_namespace
from slad_ros.graph.options import parse_address
from slad_ros.history.writer import HistoryWriter
from slad_ros.io.site.site_file import SiteFile
from slad_ros.io.stored.owner import read_owner
from slad_ros.io.stored.pause import StateUse
from slad_ros.io.stored.state_folder import default_state_folder
from slad_ros.nodes.outputs.page_feed import PageFeed
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.pipeline.node_settings import PlayerSettings, WebSettings
from slad_ros.web.layout import Gateway, Housemate
from slad_ros.web.routes import GatewayRoutes
from slad_ros.web.server import GuardedServer

POLL_S = 0.2
UNWATCHED_S = 60.0  # A replay that has ended stays until its page has been closed for this long.


class WebNode(SladNode):
    """A replay's page has a history of its own in a temporary folder, and never opens the resident's.

    Where a site has several residents, each of the others has the same pages under /<name>/.
    """

    def __init__(self) -> None:
        super().__init__("web")
        self._feeds: list[PageFeed] = []
        self._has_said_ended = False
        with ExitStack() as held:
            if self.settings(PlayerSettings).recording:
                folder = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="slad_ros-page-")))
                writer = HistoryWriter(folder, self.site_file.site, keep_days=36_500, period_s=3.0)
                held.callback(writer.close)
            else:
                folder, writer = self.state_folder, None
            gateways = {"": self._gateway(self.site_file, self.get_namespace(), folder, writer)}  # By the page's path.
            for name in self.site_file.site.housemates:
                namespace = housemate_namespace(self.get_namespace(), name)
                theirs = default_state_folder(namespace, played=self.is_played)
                theirs = folder.with_name(name) if self.values["state_folder"] else theirs
                self.state_uses.append(StateUse(theirs))
                gateways[f"{name}/"] = self._gateway(self.site_file.of_resident(name), namespace, theirs)
            routes = [
                route
                for path, feed in zip(gateways, self._feeds, strict=True)
                for route in GatewayRoutes(self._with_housemates(gateways, path), feed.ask, f"/{path}").routes
            ]
            self._server = GuardedServer(*parse_address(self.settings(WebSettings).web), folder, routes)
            held.callback(self._server.close)
            self._held = held.pop_all()
        self._server.announce()

    def poll(self) -> float:
        if not self._server.is_alive:
            raise RuntimeError("the page's server has stopped")
        for feed in self._feeds:
            feed.poll()
        if self._feeds[0].has_ended:
            self._outlast_replay()
        return min(super().poll(), POLL_S)

    def close(self) -> None:
        self._held.close()

    def _gateway(
        self, site_file: SiteFile, namespace: str, folder: Path, writer: HistoryWriter | None = None
    ) -> Gateway:
        self._feeds.append(feed := PageFeed(self, site_file, namespace, writer))
        if not writer:
            feed.recall(folder)
            feed.walk = WalkRecorder(folder, site_file)
        name = ", ".join(filter(None, (site_file.site.name, namespace.strip("/"))))
        keeps = bool(writer or site_file.history_days)
        notice = read_owner(folder).fresh_notice
        return Gateway(feed.state, folder, name, self.common.simulated, keeps, notice, walk=feed.walk)

    def _with_housemates(self, gateways: dict[str, Gateway], path: str) -> Gateway:
        to_root = "../" if path else "./"
        others = [
            Housemate(other.rstrip("/") or self.site_file.resident, to_root + other, gateway.state)
            for other, gateway in gateways.items()
            if other != path
        ]
        return replace(gateways[path], housemates=others)

    def _outlast_replay(self) -> None:
        is_demo = self.common.simulated
        if not self._has_said_ended:
            self._has_said_ended = True
            until = "Ctrl-C" if is_demo else f"Ctrl-C, or until nobody has had it open for {UNWATCHED_S:g} s"
            print(f"The replay has ended. The page stays at {self._server.address} until {until}.", flush=True)
        if not is_demo and time.monotonic() - self._feeds[0].state.looked_s > UNWATCHED_S:
            self.done = True


NODE = WebNode
