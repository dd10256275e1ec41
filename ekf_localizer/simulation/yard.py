"""The demo's world: a walled yard with poles, people and vehicles."""

from __future__ import annotations

import math

from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Mover, World, circle, figure_of_eight, straight

CORNERS = (-22 - 15j, 22 - 15j, 22 + 15j, -22 + 15j)
POLES = (
    *(-17.5 - 6j, -16 + 7.5j, -9.5 + 0.8j, -10 - 8.5j, -6.5 + 8.8j, -0.8 + 4.5j),
    *(0.7 - 5.5j, 6 - 9.2j, 8.2 - 0.6j, 9.5 + 8.1j, 16.5 + 4j, 17.8 - 7.5j),
)
MOVERS = (
    Mover(circle(-8 + 0j, 3.0, 1.3)),
    Mover(circle(8.5 + 0j, 2.6, -1.1, phase=1.0)),
    Mover(straight(-19 + 10.3j, 0.95 + 0j)),
    Mover(straight(19 - 12.5j, -1.0 + 0j), width=1.8, length=4.2),
    Mover(straight(-19 + 12.8j, 1.05 + 0j), width=1.2, length=2.4),
)


def yard(seconds: float = 36.0, seed: int = 0, rig: Rig | None = None) -> Simulation:
    world = World(POLES, 0.06, list(zip(CORNERS, CORNERS[1:] + CORNERS[:1])), MOVERS)
    rig = rig or Rig(
        beams=1440,
        field_of_view=math.tau,
        gyro_bias=0.015,
        sweep_time=0.025,
        latency=0.03,
        radar_rate=13.0,
        reach=30.0,
        radar_reach=30.0,
    )
    return Simulation(world, figure_of_eight(28.0, 12.0, lap_time=32.0, rest=3.0), rig, seconds, seed)
