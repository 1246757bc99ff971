"""Run stages over slices of data in one process, exactly as the nodes do over DDS."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice, pairwise

from slad_ros.core.recording import Slice, slice_end_s
from slad_ros.core.records import ImuBatch, Record, SensorFault
from slad_ros.core.setup import Setup
from slad_ros.core.stage import Previewer, Stage, of_kind
from slad_ros.health.sensor_check import SensorCheck
from slad_ros.pipeline.wiring import STREAMS, WIRES, step

Streams = dict[str, list[Record]]
OFFLINE_BLOCK = 250  # Slices. A stage's code then stays in the CPU's cache, which saves about an eighth of the time.
_LONGEST_PREVIEW_S = 600.0  # Longer slices need no preview, and it would take much memory.
_OUTPUTS = STREAMS.keys() - {"imu", "adverts"}


def checked(slices: Iterable[Slice], setup: Setup) -> Iterator[Slice]:
    """The slices as the stages may take them: with a `SensorFault` in place of faulty samples."""
    check = SensorCheck(setup)
    for part in slices:
        screened = check.screen(part.imu)
        faults = [record for record in screened if isinstance(record, SensorFault)] if len(screened) > 1 else []
        if faults and not part.adverts:
            yield from _parted(screened, part.until_s)
        else:
            yield part if screened is part.imu else Slice(part.until_s, screened, part.adverts)


def _parted(records: list[Record], until_s: float) -> Iterator[Slice]:
    """A long slice, cut after each batch and each fault, so that the stages meet those in time order."""
    first = 0
    for end, record in enumerate(records[:-1], 1):
        if isinstance(record, ImuBatch | SensorFault):
            last_s = float(record.t_s[-1]) if isinstance(record, ImuBatch) else record.end_s
            yield Slice(min(slice_end_s(last_s), until_s), records[first:end], [])
            first = end
    yield Slice(until_s, records[first:], [])


def flow(
    stages: Mapping[str, Stage], slices: Iterable[Slice], block: int = 1, first_s: Mapping[str, float] | None = None
) -> Iterator[tuple[float, Streams]]:
    """Yield each slice's end and every stream's records. Stages go by node name; one left out is silent.

    Each stage takes `block` slices before the next has its turn. Data flows one way, so the result is the same.
    """
    wires = {name: wire for name, wire in WIRES.items() if name in stages}
    wires |= {name: replace(wires[name], first_s=t_s) for name, t_s in (first_s or {}).items() if name in wires}
    pairs = pairwise(chain(slices, [None]))
    while turn := [
        (part.until_s, following is None, {"imu": part.imu, "adverts": part.adverts})
        for part, following in islice(pairs, block)
        if part
    ]:
        ahead_s = turn[-1][0] - turn[0][0]
        for name, wire in wires.items():
            if 0 < ahead_s < _LONGEST_PREVIEW_S and isinstance(stage := stages[name], Previewer):
                batches = [record for *_, streams in turn for record in of_kind(ImuBatch, streams["imu"])]
                if batches and wire.first_s <= turn[0][0]:
                    stage.preview(batches, turn[-1][0])
            for until_s, last, streams in turn:
                records: list[Record] = []
                for stream in wire.inputs:
                    records += streams.get(stream, ())
                streams[wire.output] = step(stages[name], wire, records, until_s, last=last)
        yield from ((until_s, streams) for until_s, _, streams in turn)


def collect(stages: Mapping[str, Stage], slices: Iterable[Slice], keep: Container[str] = _OUTPUTS) -> Streams:
    """What the stages put out, by stream."""
    found: Streams = defaultdict(list)
    for _, streams in flow(stages, slices, OFFLINE_BLOCK):
        for name, records in streams.items():
            if name in keep:
                found[name] += records
    return found
