"""An object's box: where its centre lies given the part that is seen, and how the box is remembered."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array
from ekf_localizer.perception.outlines import AXES, AXIS_STEP, Outlines, axes_of

ALONG, ACROSS, HEIGHT, YAW = range(4)  # the columns of a shape; its yaw is that of the first side
LEAST_DOUBT = 0.02  # about an end that faces the sensor
GRAZING = 3  # the doubt about an end is cos² of the angle between its beam and the side, to this power
ROUND_SIZE = 0.6  # m; a smaller thing has no faces, and is followed by its middle
UNSEEN_SPREAD = 0.4  # of its length, by which an outline with neither end in view may slide
GROWTH, SHRINKAGE, FADING = 0.4, 0.15, 0.015  # in a frame: when seen larger, seen whole but smaller, and otherwise
WIDEST_VEHICLE = 2.7  # m; of anything wider, or as small as a person, no more is assumed than is seen
TURNING, QUICK_TURNING = 0.4, 0.8  # of the way to the heading seen, in a frame
LONG_SIDE = 5.0  # m
STANDING_SPEED = 0.5  # m/s; only a standing box fades, since it may have been joined from two things
ALIGNING_SPEED = 2.0  # m/s, above which a box points the way that it moves


class Anchored(NamedTuple):
    """For pairs of a shape and an outline. The arrays of two rows are along the shape's two sides."""

    centres: Array  # complex, from the sensor
    axes: Array  # complex: the first side's direction
    variances: Array
    seen: Array  # the outline's extent
    doubts: Array  # that this is the whole of it, from 0 to 1


def sizes(shapes: Array) -> Array:
    return np.maximum(shapes[..., ALONG], shapes[..., ACROSS])


def anchored(shapes: Array, outlines: Outlines, rows: Array) -> Anchored:
    """Lay each box against the ends of its outline that are really seen.

    An end is in doubt as far as it faces away from the sensor, or towards something that hides it.
    """
    indices = axes_of(np.where(sizes(shapes) > 0, shapes[:, YAW], outlines.axis[rows] * AXIS_STEP))
    low, high, axes, lengths = outlines.low[rows, indices], outlines.high[rows, indices], AXES[indices], shapes.T[:2]
    seen, middles = high - low, (((low + high) / 2) * axes).sum(axis=0)
    distances = np.maximum(abs(middles), 1e-3)
    leftwards = (axes * middles.conj()).imag / distances
    cut_right, cut_left = outlines.is_cut[rows].T
    hidden_high, hidden_low = (abs(leftwards) * np.where(sign * leftwards > 0, cut_left, cut_right) for sign in (1, -1))
    # Where the beams graze a side, it may go on unseen.
    to_side = np.maximum(np.maximum(low, -high), 1e-3)[::-1]
    doubt_high, doubt_low = (
        np.minimum((end**2 / (end**2 + to_side**2)) ** GRAZING + hidden, 1)
        for end, hidden in ((np.maximum(high, 0), hidden_high), (np.minimum(low, 0), hidden_low))
    )
    least = LEAST_DOUBT + (ROUND_SIZE / np.maximum(np.maximum(sizes(shapes), seen.max(axis=0)), 0.1)) ** 4
    share = (doubt_low + least) / (doubt_low + doubt_high + 2 * least)
    misfit = seen - lengths
    centres = ((low + lengths / 2 + share * misfit) * axes).sum(axis=0)
    sliding = UNSEEN_SPREAD * np.minimum(doubt_low, doubt_high) * np.maximum(seen, lengths)
    variances = (misfit * np.minimum(share, 1 - share) / 2) ** 2 + sliding**2
    return Anchored(centres, axes[0], variances, seen, np.minimum(doubt_low + doubt_high, 1))


def remembered(shapes: Array, velocities: Array, outlines: Outlines, rows: Array) -> Array:
    """The shapes after these outlines. `velocities` are complex, and zero where they are not believed."""
    shapes, size = shapes.copy(), sizes(shapes)
    seen_size = np.maximum(*outlines.rows(rows).sides())
    # The velocity lags in a turn, so a long side that is seen tells the heading better.
    is_aligned = (abs(velocities) > ALIGNING_SPEED) & (seen_size < LONG_SIDE)
    yaws = np.where(is_aligned, np.angle(velocities), outlines.axis[rows] * AXIS_STEP)
    gain = np.where(is_aligned, TURNING, TURNING * np.minimum(seen_size / np.maximum(size, 1e-3), 1) ** 2)
    gain = np.where((abs(velocities) > ALIGNING_SPEED) & ~is_aligned, QUICK_TURNING, gain)
    shapes[:, YAW] += np.where(size > 0, gain, 1.0) * within_eighth(yaws - shapes[:, YAW])
    shapes[size == 0, :2] = 1e-3
    found = anchored(shapes, outlines, rows)
    change = np.vstack([found.seen, outlines.height[rows]]) - shapes.T[:3]
    is_vehicle = (size > 2 * ROUND_SIZE) & (shapes[:, :2].min(axis=1) < WIDEST_VEHICLE)
    wholeness = np.vstack([np.where(~is_vehicle, 1, 1 - found.doubts), np.full(len(rows), 0.3)])
    shrinkage = FADING * (abs(velocities) < STANDING_SPEED) + SHRINKAGE * wholeness**2
    shapes[:, :3] += (change * np.where(change > 0, np.where(size > 0, GROWTH, 1), shrinkage)).T
    return shapes


def averaged(shapes: Array, boxes: Array) -> Array:
    """The shapes after a detector's boxes, which are whole."""
    turn = boxes[:, YAW] - shapes[:, YAW]
    boxes, is_crossed = boxes.copy(), abs(np.sin(turn)) > math.sqrt(0.5)
    boxes[is_crossed, :2] = boxes[is_crossed, 1::-1]
    boxes[:, YAW] = shapes[:, YAW] + within_eighth(turn)
    gain = np.where(sizes(shapes) > 0, TURNING, 1.0) * (sizes(boxes) > 0)
    return shapes + gain[:, None] * (boxes - shapes)


def as_boxes(shapes: Array, velocities: Array) -> Array:
    """Rows of length, width, height and yaw. The length is the longer side, or the one along which a vehicle moves."""
    along = velocities * np.exp(-1j * shapes[:, YAW])
    is_crossed = np.where(
        abs(velocities) > ALIGNING_SPEED, abs(along.imag) > abs(along.real), shapes[:, ACROSS] > shapes[:, ALONG]
    )
    boxes = shapes.copy()
    boxes[is_crossed, :2] = shapes[is_crossed, 1::-1]
    facing = np.exp(1j * (shapes[:, YAW] + math.pi / 2 * is_crossed))
    boxes[:, YAW] = np.angle(np.where((velocities * facing.conj()).real < 0, -facing, facing)) * (sizes(shapes) > 0)
    return boxes


def gaps_to(places: Array, centres: Array, shapes: Array) -> tuple[Array, Array]:
    """For each place (rows) and box, how far outside it lies along the box's two sides."""
    local = (places[:, None] - centres) * np.exp(-1j * shapes[:, YAW])
    return abs(local.real) - shapes[:, ALONG] / 2, abs(local.imag) - shapes[:, ACROSS] / 2


def within_eighth(turn: Array) -> Array:
    """A box looks the same after a quarter turn."""
    return (turn + math.pi / 4) % (math.pi / 2) - math.pi / 4
