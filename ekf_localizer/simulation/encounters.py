"""The situations in which trackers fail, each seen from a standing vehicle with missed and false detections."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator

from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.simulation.driving import feed
from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Mover, Route, World, circle, straight
from ekf_localizer.tracking.track_table import TrackReport

RIG = Rig(
    lidar_topic='/object_detections', reach=80.0, range_std=0.12, bearing_std=0.004, detection_chance=0.85, clutter=4
)
ON_OBJECT = 1.5  # m


def _tracks_on(routes: list[Route], seconds: float, seed: int, rig: Rig) -> Iterator[list[tuple[float, int, complex]]]:
    """For each route, the time, id and velocity of the nearest track whenever there is one."""
    simulation = Simulation(World([], movers=[Mover(route) for route in routes]), straight(0j, 0j), rig, seconds, seed)
    reports: list[TrackReport] = []
    feed(TrackerPipeline(TrackerSettings(), reports.append).intake, simulation.messages())
    for route in routes:
        found = []
        for stamp, _, _, tracks, _ in reports:
            t = stamp - simulation.epoch
            gaps = abs(tracks['x'] + 1j * tracks['y'] - route.at(t).place)
            if gaps.min(initial=math.inf) < ON_OBJECT:
                nearest = tracks[gaps.argmin()]
                found.append((t, int(nearest['id']), complex(nearest['vx'], nearest['vy'])))
        yield found


def ids_through_close_pass(seed: int, gap: float) -> list[int]:
    """How many ids each of two walkers has, a second and more away from where they pass."""
    routes = [straight(12 - 5.6j, 1.4j), straight(12 + gap + 5.6j, -1.4j)]
    return [len({name for t, name, _ in found if abs(t - 4) > 1}) for found in _tracks_on(routes, 8.0, seed, RIG)]


def ids_through_hiding(seed: int, seconds: float) -> int:
    curve = circle(25 + 0j, 15.0, 5.0, phase=2.0).curve
    route = Route(lambda t: curve(t) + (1e4 if 3.05 < t < 3.05 + seconds else 0))
    return len({name for _, name, _ in next(_tracks_on([route], 7.0, seed, RIG))})


def delay_of_fast_arrival(seed: int, sensor: str) -> float:
    """Seconds from its coming into view until a track has its velocity to within 3 m/s."""
    rig = RIG if sensor == 'lidar' else dataclasses.replace(RIG, lidar_rate=0, radar_rate=14)
    route = Route(lambda t: 75 + 4j - 30 * (t - 2.04) + (1e4 if t < 2.04 else 0))
    found = next(_tracks_on([route], 4.3, seed, rig))
    return next((t - 2.04 for t, _, velocity in found if abs(velocity + 30) < 3), math.inf)
