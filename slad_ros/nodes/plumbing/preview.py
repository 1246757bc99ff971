"""A foot's newest samples, sent ahead of their slice so that pdr_zupt finds a footfall without waiting for it."""

import math

from slad_ros.msg import ImuBatch, Slice
from slad_ros.nodes.messages.convert import fill_batch
from slad_ros.nodes.plumbing.base import SladNode
from slad_ros.pipeline.slicer import Slicer

PREVIEW_PERIOD_S = 0.05  # A serial port is read about this often.


def send_preview(node: SladNode, slicer: Slicer, data_s: float) -> float:
    """Publish the samples from the last slice's end to `data_s`, and return the seconds until the next is due."""
    if node.site_file.site.setup.odometry != "strides" or not node.is_heard("imu_preview"):
        return math.inf
    if samples := slicer.preview(data_s):
        message = ImuBatch(slice=Slice(source=node.full_name, until_s=slicer.until_s))
        fill_batch(message, samples)
        node.publisher("imu_preview").publish(message)
    return PREVIEW_PERIOD_S
