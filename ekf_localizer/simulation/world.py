"""Things on a plane, and what a ray hits among them. Places are complex numbers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ekf_localizer.estimation.geometry import Array

Path: TypeAlias = Callable[[float], complex]  # a place for each time
DULL, BRIGHT = 20.0, 200.0  # intensities


class Motion(NamedTuple):
    place: complex
    facing: complex  # of length one
    speed: float
    yaw_rate: float

    @property
    def velocity(self) -> complex:
        return self.speed * self.facing


@dataclass(frozen=True)
class Route:
    """A curve, and how far along it a body is at each time. The body faces along the curve, also while it stands."""

    curve: Path
    progress: Callable[[float], float] = float

    def at(self, t: float) -> Motion:
        step = 1e-3
        along, pace = self.progress(t), (self.progress(t + step) - self.progress(t - step)) / (2 * step)
        before, here, after = (self.curve(along + offset) for offset in (-step, 0.0, step))
        tangent, bend = (after - before) / (2 * step), (after - 2 * here + before) / step**2
        if not tangent:
            return Motion(here, 1 + 0j, 0.0, 0.0)
        return Motion(here, tangent / abs(tangent), abs(tangent) * pace, (bend / tangent).imag * pace)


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
    """A disc as wide as `width`, or a box where it has a length."""

    route: Route
    width: float = 0.5
    length: float = 0.0
    intensity: float = DULL


@dataclass(frozen=True)
class World:
    poles: Sequence[complex]
    pole_radius: float = 0.05
    walls: Sequence[tuple[complex, complex]] = ()
    movers: Sequence[Mover] = ()

    def cast(self, t: float, origins: Array, directions: Array) -> tuple[Array, Array]:
        """The range and intensity along each ray; infinite where it hits nothing."""
        discs = [(pole, self.pole_radius, BRIGHT) for pole in self.poles]
        edges = [(start, end, DULL) for start, end in self.walls]
        for mover in self.movers:
            place, facing, _, _ = mover.route.at(t)
            if mover.length:
                signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
                corners = [place + facing * complex(a * mover.length, b * mover.width) / 2 for a, b in signs]
                edges += [(corners[i - 1], corners[i], mover.intensity) for i in range(4)]
            else:
                discs.append((place, mover.width / 2, mover.intensity))
        rays = origins[:, None], directions.conj()[:, None]
        ranges = np.hstack([_to_discs(*rays, np.reshape(discs, (-1, 3))), _to_edges(*rays, np.reshape(edges, (-1, 3)))])
        if not ranges.size:
            return np.full(len(directions), np.inf), np.zeros(len(directions))
        return ranges.min(axis=1), np.array([thing[2] for thing in (*discs, *edges)])[ranges.argmin(axis=1)]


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
