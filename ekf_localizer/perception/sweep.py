"""One turn of a LiDAR seen from above: what every detector works on, whatever message it came in."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array


class Sweep(NamedTuple):
    """Valid returns by ascending bearing, from the sensor's origin and along base_link's axes."""

    bearings: Array
    ranges: Array
    delays: Array  # seconds after the stamp
    step: float  # angle between beams
    field: tuple[float, float] | None  # first and last bearing in view; None where the view has no known edge


class Segments(NamedTuple):
    """Runs of neighbouring returns. `first` and `last` index the sweep, and both are inclusive."""

    sweep: Sweep
    points: Array  # complex
    first: Array
    last: Array
    start_hidden: Array  # something nearer, or the edge of the view, may hide a part
    end_hidden: Array


def segment(sweep: Sweep, gap: float, beams: float) -> Segments:
    """Cut a non-empty sweep where neighbours lie more than `gap` plus `beams` beam spacings apart."""
    bearings, ranges = sweep.bearings, sweep.ranges
    points = np.empty(len(ranges), complex)
    points.real, points.imag = ranges * np.cos(bearings), ranges * np.sin(bearings)
    previous = np.concatenate([points[-1:], points[:-1]])
    begins = abs(points - previous) > gap + beams * sweep.step * ranges
    if sweep.field is not None or not begins.any():
        begins[0] = True
    first = np.flatnonzero(begins)
    if first[0]:
        # An object lies across the seam of a full circle: start the sweep after it instead.
        order = np.roll(np.arange(len(ranges)), -first[0])
        bearings = bearings[order] + math.tau * (order < first[0])
        sweep = sweep._replace(bearings=bearings, ranges=ranges[order], delays=sweep.delays[order])
        points, first = points[order], first - first[0]
    last = np.append(first[1:], len(ranges)) - 1
    return Segments(sweep, points, first, last, *_hidden_ends(sweep, first))


def _hidden_ends(sweep: Sweep, first: Array) -> tuple[Array, Array]:
    bearings, ranges, before = sweep.bearings, sweep.ranges, first - 1
    touches = (bearings[first] - bearings[before]) % math.tau < 2.5 * sweep.step
    touches[0] &= len(first) > 1
    start_hidden = touches & (ranges[before] < ranges[first])
    hides_previous = touches & ~start_hidden
    end_hidden = np.concatenate([hides_previous[1:], hides_previous[:1]])
    if sweep.field is not None:
        start_hidden[0] |= bearings[0] - sweep.field[0] < sweep.step / 2
        end_hidden[-1] |= sweep.field[1] - bearings[-1] < sweep.step / 2
    return start_hidden, end_hidden
