"""The fields that the engines need, from serialized messages. A damaged one raises one of cdr.MALFORMED."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.wire import cdr, rotations

FRAME_OFFSET = 12  # of a header's frame_id
TWIST = cdr.layout(0, '2d24xd'), cdr.layout(1, '2d24xd')
IMU = cdr.layout(0, '104x4d'), cdr.layout(1, '104x4d')
ODOMETRY = cdr.layout(0, '7d288x2d24xd'), cdr.layout(1, '7d288x2d24xd')
POSITION = cdr.layout(0, '3d32x'), cdr.layout(1, '3d32x')
FIELD_TYPES = {1: 'i1', 2: 'u1', 3: 'i2', 4: 'u2', 5: 'i4', 6: 'u4', 7: 'f4', 8: 'f8'}
MOST_FIELDS = 256


class Odometry(NamedTuple):
    frame: str
    child_frame: str
    pose: Pose | None  # None where it is not usable
    forward: float
    sideways: float
    yaw_rate: float


class Transform(NamedTuple):
    parent: str
    child: str
    translation: tuple[float, ...]
    quaternion: tuple[float, ...]


def frame_of(payload: bytes) -> str:
    return cdr.name_at(payload, FRAME_OFFSET)[0]


def twist(payload: bytes) -> tuple[str, float, float, float]:
    """Of a TwistStamped, with or without covariance: the frame, the forward and sideways speeds, the yaw rate."""
    frame, end = cdr.name_at(payload, FRAME_OFFSET)
    forward, sideways, yaw_rate = TWIST[payload[1]].unpack_from(payload, end + (4 - end) % 8)
    return frame, forward, sideways, yaw_rate


def imu(payload: bytes) -> tuple[str, tuple[float, ...]]:
    """The frame, then the angular velocity and the first entry of its covariance."""
    frame, end = cdr.name_at(payload, FRAME_OFFSET)
    return frame, IMU[payload[1]].unpack_from(payload, end + (4 - end) % 8)


def odometry(payload: bytes) -> Odometry:
    frame, end = cdr.name_at(payload, FRAME_OFFSET)
    child, end = cdr.name_at(payload, end + -end % 4)
    values = ODOMETRY[payload[1]].unpack_from(payload, end + (4 - end) % 8)
    return Odometry(frame, child, planar_pose(values), *values[7:])


def planar_pose(values: tuple[float, ...]) -> Pose | None:
    """From a position followed by a quaternion."""
    x, y, quaternion = values[0], values[1], values[3:7]
    if abs(x) < limits.COORDINATE and abs(y) < limits.COORDINATE and rotations.is_rotation(quaternion):
        return x, y, rotations.yaw_of(quaternion)
    return None


def pose(payload: bytes) -> Pose | None:
    """Of a PoseStamped or a PoseWithCovarianceStamped."""
    reader = cdr.Reader(payload)
    reader.frame()
    return planar_pose(reader.numbers('7d', 8))


def planar_covariance(payload: bytes) -> Array:
    """Of a PoseWithCovarianceStamped, in x, y and yaw."""
    reader = cdr.Reader(payload)
    reader.frame()
    return reader.array('f8', 43)[7:].reshape(6, 6)[np.ix_([0, 1, 5], [0, 1, 5])].astype(float)


def positions(payload: bytes) -> list[tuple[float, float, float]]:
    """Of a PoseArray."""
    start = cdr.aligned(cdr.name_at(payload, FRAME_OFFSET)[1], 4)
    (count,) = cdr.LENGTH[payload[1]].unpack_from(payload, start)
    limits.check_count(count, limits.DETECTIONS, 'detections')
    start, pose = cdr.aligned(start + 4, 8), POSITION[payload[1]]
    if count and start + count * pose.size > len(payload):
        raise EOFError
    return list(pose.iter_unpack(payload[start : start + count * pose.size]))


def laser_scan(payload: bytes) -> tuple[tuple[float, ...], Array, Array]:
    """The seven scalars from angle_min to range_max, the ranges and the intensities."""
    reader = cdr.Reader(payload, cdr.name_at(payload, FRAME_OFFSET)[1])
    *geometry, count = reader.numbers('7fI', 4)
    limits.check_count(count, limits.BEAMS, 'beams')
    return tuple(geometry), reader.array('f4', count), reader.array('f4', reader.count())


def point_cloud(payload: bytes) -> dict[str, Array]:
    """Each field of a PointCloud2 by its lower-case name, read by offsets and steps."""
    reader = cdr.Reader(payload)
    reader.frame()
    height, width, field_count = reader.numbers('3I', 4)
    limits.check_count(height * width, limits.CLOUD_POINTS, 'points')
    limits.check_count(field_count, MOST_FIELDS, 'fields')
    fields = [(reader.name().lower(), reader.numbers('IB3xI', 4)) for _ in range(field_count)]
    order = '>' if reader.numbers('B', 1)[0] else '<'
    point_step, row_step, size = reader.numbers('3I', 4)
    data = reader.array('u1', size)
    row_step = max(row_step, width * point_step)
    columns = {}
    for name, (offset, datatype, _) in fields:
        if datatype not in FIELD_TYPES:
            continue
        dtype = np.dtype(order + FIELD_TYPES[datatype])
        if not height * width:
            columns[name] = np.zeros(0, dtype)
        elif offset + dtype.itemsize > point_step or (height - 1) * row_step + width * point_step > size:
            raise Rejected('malformed', "The cloud's data does not match its fields and steps. Check the driver.")
        else:
            columns[name] = np.ndarray((height, width), dtype, data, offset, (row_step, point_step)).reshape(-1)
    return columns


def radar_scan(payload: bytes) -> Array:
    """Rows of range, azimuth, elevation and Doppler velocity."""
    reader = cdr.Reader(payload)
    reader.frame()
    count = reader.count()
    limits.check_count(count, limits.DETECTIONS, 'radar returns')
    return reader.array('f4', 5 * count).reshape(-1, 5)[:, :4]


def transforms(payload: bytes) -> list[Transform]:
    return [transform for _, transform in stamped_transforms(payload)]


def stamped_transforms(payload: bytes) -> list[tuple[float, Transform]]:
    reader, found = cdr.Reader(payload), []
    count = reader.count()
    limits.check_count(count, limits.STATIC_FRAMES, 'transforms')
    for _ in range(count):
        seconds, nanoseconds = reader.numbers('iI', 4)
        parent, child, values = reader.name(), reader.name(), reader.numbers('7d', 8)
        found.append((seconds + nanoseconds * 1e-9, Transform(parent, child, values[:3], values[3:])))
    return found
