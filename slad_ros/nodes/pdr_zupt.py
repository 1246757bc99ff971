"""pdr_zupt: strides from a foot's IMU, or steps from a phone's."""

from slad_ros.core.records import Record, Stride
from slad_ros.nodes.frames import Frames
from slad_ros.nodes.stage_node import StageNode


class PdrZupt(StageNode):
    """Dead reckoning."""

    def __init__(self) -> None:
        super().__init__("pdr_zupt")
        self.frame_id = Frames.of(self.person_id).odometry
        self.publisher("stride")
        self.resume()

    def show(self, inputs: list[Record], output: list[Record]) -> None:
        self.publish_each("stride", Stride, output)
        for stride in output:
            if isinstance(stride, Stride) and stride.clipped:
                self.note("strides with clipping: raise the sensor's range")
            if isinstance(stride, Stride) and stride.samples_lost:
                self.note("strides with samples lost")


NODE = PdrZupt
