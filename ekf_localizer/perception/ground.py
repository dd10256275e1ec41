"""The ground, found from the cloud itself: a plane for the vehicle's pitch and roll, and then the slopes beyond it."""

from __future__ import annotations

import math

import numpy as np

from ekf_localizer.estimation.geometry import Array

SECTORS, RINGS = 120, 64
RING_GROWTH = 8.0  # m; the rings are 0.4 m wide at the sensor, and twice that here
RINGS_PER_FOLD = 20.0
PLANE_RINGS, PLANE_CELLS = 26, 12  # the plane is fitted within about 20 m, to at least this many cells
FLAT = 0.2  # m of height within a cell that holds nothing but ground
ABOVE_BASE = 0.7  # m
ROUGHNESS = 0.08  # m
STEEPEST, STEEPEST_UNSEEN = 0.15, 0.04  # slopes: from cell to cell, and behind an obstacle or to a lone cell
ASIDE, ABOUT, LIKE_HEIGHT = 3, 4, 0.3  # sectors, rings and m
RADII = RING_GROWTH * np.expm1((np.arange(RINGS) + 0.5) / RINGS_PER_FOLD)
_LEFT, _RIGHT = (np.roll(np.arange(SECTORS), shift) for shift in (2, -2))
_CENTRES = RADII[:, None] * np.exp(1j * ((np.arange(SECTORS) + 0.5) * math.tau / SECTORS - math.pi))


def heights_above_ground(
    x: Array, y: Array, z: Array, ranges: Array, bearings: Array, mount_height: float
) -> tuple[Array, float]:
    """Of points relative to the sensor, and of the sensor itself. `mount_height` serves where no ground is seen."""
    rings = (np.log(ranges * np.float32(1 / RING_GROWTH) + 1) * np.float32(RINGS_PER_FOLD)).astype(np.int32)
    sectors = ((bearings + np.float32(math.pi)) * np.float32(SECTORS / math.tau)).astype(np.int32)
    cells = np.minimum(rings, RINGS - 1) * SECTORS + np.minimum(sectors, SECTORS - 1)
    lowest, highest = np.full((2, RINGS * SECTORS), [[np.inf], [-np.inf]], np.float32)
    np.minimum.at(lowest, cells, z)
    np.maximum.at(highest, cells, z)
    lowest, highest = lowest.reshape(RINGS, SECTORS), highest.reshape(RINGS, SECTORS)
    is_flat = np.isfinite(lowest) & (highest < lowest + FLAT)

    near = (is_flat & (lowest < 0))[:PLANE_RINGS]
    ahead, left, level = _plane(_CENTRES[:PLANE_RINGS][near], lowest[:PLANE_RINGS][near], mount_height)
    z = z - (np.float32(ahead) * x + np.float32(left) * y + np.float32(level))
    lowest = np.full(RINGS * SECTORS, np.inf, np.float32)
    np.minimum.at(lowest, cells, z)
    return z - _slopes(lowest.reshape(RINGS, SECTORS), is_flat).ravel()[cells], -level


def _plane(places: Array, heights: Array, mount_height: float) -> tuple[float, float, float]:
    """z = a x + b y + c through the lower of the flat cells. Roofs and table tops are the higher ones."""
    if len(heights) < PLANE_CELLS:
        return 0.0, 0.0, -mount_height
    rows = np.column_stack([places.real, places.imag, np.ones(len(places))])
    plane = np.array([0.0, 0.0, np.percentile(heights, 35)])
    for tolerance in (0.5, 0.3, 0.2, 0.1, 0.05):
        weighted = rows.T / (1 + ((heights - rows @ plane) / tolerance) ** 2) ** 2
        # The small prior keeps a plane level in a direction that the cells do not span.
        plane = np.linalg.solve(weighted @ rows + np.diag([1.0, 1.0, 1e-9]), weighted @ heights)
    ahead, left, level = plane.tolist()
    # base_link is never far below the ground. These were roofs, in a cloud whose ground was taken out.
    return (ahead, left, level) if -level > mount_height - ABOVE_BASE else (0.0, 0.0, -mount_height)


def _is_alone(lowest: Array, is_flat: Array) -> Array:
    """A slope goes on to one side, or runs between walls. A far car that only one ring touches does neither."""
    padded = np.full((2, RINGS + 2 * ABOUT, SECTORS), -np.inf, np.float32)
    padded[:, ABOUT:-ABOUT] = np.where([is_flat, np.isfinite(lowest)], lowest, -np.inf)
    near = np.maximum.reduce([padded[:, shift : shift + RINGS] for shift in range(2 * ABOUT + 1)])
    left, right = (np.roll(near, shift, axis=2) > lowest - LIKE_HEIGHT for shift in (ASIDE, -ASIDE))
    return ~(left[0] | right[0] | (left[1] & right[1]))


def _slopes(lowest: Array, is_flat: Array) -> Array:
    """The ground's height in each cell. It is followed outwards, as far up or down as a road could go."""
    ground = np.zeros((RINGS, SECTORS), np.float32)
    height, at_ground, at_return = np.zeros((3, SECTORS), np.float32)
    has_returns, is_alone = np.isfinite(lowest), _is_alone(lowest, is_flat)
    for ring in np.flatnonzero(has_returns.any(axis=1)).tolist():
        radius, rise = RADII[ring], lowest[ring] - height
        unseen = ROUGHNESS + STEEPEST_UNSEEN * (radius - at_ground)
        most = unseen + STEEPEST * (radius - at_return) * ((at_return > 0) & ~is_alone[ring])
        # What has an upright face stands on the ground, so its lowest point may well be above it.
        is_ground = np.where(is_flat[ring], rise < most, abs(rise) < np.minimum(unseen, FLAT))
        is_ground |= is_flat[ring] & (abs(lowest[ring]) < ROUGHNESS)
        height = np.where(is_ground, height + np.maximum(rise, -most), height)
        # A reflection in a puddle or a car's side shows points below the ground, but only in a narrow sector.
        height = np.maximum(height, np.minimum(height[_LEFT], height[_RIGHT]) - ROUGHNESS)
        at_ground[is_ground], at_return[has_returns[ring]] = radius, radius
        ground[ring] = height
    return ground
