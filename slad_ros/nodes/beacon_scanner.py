"""beacon_scanner: adverts, from the Bluetooth radio, networked receivers, the `advert` topic or a recording."""

from dataclasses import replace

from slad_ros import msg
from slad_ros.core.recording import Slice
from slad_ros.core.records import Advert, ReceiverStatus, Record
from slad_ros.core.stage import of_kind
from slad_ros.devices.advert_filter import HousemateAdvert
from slad_ros.drivers.sources import open_advert_source
from slad_ros.graph.names import housemate_namespace
from slad_ros.io.site.ids import id_key
from slad_ros.nodes.messages.convert import fill_batch, from_message, to_message
from slad_ros.nodes.plumbing.base import Health
from slad_ros.nodes.plumbing.driver import Driver
from slad_ros.pipeline.data_clock import DataClock
from slad_ros.pipeline.node_settings import DriverSettings


class BeaconScanner(Driver):
    """With no radio and nothing on the topic it sends nothing, and nobody waits for it."""

    def __init__(self) -> None:
        super().__init__("beacon_scanner")
        self._topic_clock = DataClock(hold_s=0)
        self._housemates: dict[str, str] = {}  # The namespace of each other resident, by their tag.
        self._reorder_s = self.settings(DriverSettings).reorder_s
        self.publisher("advert_batch")
        if self.player:
            return
        if receiver := self.site_file.devices.scanner.receiver_name:
            self.full_name += f" {receiver}"  # Each fixed receiver runs a node of the same name.
        self.subscribe("advert", self._on_advert)
        devices, site = self.site_file.devices, self.site_file.site
        self._listed = {id_key(key): key for key in (*site.beacons, *site.receivers)}
        for name in site.housemates if self.site_file.shares_a_scanner else ():
            self.also_serves.append(housemate_namespace(self.get_namespace(), name))
            self._housemates[self.site_file.residents[name]] = self.also_serves[-1]
            self.publisher("advert_batch", self.also_serves[-1])
        for namespace in ("", *self.also_serves) if devices.scanner.networked else ():
            self.publisher("receiver_status", namespace)
        if devices.scanner.source == "bluetooth" or devices.scanner.networked:
            self.source = open_advert_source(
                devices, self.now_s, site.beacons, receivers=site.receivers, other_tags=self._housemates
            )

    def take(self, records: list[Record]) -> None:
        for status in of_kind(ReceiverStatus, records):
            for namespace in ("", *self.also_serves):
                self.publisher("receiver_status", namespace).publish(to_message(status))
        super().take([record for record in records if not isinstance(record, ReceiverStatus)])

    def check(self, health: Health) -> None:
        super().check(health)
        scanner = self.site_file.devices.scanner
        if self.source and scanner.networked and not scanner.tag:
            health.errors.append("No tag is named. Set scanner.tag to its id, which `slad scan` lists.")

    def play(self, part: Slice, last: bool) -> None:
        self.send("adverts", part.until_s, part.adverts, last=last)

    def on_slice(self, until_s: float, records: list[Record]) -> None:
        # An empty batch says that nothing was in range. A carried scanner that has failed cannot say that.
        if records or not self.source or self.site_file.site.setup.receivers_hear_tag or self.source.status().streaming:
            self._share(until_s, records)

    def _share(self, until_s: float, records: list[Record]) -> None:
        """Each resident gets the readings of their own tag, and those of the objects."""
        own = [record for record in of_kind(Advert, records) if not isinstance(record, HousemateAdvert)]
        batch = self.batch("adverts", until_s, own, last=False)
        self.publisher("advert_batch").publish(batch)
        for tag, namespace in self._housemates.items():
            theirs = msg.AdvertBatch(slice=batch.slice)
            adverts = [advert.plain() for advert in of_kind(HousemateAdvert, records) if advert.tag == tag]
            adverts += [advert for advert in own if advert.radio != "receiver"]
            fill_batch(theirs, sorted(adverts, key=lambda advert: advert.t_s))
            self.publisher("advert_batch", namespace).publish(theirs)

    def poll(self) -> float:
        wait_s = super().poll()
        time_s = self._topic_clock.time_s(self.now_s())
        return wait_s if self.source or time_s is None else min(wait_s, self.cut(time_s - self._reorder_s))

    def _on_advert(self, message: msg.Advert) -> None:
        try:
            advert = from_message(message, Advert)
        except ValueError:
            self.note("malformed adverts")
            return
        now_s = self.now_s()
        self._topic_clock.hear(advert.t_s or now_s, now_s)
        listed_id = self._listed.get(id_key(advert.id))
        if listed_id is None and advert.radio == "ble" and self._listed:
            self.counts["adverts of unlisted devices dropped"] += 1
            return
        self.slicer.add([replace(advert, t_s=advert.t_s or now_s, id=listed_id or advert.id)])


NODE = BeaconScanner
