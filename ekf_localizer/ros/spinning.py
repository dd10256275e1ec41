"""The nodes' main loop. It sleeps through the motion's many small messages, and reads them when they are needed.

An executor wakes for every message, which costs far more than the filter does. So this loop waits on a wait set of
its own, as rclpy.wait_for_message does, and leaves only timers, services and events to an executor.
"""

from __future__ import annotations

import gc
import heapq
import math
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation

from ekf_localizer.ros.engine_node import EngineNode
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.runtime import ros_context

LONGEST_NAP = 0.05  # s; the queues hold several times as much
OLDEST = 1.0  # s; a message that seems to have waited longer has a stamp from another clock


class Taken(NamedTuple):
    sent: int  # ns, by the publisher's clock
    received: int  # ns, by the system clock; some middlewares leave it at 0
    message: Any
    callback: Callable[..., None]


class Waiter:
    """A wait set that is made anew only when the node has gained a subscription."""

    def __init__(self, node: EngineNode) -> None:
        self._context, self._size = node.context, -1
        self._timers, self._services = ([one.handle for one in group] for group in (node.timers, node.services))

    def wait(self, subscriptions: list[Any], seconds: float, with_chores: bool) -> tuple[list[Any], bool]:
        """The subscriptions that have a message, and whether a timer or a service is ready."""
        if len(subscriptions) > self._size:
            self._size = len(subscriptions)
            counts = self._size, 0, len(self._timers), 0, len(self._services), 0
            self._set = rclpy_implementation.WaitSet(*counts, self._context.handle)
        wait_set = self._set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        if with_chores:
            for timer in self._timers:
                wait_set.add_timer(timer)
            for service in self._services:
                wait_set.add_service(service)
        wait_set.wait(int(seconds * 1e9))
        ready = [one for index, one in enumerate(subscriptions) if wait_set.is_ready('subscription', index)]
        return ready, with_chores and any(map(wait_set.get_ready_entities, ('timer', 'service')))


def _queued(subscription: Any) -> Iterator[Taken]:
    """No more than a queue's worth, so that a flood cannot keep the node from its other work."""
    for _ in range(subscription.qos_profile.depth):
        if (taken := subscription.handle.take_message(subscription.msg_type, subscription.raw)) is None:
            return
        message, info = taken
        yield Taken(info['source_timestamp'], info['received_timestamp'], message, subscription.callback)


def _read(subscriptions: Collection[Any]) -> None:
    """In the order in which they were sent. Only rclpy's own /clock is not raw; it goes first."""
    queues = []
    for subscription in subscriptions:
        if subscription.raw:
            queues.append(list(_queued(subscription)))
        else:
            for taken in _queued(subscription):
                taken.callback(taken.message)
    for _, received, payload, callback in heapq.merge(*queues, key=lambda taken: taken.sent):
        age = time.time() - received * 1e-9
        callback(payload, age if 0 < age < OLDEST else 0.0)


def spin(build: Callable[[], EngineNode], should_stop: ShouldStop) -> None:
    with ros_context():
        node, executor = build(), SingleThreadedExecutor()
        executor.add_node(node)
        gc.freeze()  # a full collection over the map and the modules would stall a scan
        try:
            _loop(node, executor, should_stop)
        finally:
            executor.shutdown()
            node.destroy_node()


def _loop(node: EngineNode, executor: SingleThreadedExecutor, should_stop: ShouldStop) -> None:
    waiter, listening, looked_around = Waiter(node), node.listening(), -math.inf
    while not should_stop():
        nap, now = min(node.time_to_spare(), LONGEST_NAP), time.monotonic()
        watched, unwatched = (
            (listening.urgent, listening.patient) if nap > 0 else (listening.urgent + listening.patient, [])
        )
        # Each thing in a wait set makes every wait dearer, so the rare ones join it only now and then.
        looks_around = now - looked_around >= LONGEST_NAP or not listening.urgent
        if looks_around:
            watched, looked_around = watched + listening.rare, now
        ready, has_chores = waiter.wait(watched, nap if nap > 0 else looked_around + LONGEST_NAP - now, looks_around)
        _read(ready + unwatched)
        if has_chores:
            executor.spin_once(timeout_sec=0)
            listening, looked_around = node.listening(), -math.inf
