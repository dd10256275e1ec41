"""Things on a plane, and what a ray hits among them. Places are complex numbers."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ekf_localizer.estimation.geometry import Array

Path: TypeAlias = Callable[[float], complex]  # a place for each time
DULL, BRIGHT = 20.0, 200.0  # intensities
GROUND = 5.0  # its intensity
HALF_STEP, HIP, LEG_RADIUS, STRIDE_TIME = 0.3, 0.1, 0.06, 1.1  # m, m, m and s


class Motion(NamedTuple):
    place: complex
    facing: complex  # of length one
    speed: complex  # forward, and to the left
    yaw_rate: float

    @property
    def velocity(self) -> complex:
        return self.speed * self.facing


@dataclass(frozen=True)
class Route:
    """A curve, and how far along it a body is at each time. It keeps its angle to the curve, also at rest."""

    curve: Path
    progress: Callable[[float], float] = float
    crab: float = 0.0  # by which the body travels to the left of where it faces, as a mecanum base may

    def at(self, t: float) -> Motion:
        step = 1e-3
        along, pace = self.progress(t), (self.progress(t + step) - self.progress(t - step)) / (2 * step)
        before, here, after = (self.curve(along + offset) for offset in (-step, 0.0, step))
        tangent, bend = (after - before) / (2 * step), (after - 2 * here + before) / step**2
        if not tangent:
            return Motion(here, 1 + 0j, 0.0, 0.0)
        aside = cmath.rect(1.0, self.crab) if self.crab else 1.0
        return Motion(here, tangent / abs(tangent) / aside, abs(tangent) * pace * aside, (bend / tangent).imag * pace)


def figure_of_eight(length: float, width: float, lap_time: float, rest: float = 0.0, phase: float = 0.0) -> Route:
    """Driven at a varying speed, after standing for `rest` seconds."""

    def curve(along: float) -> complex:
        angle = phase + math.tau * along / lap_time
        return complex(length / 2 * math.sin(angle), width / 2 * math.sin(2 * angle))

    def progress(t: float) -> float:
        driven = max(t - rest, 0.0)
        driven += math.expm1(-driven)
        return driven + 0.4 * math.sin(0.8 * driven)

    return Route(curve, progress)


def straight(start: complex, velocity: complex) -> Route:
    return Route(lambda t: start + velocity * t)


def circle(centre: complex, radius: float, speed: float, phase: float = 0.0) -> Route:
    return Route(lambda t: centre + radius * complex(np.exp(1j * (phase + speed * t / radius))))


@dataclass(frozen=True)
class Mover:
    """A disc as wide as `width`, or a box where it has a length, or two legs."""

    route: Route
    width: float = 0.5
    length: float = 0.0
    intensity: float = DULL
    height: float = 1.7
    has_legs: bool = False

    def discs(self, t: float) -> list[tuple[complex, float]]:
        """Places and radii."""
        place, facing, speed, _ = self.route.at(t)
        if not self.has_legs:
            return [(place, self.width / 2)]
        foot = complex(HALF_STEP * min(abs(speed), 1.0) * math.sin(math.tau * t / STRIDE_TIME), HIP) * facing
        return [(place + foot, LEG_RADIUS), (place - foot, LEG_RADIUS)]


@dataclass(frozen=True)
class World:
    poles: Sequence[complex]
    pole_radius: float = 0.05
    walls: Sequence[tuple[complex, complex]] = ()
    movers: Sequence[Mover] = ()
    # The x beyond which the ground rises, and its slope. The vehicle keeps off it.
    hill: tuple[float, float] = 0.0, 0.0

    def cast(self, t: float, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The range and intensity along each level ray; infinite where it hits nothing."""
        ranges, intensities, _ = self._hits(t, origins, directions)
        return ranges.min(axis=1), intensities[ranges.argmin(axis=1)]

    def cast_rings(
        self, t: float, origins: Array, directions: Array, height: float, slopes: Array
    ) -> tuple[Array, Array]:
        """As `cast`, with a row for each slope of the rays, which start at `height`. They may also meet the ground."""
        ranges, intensities, tops = self._hits(t, origins, directions)
        (foot, rise), slopes = self.hill, slopes[:, None]
        with np.errstate(divide='ignore', invalid='ignore'):
            to_hill = (height + rise * (foot - origins.real)) / (rise * directions.real - slopes)
            to_ground = np.minimum(
                np.where(slopes < 0, -height / slopes, np.inf), np.where(to_hill > 0, to_hill, np.inf)
            )
            ground = rise * np.maximum(origins.real[:, None] + ranges * directions.real[:, None] - foot, 0)
            ranges = np.where(height + slopes[..., None] * ranges > ground + tops, np.inf, ranges)
        nearest = ranges.min(axis=2)
        return np.minimum(nearest, to_ground), np.where(to_ground < nearest, GROUND, intensities[ranges.argmin(axis=2)])

    def _hits(self, t: float, origins: Array, directions: Array) -> tuple[Array, Array, Array]:
        """Each ray's range to each thing, and the things' intensities and heights. The last thing is nothing."""
        discs = [(pole, self.pole_radius, BRIGHT, math.inf) for pole in self.poles]
        edges = [(start, end, DULL, math.inf) for start, end in self.walls]
        for mover in self.movers:
            place, facing, _, _ = mover.route.at(t)
            if mover.length:
                signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
                corners = [place + facing * complex(a * mover.length, b * mover.width) / 2 for a, b in signs]
                edges += [(corners[i - 1], corners[i], mover.intensity, mover.height) for i in range(4)]
            else:
                discs += [(*disc, mover.intensity, mover.height) for disc in mover.discs(t)]
        rays, nothing = (origins[:, None], directions.conj()[:, None]), np.full((len(directions), 1), np.inf)
        ranges = [_to_discs(*rays, np.reshape(discs, (-1, 4))), _to_edges(*rays, np.reshape(edges, (-1, 4))), nothing]
        intensities, heights = np.array([*(thing[2:] for thing in (*discs, *edges)), (0.0, 0.0)]).T
        return np.hstack(ranges), intensities, heights


def _to_discs(origins: Array, unturn: Array, discs: Array) -> Array:
    centres = (discs[:, 0] - origins) * unturn
    depth_squared = discs[:, 1].real ** 2 - centres.imag**2
    ranges = centres.real - np.sqrt(np.maximum(depth_squared, 0.0))
    return np.where((depth_squared > 0) & (ranges > 0), ranges, np.inf)


def _to_edges(origins: Array, unturn: Array, edges: Array) -> Array:
    starts, ends = (edges[:, 0] - origins) * unturn, (edges[:, 1] - origins) * unturn
    crosses = starts.imag * ends.imag < 0
    ranges = starts.real + (ends - starts).real * starts.imag / np.where(crosses, starts.imag - ends.imag, 1.0)
    return np.where(crosses & (ranges > 0), ranges, np.inf)


def scattered_poles(seed: int, count: int, length: float, width: float, spacing: float = 2.0) -> list[complex]:
    """At random about the origin, no two nearer than `spacing`."""
    rng, poles = np.random.default_rng(seed), list[complex]()
    for x, y in rng.uniform(-0.5, 0.5, (20 * count, 2)) * (length, width):
        if len(poles) < count and all(abs(complex(x, y) - other) > spacing for other in poles):
            poles.append(complex(x, y))
    return poles
