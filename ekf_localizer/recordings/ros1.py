"""ROS 1 bags, converted to ROS 2's wire format as they are read."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path

from ekf_localizer.errors import UserError
from ekf_localizer.recordings.storage import Message, Topic, optional_module
from ekf_localizer.wire import kinds

MAGIC = b'#ROSBAG V2.0'


class Ros1File:
    def __init__(self, path: Path, name: Path) -> None:
        rosbag1 = optional_module('rosbags.rosbag1', 'rosbags', 'a ROS 1 bag')
        self._name = name
        self.warnings: list[str] = []
        self._reader = rosbag1.Reader(path)
        try:
            self._reader.open()
        except Exception as error:  # a damaged index raises errors of many types
            raise UserError(f'cannot read the ROS 1 bag {name}: {error} "rosbag reindex" may mend it.') from None
        self.topics = {
            topic: Topic((info.msgtype or 'unknown').replace('tf/msg/tfMessage', kinds.TRANSFORMS), info.msgcount)
            for topic, info in self._reader.topics.items()
        }

    def close(self) -> None:
        self._reader.close()

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        connections = [link for link in self._reader.connections if link.topic in topics]
        if not connections:
            return
        store = get_typestore(Stores.ROS2_HUMBLE)
        unreadable = set()
        try:
            for link in connections:
                if self.topics[link.topic].kind not in store.types:
                    described = get_types_from_msg(link.msgdef.data, link.msgtype)
                    store.register({kind: fields for kind, fields in described.items() if kind not in store.types})
            for link, time, payload in self._reader.messages(connections):
                try:
                    converted = bytes(store.ros1_to_cdr(payload, self.topics[link.topic].kind))
                except Exception:  # such as a Marker, which has more fields in ROS 2
                    if link.topic not in unreadable:
                        unreadable.add(link.topic)
                        self.warnings.append(f'Messages on {link.topic} do not convert to ROS 2, and are left out.')
                    continue
                yield time, link.topic, converted
        except Exception as error:
            self.warnings.append(f'{self._name} is damaged ({error}). What came before was read.')
