"""A bag's messages by rosbags, as a user's script would read them."""

from pathlib import Path

from rosbags.highlevel import AnyReader


def messages(bag):
    """Topic, stamp and message."""
    with AnyReader([Path(bag)]) as reader:
        for connection, _, raw in reader.messages():
            message = reader.deserialize(raw, connection.msgtype)
            header = message.transforms[0].header if connection.topic == '/tf_static' else message.header
            yield connection.topic, header.stamp.sec + header.stamp.nanosec * 1e-9, message
