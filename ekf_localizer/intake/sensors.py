"""LiDAR and radar messages, checked and turned to base_link's axes."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer import limits
from ekf_localizer.errors import Rejected
from ekf_localizer.estimation.geometry import Array
from ekf_localizer.intake.mounts import Mount
from ekf_localizer.perception.frames import Cloud, Scan
from ekf_localizer.settings.common import LidarSettings
from ekf_localizer.settings.tracker import RadarSettings
from ekf_localizer.wire import cdr, decode, detections, kinds

INTENSITY_FIELDS = ('intensity', 'intensities', 'i', 'reflectivity', 'signal')
DOPPLER_FIELDS = (
    *('range_rate', 'doppler_velocity', 'radial_speed', 'radial_velocity', 'doppler', 'velocity', 'v'),
    *('v_r', 'vr', 'vrad', 'v_rad'),
)
TIME_FIELDS = ('time', 't', 'timestamp', 'time_stamp', 'offset_time', 'time_offset')
TIME_UNITS = (1.0, 1e-3, 1e-6, 1e-9)  # s
LARGEST_BOX = 100.0  # m
LONGEST_SWEEP = 1.0  # s
NOTHING = np.zeros(0, np.float32)


def read_scan(payload: bytes, mount: Mount, is_reversed: bool) -> Scan:
    (angle_min, _, increment, beam_time, _, range_min, range_max), ranges, intensities = decode.laser_scan(payload)
    if not len(ranges):
        raise Rejected('empty_scan', 'A scan has no beams. Check the driver.')
    if len(intensities) not in (0, len(ranges)):
        raise Rejected('malformed', 'A scan has more ranges than intensities, or fewer. Check the driver.')
    if not (abs(angle_min) < 100 and 0 < abs(increment) * (len(ranges) - 1 or 1) < 1.1 * math.tau):
        raise Rejected('malformed', "A scan's angles are not radians of at most one turn. Check the driver.")
    if not abs(beam_time) * len(ranges) < LONGEST_SWEEP:
        beam_time = 0.0
    range_min = range_min if range_min > 0 else 0.0
    range_max = range_max if range_min < range_max < limits.SENSOR_RANGE else limits.SENSOR_RANGE
    first_time, beam_time = ((len(ranges) - 1) * beam_time, -beam_time) if is_reversed else (0.0, beam_time)
    return Scan(ranges, intensities, angle_min, increment, beam_time, range_min, range_max, mount.rotation, first_time)


def read_cloud(payload: bytes, mount: Mount, settings: LidarSettings) -> Cloud:
    fields = decode.point_cloud(payload)
    intensities, delays = _intensities(fields, settings.intensity_field), _delays(fields, cdr.stamp_of(payload))
    band = settings.min_height - mount.z, settings.max_height - mount.z
    return Cloud(*_coordinates(fields), intensities, delays, mount.rotation, band, mount.z)


def _coordinates(fields: dict[str, Array]) -> tuple[Array, Array, Array]:
    if 'x' not in fields or 'y' not in fields:
        raise Rejected('malformed', f'The cloud has no x and y, only {", ".join(fields)}. Check the topic.')
    return fields['x'], fields['y'], fields['z'] if 'z' in fields else np.zeros(len(fields['x']), np.float32)


def _sample(values: Array) -> Array:
    return values[:: len(values) // 512 | 1]


def _intensities(fields: dict[str, Array], chosen: str) -> Array:
    """Some drivers leave `intensity` at zero, and fill in another field."""
    if chosen and fields and chosen.lower() not in fields:
        advice = f'The cloud has no field "{chosen}", only {", ".join(fields)}. Change lidar.intensity_field.'
        raise Rejected('no_intensities', advice)
    present = [fields[name] for name in ((chosen.lower(),) if chosen else INTENSITY_FIELDS) if name in fields]
    return next((one for one in present[:-1] if (_sample(one) > 0).any()), present[-1] if present else NOTHING)


def _delays(fields: dict[str, Array], stamp: float) -> Array:
    """Seconds after the stamp. Makers count from the stamp or from the epoch, and in any unit down to nanoseconds."""
    times = next((fields[name] for name in TIME_FIELDS if name in fields), NOTHING)
    sample = _sample(times).astype(float)
    sample = sample[np.isfinite(sample) & (sample != 0)]  # a point without a return may have no time
    if not len(sample):
        return NOTHING
    first, last = float(sample.min()), float(sample.max())
    units = TIME_UNITS if times.dtype.kind == 'f' else TIME_UNITS[1:]
    readings = [(unit, origin) for origin in (0.0, stamp) for unit in units]
    # Failing those, they are on the sensor's own clock, and the stamp is taken for the first point's.
    readings += [(unit, first * unit) for unit in units if last - first < first / 100]
    for unit, origin in readings:
        if max(abs(first * unit - origin), abs(last * unit - origin)) < LONGEST_SWEEP and (
            origin or last - first > abs(last) / 100
        ):
            delays = times if unit == 1 and not origin else (times * np.float64(unit) - origin).astype(np.float32)
            is_sound = -LONGEST_SWEEP < delays.min() <= delays.max() < LONGEST_SWEEP
            return delays if is_sound else np.where(abs(delays) < LONGEST_SWEEP, delays, np.float32(0))
    return NOTHING


def read_positions(payload: bytes, mount: Mount) -> list[tuple[float, float]]:
    """The usable positions of a PoseArray, from the sensor's origin."""
    (xx, xy, xz), (yx, yy, yz), _ = mount.rotation
    found, far = [], limits.SENSOR_RANGE
    for x, y, z in decode.positions(payload):
        z = z if abs(z) < far else 0.0
        if abs(x) < far and abs(y) < far:
            found.append((xx * x + xy * y + xz * z, yx * x + yy * y + yz * z))
    return found


