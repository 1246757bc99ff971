"""Run stages over slices of data in one process, exactly as the nodes do over DDS."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import chain, pairwise

from slad_ros.core.recording import Slice
from slad_ros.core.records import Record
from slad_ros.core.site import Worn
from slad_ros.core.stage import Stage
from slad_ros.pipeline.wiring import STREAMS, step, wiring

Streams = dict[str, list[Record]]
_OUTPUTS = STREAMS.keys() - {"imu", "adverts"}


def flow(stages: Mapping[str, Stage], worn: Worn, slices: Iterable[Slice]) -> Iterator[tuple[float, Streams]]:
    """Yield each slice's end and every stream's records. Stages go by node name; one left out is silent."""
    wires = {name: wire for name, wire in wiring(worn, positioned=True).items() if name in stages}
    for part, following in pairwise(chain(slices, [None])):
        assert part is not None
        streams: Streams = {"imu": part.imu, "adverts": part.adverts}
        for name, wire in wires.items():
            records = [record for stream in wire.inputs for record in streams.get(stream, ())]
            streams[wire.output] = step(stages[name], wire, records, part.until_s, last=following is None)
        yield part.until_s, streams


def collect(
    stages: Mapping[str, Stage], worn: Worn, slices: Iterable[Slice], keep: Container[str] = _OUTPUTS
) -> Streams:
    """What the stages put out, by stream."""
    found: Streams = defaultdict(list)
    for _, streams in flow(stages, worn, slices):
        for name, records in streams.items():
            if name in keep:
                found[name] += records
    return found
