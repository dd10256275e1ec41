"""Real nodes in processes of their own, heard over real DDS on loopback."""

import itertools
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

rclpy = pytest.importorskip('rclpy', reason='the node tests need ROS 2: run "make test"')

from live import executable  # noqa: E402

from ekf_localizer.ros.runtime import LATCHED, keep_on_loopback, message_class  # noqa: E402
from ekf_localizer.simulation.vehicle import KINDS  # noqa: E402

NUMBERS = itertools.count()


@pytest.fixture(scope='session')
def ros():
    keep_on_loopback()
    rclpy.init(args=[])
    yield
    rclpy.try_shutdown()


class Bench:
    """One test's own namespace, with a node that plays, listens and calls."""

    def __init__(self, folder):
        self.namespace = f'/bench{next(NUMBERS)}'
        self.private = [word for topic in ('tf', 'tf_static', 'diagnostics') for word in ('-r', f'/{topic}:={topic}')]
        self.node = rclpy.create_node('bench', namespace=self.namespace)
        self.executor = rclpy.executors.SingleThreadedExecutor()
        self.executor.add_node(self.node)
        self.log = Path(folder, 'log')
        self.processes, self.publishers = [], {}

    def spawn(self, *command, **options):
        with self.log.open('a') as sink:
            self.processes.append(
                subprocess.Popen([*map(str, command)], stdout=sink, stderr=sink, start_new_session=True, **options)
            )
        return self.processes[-1]

    def start(self, name, *options, command=None):
        return self.spawn(
            *(command or executable(name)), '--ros-args', '-r', f'__ns:={self.namespace}', *self.private, *options
        )

    def localizer(self, case, *options, **more):
        return self.start('localizer_node', '--params-file', case / 'params.yaml', *options, **more)

    def listen(self, kind, topic):
        heard = []
        self.node.create_subscription(kind, topic, heard.append, 1000)
        self.wait_for(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        return heard

    def wait_for(self, condition, seconds=30.0):
        deadline = time.monotonic() + seconds
        while not (result := condition()):
            assert time.monotonic() < deadline, self.log.read_text()
            self.executor.spin_once(0.02)
        return result

    def pause(self, seconds):
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def publisher(self, topic, qos=200):
        if topic not in self.publishers:
            self.publishers[topic] = self.node.create_publisher(
                message_class(KINDS[topic]), topic[1:], LATCHED if 'static' in topic else qos
            )
        return self.publishers[topic]

    def play(self, messages, gap=0.004, qos=200):
        publishers = [self.publisher(topic, qos) for topic in {one.topic for one in messages}]
        self.wait_for(lambda: all(publisher.get_subscription_count() for publisher in publishers))
        self.pause(0.5)
        for one in messages:
            self.publishers[one.topic].publish(one.payload)
            self.pause(0.3 if one.topic == '/tf_static' else gap)

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        assert client.wait_for_service(30), self.log.read_text()
        self.pause(0.3)
        future = client.call_async(kind.Request(**fields))
        self.wait_for(future.done)
        return future.result()

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()


@pytest.fixture
def bench(ros, tmp_path):
    made = Bench(tmp_path)
    yield made
    made.close()
