"""The simulated drives that are measured on."""

import dataclasses
import math

import numpy as np

from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Mover, World, circle, figure_of_eight, scattered_poles
from ekf_localizer.simulation.yard import POLES

# The rates of a small real vehicle: 437 messages a second.
BUSY_RIG = Rig(
    wheel_topic='/speed', wheel_rate=200, gyro_rate=200, lidar_rate=37, beams=361, field_of_view=math.pi, gyro_bias=0.01
)


def among_poles(seconds, rig=BUSY_RIG, **changes):
    route = figure_of_eight(28.0, 12.0, lap_time=45.0, rest=3.0)
    return Simulation(World(POLES, 0.06), route, dataclasses.replace(rig, **changes), seconds)


def traffic(objects, seconds, lidar_rate=10.0, radar_rate=14.0, width=70.0, seed=1):
    """Objects that circle at walking to driving speed, seen as ready-made detections and by radar."""
    rng = np.random.default_rng(seed)
    movers = [
        Mover(circle(centre, rng.uniform(5, 15), rng.choice([-1, 1]) * rng.choice([1.4, 4, 9]), rng.uniform(0, 6)))
        for centre in scattered_poles(seed, objects, width, width)
    ]
    rig = Rig(
        lidar_topic='/object_detections',
        lidar_rate=lidar_rate,
        radar_rate=radar_rate,
        field_of_view=math.tau,
        reach=2 * width,
        range_std=0.12,
        bearing_std=0.002,
        detection_chance=0.85,
        clutter=4,
        speed_std=0.0,
        gyro_std=0.0,
        gyro_rate=0,
    )
    return Simulation(World([], movers=movers), circle(20j, 20.0, 5.0, -math.pi / 2), rig, seconds, seed)


def spread_poles(count, spacing=6.0, seed=0):
    """Irregular, at one density whatever their number, about the origin."""
    side = math.ceil(math.sqrt(count))
    cells = np.arange(side) - side // 2
    grid = (cells[:, None] + 1j * cells).ravel()
    grid = grid[np.argsort(abs(grid), kind='stable')][:count]
    return (grid + np.random.default_rng(seed).uniform(-0.4, 0.4, (count, 2)) @ [1, 1j]) * spacing
