"""Bags in every form, written by rosbags."""

import shutil
import sqlite3
import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support import STORE, drive

from ekf_localizer.errors import UserError
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.mcap import MAGIC
from ekf_localizer.simulation.vehicle import KINDS
from ekf_localizer.wire import decode, kinds

MESSAGES = [(round(one.arrival * 1e6) * 1000, one.topic, one.payload) for one in drive(2.0, beams=200).messages()]


def write(path, messages=MESSAGES, storage='MCAP', compression=None):
    writer, connections = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]), {}
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        for time, topic, payload in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, KINDS[topic], typestore=STORE)
            writer.write(connections[topic], time, payload)
    return path


def contents(path):
    with Bag(path) as bag:
        return list(bag.messages(bag.topics)), bag.warnings


def storage_file(folder):
    return next(file for file in folder.iterdir() if file.name != 'metadata.yaml')


@pytest.mark.parametrize(
    ('storage', 'compression'),
    [
        ('MCAP', None),
        ('MCAP', 'STORAGE'),
        ('MCAP', 'FILE'),
        ('SQLITE3', None),
        ('SQLITE3', 'FILE'),
        ('SQLITE3', 'MESSAGE'),
    ],
)
def test_each_storage_and_compression_as_a_folder_or_a_bare_file(tmp_path, storage, compression):
    folder = write(tmp_path / 'bag', storage=storage, compression=compression).rename(tmp_path / 'my bag #1?')
    for path in (folder, folder / 'metadata.yaml', storage_file(folder)):
        assert contents(path) == (MESSAGES, [])


def test_a_split_bag_is_read_in_order_whatever_its_metadata_says(tmp_path):
    (tmp_path / 'split').mkdir()
    for part in range(12):
        folder = write(tmp_path / str(part), MESSAGES[15 * part : 15 * part + 15])
        storage_file(folder).rename(tmp_path / f'split/drive_{part}.mcap')
    shutil.copy(folder / 'metadata.yaml', tmp_path / 'split')
    assert contents(tmp_path / 'split') == (MESSAGES, [])


def record(opcode, body):
    return struct.pack('<BQ', opcode, len(body)) + body


def text(value):
    return struct.pack('<I', len(value)) + value.encode()


def bare_mcap(groups, compress=None):
    """No definitions, no indexes and no summary; each group is a chunk, or loose records."""
    topics = sorted({topic for group in groups for _, topic, _ in group})
    data = MAGIC + record(1, text('ros2') + text(''))
    for number, topic in enumerate(topics, 1):
        data += record(3, struct.pack('<H', number) + text(KINDS.get(topic, 'odd_msgs/msg/Odd')) + text('') + text(''))
        data += record(4, struct.pack('<HH', number, number) + text(topic) + text('cdr') + text(''))
    for group in groups:
        body = b''.join(
            record(5, struct.pack('<HIQQ', topics.index(topic) + 1, 0, t, t) + payload) for t, topic, payload in group
        )
        if compress:
            packed = compress(body)
            body = record(
                6,
                struct.pack('<QQQI', group[0][0], group[-1][0], len(body), 0)
                + text('lz4')
                + struct.pack('<Q', len(packed))
                + packed,
            )
        data += body
    return data + record(2, bytes(20)) + MAGIC


@pytest.mark.parametrize('chunked', [False, True])
def test_an_mcap_with_overlapping_chunks_unknown_types_and_no_index(tmp_path, chunked):
    import lz4.frame

    messages = sorted([*MESSAGES, (MESSAGES[50][0] + 1, '/odd', b'?')], key=lambda message: message[0])
    by_topic = [[one for one in messages if one[1] == topic] for topic in dict.fromkeys(one[1] for one in messages)]
    (tmp_path / 'bare.mcap').write_bytes(bare_mcap(by_topic, lz4.frame.compress if chunked else None))
    found, warnings = contents(tmp_path / 'bare.mcap')
    assert (sorted(found), [one[0] for one in found], warnings) == (sorted(messages), [one[0] for one in messages], [])


