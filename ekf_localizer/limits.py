"""Sizes past which input is refused. Each lies well above real use."""

from ekf_localizer.errors import Rejected

BEAMS = 100_000
CLOUD_POINTS = 4_000_000
DETECTIONS = 2_000
TRACKS = 4_000
LANDMARKS = 1_000_000
SURVEYED_LANDMARKS = 50_000
DRIVE_MESSAGES = 5_000_000  # that a survey, a calibration or the smoother holds at once
SENSORS = 32
STATIC_FRAMES = 10_000
TEXT_FILE_BYTES = 256 * 2**20
YAML_FILE_BYTES = 16 * 2**20
BAG_CHUNK_BYTES = 2**30
SENSOR_RANGE = 1e4  # m
COORDINATE = 1e8  # m; UTM northings reach 1e7
SPEED = 1e3  # m/s, of a tracked object or the tracker's vehicle


def check_count(count: int, limit: int, things: str) -> None:
    if count > limit:
        raise Rejected(
            'too_large', f'{count:,} {things} in one message exceed the limit of {limit:,}. Thin them out upstream.'
        )
