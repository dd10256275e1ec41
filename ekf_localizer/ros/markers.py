"""What RViz shows of the two engines."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from ekf_localizer.estimation.geometry import Array, box_corners, compose, ellipse
from ekf_localizer.localization.landmarks.landmark_map import LandmarkMap
from ekf_localizer.localization.measurements import LOST, TRACKING, Estimate, ScanResult

Place = Sequence[float]
WHITE, GREY, BLUE = (1.0, 1.0, 1.0), (0.6, 0.6, 0.6), (0.3, 0.7, 1.0)
GREEN, ORANGE, RED = (0.0, 0.8, 0.5), (1.0, 0.65, 0.0), (1.0, 0.25, 0.2)
MOST_LANDMARKS = 500  # the nearest
MOST_LABELS = 100
ELLIPSE_SIDES = 16
ARROW_TIME = 1.0  # s of travel that an arrow shows


def _marker(frame: str, namespace: str, kind: int, size: float, colour: Place, places: Iterable[Place] = ()) -> Marker:
    """Unstamped, so that RViz draws it by the newest transform."""
    marker = Marker(ns=namespace, type=kind, color=ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0))
    marker.header.frame_id = frame
    marker.scale.x = marker.scale.y = marker.scale.z = size
    marker.points = [Point(x=float(place[0]), y=float(place[1])) for place in places]
    return marker


def _labels(frame: str, namespace: str, labelled: Iterable[tuple[str, Place]]) -> list[Marker]:
    markers = []
    for number, (text, place) in zip(range(MOST_LABELS), labelled):
        marker = _marker(frame, namespace, Marker.TEXT_VIEW_FACING, 0.45, WHITE)
        marker.id, marker.text = number, text
        marker.pose.position = Point(x=float(place[0]), y=float(place[1]) + 0.5, z=0.5)
        markers.append(marker)
    return markers


def _ellipse_lines(x: float, y: float, var_x: float, var_y: float, cov_xy: float) -> list[Place]:
    major, minor, angle = ellipse(var_x, var_y, cov_xy)
    turns = (math.tau * side / ELLIPSE_SIDES for side in range(ELLIPSE_SIDES + 1))
    corners = (compose((x, y, angle), (major * math.cos(turn), minor * math.sin(turn), 0.0)) for turn in turns)
    return [corner for side in pairwise(corners) for corner in side]


def _box_edges(x: float, y: float, yaw: float, length: float, width: float, height: float) -> list[Place]:
    corners = box_corners(x, y, yaw, length, width).tolist()
    edges: list[Place] = [(*corner, z) for z in {0.0, height} for side in pairwise(corners) for corner in side]
    return edges + [(*corner, z) for corner in corners[1:] for z in (0.0, height) if height]


def _replacing_all(markers: list[Marker]) -> list[Marker]:
    drawn = [marker for marker in markers if marker.points or marker.text]
    return [Marker(action=Marker.DELETEALL), *drawn]


def localizer_markers(
    frame: str, landmarks: LandmarkMap, estimate: Estimate | None, scan: ScanResult | None, path: Sequence[Place]
) -> list[Marker]:
    here = estimate.belief.position if estimate else landmarks.points[0]
    shown = landmarks.nearest(np.array([here]), min(len(landmarks), MOST_LANDMARKS))[1][0].tolist()
    markers = [_marker(frame, 'map', Marker.SPHERE_LIST, 0.25, BLUE, (landmarks.points[index] for index in shown))]
    markers += _labels(frame, 'map_ids', ((landmarks.ids[index], landmarks.points[index]) for index in shown))
    if estimate:
        x, y, _, var_x, var_y, _, cov_xy, _, _ = estimate.belief
        colour = {TRACKING: GREEN, LOST: RED}.get(estimate.status, ORANGE)
        markers.append(
            _marker(frame, 'covariance', Marker.LINE_LIST, 0.03, colour, _ellipse_lines(x, y, var_x, var_y, cov_xy))
        )
        markers.append(_marker(frame, 'path', Marker.LINE_STRIP, 0.04, WHITE, path if len(path) > 1 else ()))
        markers += _labels(frame, 'status', [(estimate.status, (x, y))])
    if estimate and scan and scan.posterior and estimate.stamp - scan.stamp < 1.0:
        sensor = compose(scan.posterior.pose, (scan.sensor.x, scan.sensor.y, 0.0))
        matched = {index: landmarks.points[landmark] for index, landmark, _ in scan.matches}
        seen = (compose(sensor, (r * math.cos(bearing), r * math.sin(bearing), 0.0)) for r, bearing in scan.detections)
        rays = [end for place in matched.values() for end in (sensor, place)]
        markers.append(_marker(frame, 'matched', Marker.LINE_LIST, 0.03, GREEN, rays))
        unmatched = (place for index, place in enumerate(seen) if index not in matched)
        markers.append(_marker(frame, 'unmatched', Marker.SPHERE_LIST, 0.2, RED, unmatched))
    return _replacing_all(markers)


def tracker_markers(frame: str, tracks: Array) -> list[Marker]:
    arrows: list[Place] = []
    for x, y, vx, vy in tracks[tracks['moving'] > 0][['x', 'y', 'vx', 'vy']].tolist():
        tip = x + ARROW_TIME * vx, y + ARROW_TIME * vy, math.atan2(vy, vx)
        arrows += [(x, y), tip, tip, compose(tip, (-0.3, 0.15, 0.0)), tip, compose(tip, (-0.3, -0.15, 0.0))]
    ellipses = [end for row in tracks[['x', 'y', 'var_x', 'var_y', 'cov_xy']].tolist() for end in _ellipse_lines(*row)]
    movers_first = tracks[(tracks['moving'] == 0).argsort(kind='stable')][['id', 'x', 'y']].tolist()
    markers = [
        _marker(
            frame, namespace, Marker.SPHERE_LIST, 0.3, colour, tracks[tracks['moving'] == moves][['x', 'y']].tolist()
        )
        for namespace, colour, moves in (('standing', GREY, 0), ('moving', ORANGE, 1))
    ]
    for namespace, colour, moves in (('standing_boxes', GREY, 0), ('moving_boxes', ORANGE, 1)):
        boxes = tracks[(tracks['moving'] == moves) & (tracks['size'] > 0)]
        edges = [
            end for box in boxes[['x', 'y', 'yaw', 'length', 'width', 'height']].tolist() for end in _box_edges(*box)
        ]
        markers.append(_marker(frame, namespace, Marker.LINE_LIST, 0.04, colour))
        markers[-1].points = [Point(x=x, y=y, z=z) for x, y, z in edges]
    markers.append(_marker(frame, 'velocities', Marker.LINE_LIST, 0.06, ORANGE, arrows))
    markers.append(_marker(frame, 'covariances', Marker.LINE_LIST, 0.02, GREEN, ellipses))
    return _replacing_all(markers + _labels(frame, 'ids', ((str(name), (x, y)) for name, x, y in movers_first)))