def test_a_ros_1_bag(tmp_path):
    noetic = get_typestore(Stores.ROS1_NOETIC)
    noetic.register(get_types_from_msg('geometry_msgs/TransformStamped[] transforms', kinds.TRANSFORMS))
    with rosbag1.Writer(tmp_path / 'old.bag') as writer:
        connections = {
            topic: writer.add_connection(topic, KINDS[topic], typestore=noetic)
            for topic in {one[1] for one in MESSAGES}
        }
        for time, topic, payload in MESSAGES:
            writer.write(connections[topic], time, STORE.cdr_to_ros1(payload, KINDS[topic]))
    found, warnings = contents(tmp_path / 'old.bag')
    assert (len(found), warnings) == (len(MESSAGES), [])
    for topic, read in (('/odom', decode.odometry), ('/tf_static', decode.transforms)):
        assert [read(one[2]) for one in found if one[1] == topic] == [
            read(one[2]) for one in MESSAGES if one[1] == topic
        ]


@pytest.mark.parametrize(('storage', 'compression'), [('MCAP', None), ('MCAP', 'STORAGE'), ('SQLITE3', None)])
def test_what_a_killed_recorder_left_is_read_with_a_warning(tmp_path, storage, compression):
    messages = [(round(one.arrival * 1e6) * 1000, one.topic, one.payload) for one in drive(8.0).messages()]
    folder = write(tmp_path / 'bag', messages, storage, compression)
    (folder / 'metadata.yaml').unlink()
    whole = storage_file(folder).read_bytes()
    storage_file(folder).write_bytes(whole[: len(whole) * 2 // 3])
    found, warnings = contents(folder)
    assert len(found) > len(messages) // 3
    assert found == messages[: len(found)]
    assert 'cut short' in warnings[0]


def test_messages_in_a_write_ahead_log_are_read_and_the_bag_is_left_alone(tmp_path):
    file = storage_file(write(tmp_path / 'bag', MESSAGES[:-1], 'SQLITE3'))
    recorder = sqlite3.connect(file, isolation_level=None)
    recorder.execute('PRAGMA journal_mode = WAL')
    time, topic, payload = MESSAGES[-1]
    recorder.execute(
        'INSERT INTO messages (topic_id, timestamp, data) SELECT id, ?, ? FROM topics WHERE name = ?',
        (time, payload, topic),
    )
    left = shutil.copytree(file.parent, tmp_path / 'left')
    recorder.close()
    before = {one.name: one.read_bytes() for one in left.iterdir()}
    assert contents(left)[0] == MESSAGES
    assert {one.name: one.read_bytes() for one in left.iterdir()} == before


@pytest.mark.parametrize(
    ('content', 'mention'),
    [(b'', 'no messages'), (b'id,x,y\n', 'not a bag'), (MAGIC, 'no messages'), (None, 'does not exist')],
)
def test_what_is_no_bag_is_refused(tmp_path, content, mention):
    if content is not None:
        (tmp_path / 'file').write_bytes(content)
    with pytest.raises(UserError, match=mention):
        Bag(tmp_path / 'file')


@pytest.fixture(scope='module')
def small_files(tmp_path_factory):
    forms = ('MCAP', None), ('MCAP', 'STORAGE'), ('MCAP', 'FILE'), ('SQLITE3', None)
    return [
        storage_file(write(tmp_path_factory.mktemp('fuzz') / 'bag', MESSAGES[:12], *form)).read_bytes()
        for form in forms
    ]


@given(
    st.integers(0, 3),
    st.lists(st.tuples(st.floats(0, 1), st.binary(min_size=1, max_size=9)), max_size=6),
    st.floats(0, 2),
)
def test_a_mangled_bag_is_read_or_refused_but_never_crashes(tmp_path, small_files, form, edits, kept):
    content = bytearray(small_files[form])
    for where, piece in edits:
        start = int(where * len(content))
        content[start : start + len(piece)] = piece
    (tmp_path / 'mangled').write_bytes(content[: int(kept * len(content))])
    with suppress(UserError):
        assert all(isinstance(payload, bytes) for _, _, payload in contents(tmp_path / 'mangled')[0])