def read_boxes(payload: bytes, kind: str) -> Array:
    """Rows of x, y, z, length, width, height and yaw, from a Detection3DArray or a PoseArray. Unknown sizes are 0."""
    if kind == kinds.BOXES:
        boxes = detections.boxes(payload)
        boxes[~((boxes[:, 3:6] >= 0) & (boxes[:, 3:6] < LARGEST_BOX)).all(axis=1), 3:] = 0.0
    else:
        positions = decode.positions(payload)
        boxes = np.zeros((len(positions), 7))
        boxes[:, :3] = np.reshape(positions, (-1, 3))
    boxes[~(abs(boxes[:, 2]) < limits.SENSOR_RANGE), 2] = 0.0
    return boxes[(abs(boxes[:, :2]) < limits.COORDINATE).all(axis=1)]


def levelled_boxes(boxes: Array, mount: Mount) -> Array:
    """Along base_link's axes. A box is taken to stand upright in its sensor's frame."""
    rotation, turned = np.array(mount.rotation), boxes.copy()
    turned[:, :3] = boxes[:, :3] @ rotation.T
    ahead, left = rotation[:2, :2] @ [np.cos(boxes[:, 6]), np.sin(boxes[:, 6])]
    turned[:, 6] = np.arctan2(left, ahead)
    return turned


def doppler_field(fields: dict[str, Array], chosen: str = '') -> str | None:
    return next((name for name in ((chosen.lower(),) if chosen else DOPPLER_FIELDS) if name in fields), None)


def read_radar_cloud(payload: bytes, mount: Mount, settings: RadarSettings) -> Array:
    """Rows of range, bearing and range rate."""
    fields = decode.point_cloud(payload)
    name = doppler_field(fields, settings.doppler_field)
    if not fields:
        return np.zeros((0, 3))
    if name is None:
        raise Rejected(
            'no_doppler', f'The cloud has no Doppler field among {", ".join(fields)}. Set radar.doppler_field.'
        )
    limits.check_count(len(fields[name]), limits.DETECTIONS, 'radar returns')
    with np.errstate(invalid='ignore', over='ignore'):
        return _levelled(np.array(_coordinates(fields), float), fields[name].astype(float), mount, settings)


def read_radar_scan(payload: bytes, mount: Mount, settings: RadarSettings) -> Array:
    with np.errstate(invalid='ignore', over='ignore'):
        distance, azimuth, elevation, rate = decode.radar_scan(payload).astype(float).T
        level = np.cos(elevation)
        points = distance * np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
        return _levelled(points, rate, mount, settings)


def _levelled(points: Array, rate: Array, mount: Mount, settings: RadarSettings) -> Array:
    x, y, z = np.array(mount.rotation) @ points
    distance = np.hypot(x, y)
    # An object on the ground shows only the cosine of its elevation of its speed.
    rate = rate * np.hypot(distance, z) / np.maximum(distance, 1e-9) * (-1 if settings.flip_doppler else 1)
    usable = (distance > 0.01) & (distance < limits.SENSOR_RANGE) & (abs(rate) < limits.SPEED)
    return np.array([distance, np.arctan2(y, x), rate]).T[usable]
