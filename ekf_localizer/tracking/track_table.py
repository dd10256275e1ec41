"""Tracks as they are published: the fields of the `tracks` cloud, and the columns of tracks.csv."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation import kalman
from ekf_localizer.estimation.geometry import Array

FLOATS = (
    'x',
    'y',
    'z',
    'vx',
    'vy',
    'heading',
    'yaw_rate',
    'var_x',
    'var_y',
    'cov_xy',
    'var_vx',
    'var_vy',
    'cov_vxvy',
    'size',
    'length',
    'width',
    'height',
    'yaw',
)
# Doubles, since float32 cannot hold a UTM coordinate to better than half a metre.
TRACK = np.dtype([('id', '<u4'), ('moving', 'u1'), ('coasting', 'u1'), *((name, '<f8') for name in FLOATS)], align=True)


class TrackReport(NamedTuple):
    stamp: float
    sensor: int
    detections: int
    tracks: Array  # of TRACK
    nis: Array  # of this frame's detections on confirmed tracks


class View(NamedTuple):
    """From the tracker's own frame to the published one. An upside-down sensor's frame mirrors the plane."""

    axes: Array  # 2 × 2
    offset: Array


SAME_FRAME = View(np.eye(2), np.zeros(2))


def track_table(x: Array, P: Array, headings: Array, yaw_rates: Array, view: View) -> Array:
    (xx, xy), (yx, yy) = view.axes.tolist()
    both = np.array([[xx, xy, 0, 0], [yx, yy, 0, 0], [0, 0, xx, xy], [0, 0, yx, yy]])
    x, P = x @ both.T, both @ P @ kalman.transposed(both)
    cos, sin = np.cos(headings), np.sin(headings)
    table = np.zeros(len(x), TRACK)
    table['x'], table['y'] = x[:, 0] + view.offset[0], x[:, 1] + view.offset[1]
    table['vx'], table['vy'] = x[:, 2], x[:, 3]
    table['heading'] = np.arctan2(yx * cos + yy * sin, xx * cos + xy * sin)
    table['yaw_rate'] = yaw_rates if xx * yy >= xy * yx else -yaw_rates
    table['var_x'], table['var_y'], table['cov_xy'] = P[:, 0, 0], P[:, 1, 1], P[:, 0, 1]
    table['var_vx'], table['var_vy'], table['cov_vxvy'] = P[:, 2, 2], P[:, 3, 3], P[:, 2, 3]
    return table


def add_boxes(table: Array, boxes: Array, view: View) -> None:
    """From rows of length, width, height and yaw."""
    table['length'], table['width'], table['height'], yaws = boxes.T
    table['size'] = np.maximum(table['length'], table['width'])
    ahead, left = view.axes @ [np.cos(yaws), np.sin(yaws)]
    table['yaw'] = np.arctan2(left, ahead) * (table['size'] > 0)
