"""rssi_filter: ranges from adverts, and the health of the beacons."""

from slad_ros.care.equipment import battery_is_low
from slad_ros.core.records import Advert, BeaconRange, Record
from slad_ros.core.stage import of_kind
from slad_ros.nodes.plumbing.base import Health
from slad_ros.nodes.plumbing.stage_node import StageNode
from slad_ros.pipeline.node_settings import RadioWatchSettings
from slad_ros.pipeline.stages import Ranging, make_ranging


class RssiFilterNode(StageNode[Ranging]):
    """Only the site's own beacons and receivers are watched, so passing devices cost no memory here."""

    def __init__(self) -> None:
        super().__init__("rssi_filter", make_ranging)
        self._names = {key: key for key in self.site.receivers} | {k: b.name for k, b in self.site.beacons.items()}
        self._heard_s: dict[str, float] = {}
        self._low_batteries: set[str] = set()
        self.publisher("beacon_range")
        self.resume()

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        self.publish_each("beacon_range", BeaconRange, output)
        for key in self._names:
            self._heard_s[key] = min(self._heard_s.get(key, self.until_s), self.until_s)
        for advert in of_kind(Advert, inputs):
            if advert.id in self._names:
                self._heard_s[advert.id] = advert.t_s
                self._watch_battery(advert)

    def check(self, health: Health) -> None:
        super().check(health)
        silences_s = {key: self.until_s - heard_s for key, heard_s in self._heard_s.items()}
        health.values |= {f"{self._names[key]} unheard_s": round(value) for key, value in silences_s.items()}
        limit_s = self.settings(RadioWatchSettings).unheard_s
        unheard = [self._names[key] for key, silence_s in silences_s.items() if silence_s > limit_s]
        for fault, names in (("unheard", unheard), ("low battery", sorted(self._low_batteries))):
            if names:
                health.warnings.append(f"{fault}: {', '.join(names)}")

    def _watch_battery(self, advert: Advert) -> None:
        name = "the worn tag" if advert.radio == "receiver" else self._names[advert.id]
        if (low := battery_is_low(advert)) is not None:
            (self._low_batteries.add if low else self._low_batteries.discard)(name)


NODE = RssiFilterNode
