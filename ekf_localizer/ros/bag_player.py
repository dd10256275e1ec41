"""bag_player: publishes any bag that the replay can read, with /clock, and needs no rosbag2."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Collection
from pathlib import Path

import rclpy
from rclpy.node import Node
from rclpy.utilities import remove_ros_args
from rosgraph_msgs.msg import Clock

from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.runtime import LATCHED, message_class, ros_context
from ekf_localizer.wire import cdr, decode, encode
from ekf_localizer.wire.cdr import Writer, split_stamp

NEVER_PLAYED = ('clock', 'rosout', 'parameter_events')
GLOBAL_TOPICS = ('tf', 'tf_static')
CLOCK_PERIOD = 0.02  # s
LONGEST_WAIT = 10.0  # s for a first subscriber
SETTLING_TIME = 1.5  # s for the others to connect


class Player:
    def __init__(self, node: Node, bag: Bag, excluded: Collection[str] = (), without_frame: str = '') -> None:
        """`without_frame` is one whose children on /tf are left out, as a localizer publishes them anew."""
        self._bag, self._publishers, self._without_frame = bag, {}, without_frame
        namespace = node.get_namespace().strip('/') + '/'
        skipped = {*NEVER_PLAYED, *(topic.strip('/') for topic in excluded)}
        for topic, (kind, count) in bag.topics.items():
            name, message_type = topic.strip('/').removeprefix(namespace), message_class(kind)
            if name in skipped or not count:
                continue
            try:
                # Relative names, so that the player's namespace applies. Any topic may have been latched.
                qos = LATCHED if count <= LATCHED.depth or name.endswith('tf_static') else 200
                self._publishers[topic] = node.create_publisher(message_type, '/' * (name in GLOBAL_TOPICS) + name, qos)
            except (AttributeError, RuntimeError, rclpy.exceptions.NameValidationException):
                node.get_logger().warning(
                    f'Skipping {topic}: its type {kind} is not installed, or its name is invalid.'
                )
        if not self._publishers:
            raise UserError(f'none of the topics can be published here. {bag.listing()}')
        self._clock = node.create_publisher(Clock, '/clock', 10)

    def play(self, rate: float, should_stop: ShouldStop, pause: Callable[[float], None] = time.sleep) -> None:
        """`pause` passes up to so many seconds."""

        def wait_until(deadline: float) -> None:
            while not should_stop() and (left := deadline - time.monotonic()) > 0:
                pause(min(left, 0.1))

        static = [topic for topic in self._publishers if topic.endswith('tf_static')]
        for _, topic, payload in self._bag.messages(static):
            self._publishers[topic].publish(payload)
        give_up = time.monotonic() + LONGEST_WAIT
        while not (should_stop() or self._is_heard() or time.monotonic() > give_up):
            pause(0.05)
        wait_until(time.monotonic() + SETTLING_TIME)

        start, first, last_clock = time.monotonic(), None, 0.0
        for nanoseconds, topic, payload in self._bag.messages(self._publishers.keys() - static):
            recorded = nanoseconds * 1e-9
            first = recorded if first is None else first
            wait_until(start + (recorded - first) / rate)
            if should_stop():
                return
            if abs(recorded - last_clock) >= CLOCK_PERIOD:
                self._clock.publish(Writer().numbers('iI', 4, *split_stamp(recorded)).done())
                last_clock = recorded
            is_filtered = self._without_frame and topic.rpartition('/')[2] == 'tf'
            self._publishers[topic].publish(_without_children(self._without_frame, payload) if is_filtered else payload)
        wait_until(time.monotonic() + 0.5)  # for the last messages to be delivered

    def _is_heard(self) -> bool:
        return any(publisher.get_subscription_count() for publisher in self._publishers.values())


def _without_children(frame: str, payload: bytes) -> bytes:
    try:
        links = decode.stamped_transforms(payload)
    except (Rejected, *cdr.MALFORMED):
        return payload
    kept = [(stamp, link) for stamp, link in links if link.parent != frame]
    return payload if len(kept) == len(links) else encode.stamped_transforms(kept)


def run(should_stop: ShouldStop) -> None:
    parser = argparse.ArgumentParser(prog='bag_player', description=__doc__)
    parser.add_argument('bag', type=Path)
    parser.add_argument('--rate', type=float, default=1.0, help='times real time (default: 1)')
    parser.add_argument('--exclude', action='append', default=[], metavar='TOPIC', help='leave a topic out; repeatable')
    parser.add_argument('--without-frame', default='', metavar='FRAME', help='leave its children out of /tf')
    options = parser.parse_args(remove_ros_args()[1:])
    if not 0 < options.rate <= 1000:
        raise UserError('--rate must be above 0, and at most 1000.')
    with Bag(options.bag) as bag, ros_context():
        node = rclpy.create_node('bag_player')
        for warning in (warned := bag.warnings):
            node.get_logger().warning(warning)
        Player(node, bag, options.exclude, options.without_frame).play(options.rate, should_stop)
        for warning in bag.warnings[len(warned) :]:
            node.get_logger().warning(warning)
        node.get_logger().info(f'{"Stopped" if should_stop() else "Finished"} {options.bag}')
        node.destroy_node()
