"""Simulate a drive, play it over DDS to the two real nodes, and measure what they publish against the truth."""

from __future__ import annotations

import argparse
import heapq
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rclpy
from nav_msgs.msg import Odometry
from sensor_msgs.msg import PointCloud2

from ekf_localizer.cli.main import main as command_line
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.results.track_truth import COLUMNS, track_errors
from ekf_localizer.results.truth import pose_errors
from ekf_localizer.ros.bag_player import Player
from ekf_localizer.ros.runtime import keep_on_loopback
from ekf_localizer.simulation.recording import write_bag, write_case
from ekf_localizer.simulation.vehicle import Recorded, Simulation
from ekf_localizer.simulation.yard import yard
from ekf_localizer.wire import cdr, decode

MARK = '.made-by-the-demo'
BAG_WITH_POSES = 'bag_with_poses'


@contextmanager
def running(executable: str, *options: str) -> Iterator[None]:
    process = subprocess.Popen(
        [str(Path(sys.executable).with_name(executable)), '--ros-args', '--log-level', 'error', *options]
    )
    try:
        yield
    finally:
        process.send_signal(signal.SIGINT)
        with suppress(subprocess.TimeoutExpired):
            process.wait(10)
        process.kill()


def drive_live(out: Path, rate: float) -> tuple[list[bytes], list[bytes]]:
    """What the localizer and the tracker published."""
    poses: list[bytes] = []
    clouds: list[bytes] = []
    rclpy.init(args=[])
    node = rclpy.create_node('demo')
    listeners = (
        node.create_subscription(Odometry, 'odometry/filtered', poses.append, 200, raw=True),
        node.create_subscription(PointCloud2, 'tracks', clouds.append, 200, raw=True),
    )
    with (
        Bag(out / 'bag') as bag,
        running('localizer_node', '--params-file', str(out / 'params.yaml')),
        running('tracker_node', '-r', 'odom:=odometry/filtered', '-p', 'require_odometry:=true'),
    ):
        player = Player(node, bag)
        for _ in range(300):
            if not all(node.count_publishers(listener.topic_name) for listener in listeners):
                rclpy.spin_once(node, timeout_sec=0.1)
        player.play(rate, lambda: not rclpy.ok(), lambda seconds: rclpy.spin_once(node, timeout_sec=seconds))
    node.destroy_node()
    rclpy.try_shutdown()
    return poses, clouds


def print_live_errors(simulation: Simulation, poses: list[bytes], clouds: list[bytes]) -> None:
    rows = [(cdr.stamp_of(pose), *(decode.odometry(pose).pose or ())) for pose in poses]
    localizer = pose_errors(np.reshape(rows, (-1, 4)), simulation.true_poses())
    tracks = [
        (cdr.stamp_of(cloud), *row)
        for cloud in clouds
        for row in zip(*(decode.point_cloud(cloud)[name] for name in COLUMNS[1:]))
    ]
    tracker = track_errors(np.reshape(tracks, (-1, 6)), simulation.true_objects())
    if localizer is None or tracker is None:
        sys.exit('The nodes published nothing. Does a firewall block UDP on the loopback interface?')
    pose, track = localizer.summary(), tracker.summary()
    print(f'localizer_node: {len(poses)} poses; RMSE {pose["rmse"]:.3f} m and {np.degrees(pose["yaw_rmse"]):.2f}°')
    print(f'tracker_node: {len(clouds)} frames; movers at {track["rmse"]:.2f} m, {track["velocity_rmse"]:.2f} m/s RMSE')


def write_reports(out: Path, simulation: Simulation, poses: list[bytes]) -> None:
    """By replay, which sees the innovations too. The tracker's gets the live poses, as the node did."""
    command_line(
        ['localize', *_words(out / 'bag', params=out / 'params.yaml', truth=out / 'truth.csv', out=out / 'localize')]
    )
    filtered = [Recorded(cdr.stamp_of(pose), '/odometry/filtered', pose) for pose in poses]
    bag = write_bag(out / BAG_WITH_POSES, heapq.merge(filtered, simulation.messages(), key=lambda one: one.arrival))
    command_line(['track', *_words(bag, remap='odom:=odometry/filtered', out=out / 'track')])


def _words(recording: Path, **options: object) -> list[str]:
    return [str(recording), *(f'--{name}={value}' for name, value in options.items())]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--out', type=Path, default=Path('out/demo'), help='for the bag and the reports')
    parser.add_argument('--seconds', type=float, default=36.0, help='the length of the drive')
    parser.add_argument('--rate', type=float, default=1.0, help='times real time')
    options = parser.parse_args()
    out, simulation = options.out, yard(options.seconds)
    if out.exists() and any(out.iterdir()) and not (out / MARK).exists():
        parser.error(f'{out} holds other files. Choose an empty folder.')
    for name in ('bag', BAG_WITH_POSES):
        shutil.rmtree(out / name, ignore_errors=True)
    out.mkdir(parents=True, exist_ok=True)
    (out / MARK).touch()
    write_case(out, simulation)
    keep_on_loopback()
    print(
        f'Playing {options.seconds:g} s of a simulated drive ({out / "bag"}) to localizer_node and tracker_node',
        flush=True,
    )
    poses, clouds = drive_live(out, options.rate)
    if poses:
        write_reports(out, simulation, poses)
    print('\nLive, against the truth:')
    print_live_errors(simulation, poses, clouds)


if __name__ == '__main__':
    main()
