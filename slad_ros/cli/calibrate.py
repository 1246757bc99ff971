"""slad calibrate"""

import sys
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from slad_ros.cli import options
from slad_ros.errors import SladError

if TYPE_CHECKING:
    from slad_ros.commissioning.listening import OpenTopic
    from slad_ros.devices.device_keys import DeviceConfig
    from slad_ros.drivers.source import Source


class Part(str, Enum):
    """What can be calibrated."""

    gyro = "gyro"
    accel = "accel"
    mag = "mag"
    path_loss = "path-loss"


def calibrate(
    part: Annotated[Part, typer.Argument(help="What to calibrate.", show_default=False)],
    site: options.Site = None,
    write: Annotated[bool, typer.Option("--write", help="Save the result in the site file.")] = False,
    seconds: Annotated[float | None, typer.Option(min=0.5, max=3600, help="How long to measure.")] = None,
    recording: Annotated[Path | None, typer.Option(help="Fit the IMU to this recording, not live.")] = None,
    beacon: Annotated[str | None, typer.Option(help="For path-loss: the beacon's id or name.")] = None,
    distances: Annotated[str, typer.Option(help="For path-loss: where to stand, in metres.")] = "0.5,1,2,4",
    namespace: options.Namespace = "",
) -> None:
    """Fit a sensor's errors or a beacon's path loss.

    That is the gyro's bias, or the ellipsoid of the accelerometer or the magnetometer. It prints the site keys to set.
    """
    from slad_ros.commissioning.calibrate import TASKS, calibrate_imu, calibrate_path_loss, raw_samples
    from slad_ros.io.run_config import site_for
    from slad_ros.io.site.site_edit import save_keys, with_keys

    if write and not site:
        raise SladError("--write needs the --site file to write in.")
    if recording and part == Part.path_loss:
        raise SladError("Path loss is measured live, from known --distances. Leave out --recording.")
    site_file = site_for(site, recording)
    task, usual_s = TASKS[part.value]
    seconds = seconds or usual_s
    if not recording:
        print(f"{task} It takes {seconds:g} s.", file=sys.stderr)
    if part == Part.path_loss:
        result = calibrate_path_loss(site_file, beacon, distances, seconds, _wait_for)
    else:
        result = calibrate_imu(part.value, raw_samples(site_file, recording, seconds, topic_opener(namespace)))
    print(f"# {result.summary}\n{with_keys('', result.keys)}", end="")
    if site and write:
        save_keys(site, result.keys)
    print(f"Saved in {site}." if write else "Merge this into the site file, or use --write.", file=sys.stderr)


def topic_opener(namespace: str) -> "OpenTopic":
    """Opens a site's IMU topic. ROS is imported only if it is called."""

    def open_topic(config: "DeviceConfig") -> "Source":
        try:
            from slad_ros.nodes.plumbing.taps import TopicSource
        except ImportError:
            raise SladError("imu.source is topic, which needs rclpy. Source ROS 2, or set imu.source.") from None
        return TopicSource(config, namespace).start()

    return open_topic


def _wait_for(place: str) -> None:
    print(f"{place}, and press Enter.", file=sys.stderr)
    if not sys.stdin.readline():
        raise SladError("The input ended before every distance was measured. Run this in a terminal.")
