"""How often things come out right, over many seeded runs."""

import math
from collections import Counter

import numpy as np

from benchmarks.measuring import Figure
from ekf_localizer.simulation import encounters
from ekf_localizer.simulation.driving import feed, localizer_for, map_of, position_errors
from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Mover, World, circle, figure_of_eight, scattered_poles

COLD_STARTS = 200
ENCOUNTERS = 40


def cold_start(seed):
    """20 s among 8 to 60 mapped poles, with a random view, clutter, a biased gyro, two unmapped poles and a walker."""
    rng = np.random.default_rng(seed)
    poles = scattered_poles(seed, int(rng.integers(10, 63)), 50.0, 30.0)
    rig = Rig(
        lidar_topic='/landmark_detections',
        wheel_rate=20,
        gyro_rate=20,
        reach=rng.uniform(5, 15),
        field_of_view=rng.uniform(0.3, 1.0) * math.tau,
        range_std=0.04,
        bearing_std=0.01,
        detection_chance=0.85,
        clutter=rng.uniform(0, 3),
        gyro_bias=rng.normal(0, 0.01),
        speed_scale=rng.normal(1, 0.02),
    )
    world = World(poles, movers=[Mover(circle(0j, 6.0, 1.3))])
    simulation = Simulation(world, figure_of_eight(36.0, 18.0, 70.0, phase=rng.uniform(0, math.tau)), rig, 20.0, seed)
    estimates = []
    pipeline = localizer_for(simulation, estimates.append, knows_start=False, landmarks=map_of(poles[2:]))
    feed(pipeline.intake, simulation.messages())
    claims = [one for one in estimates if one.status == 'tracking']
    if not claims:
        return 'undecided', math.nan
    return 'wrong' if max(position_errors(simulation, claims)) > 1.0 else 'right', claims[0].stamp - simulation.epoch


def cold_starts():
    outcomes, times = zip(*map(cold_start, range(COLD_STARTS)))
    for outcome in ('right', 'wrong', 'undecided'):
        yield Figure(f'{outcome}, of {COLD_STARTS}', 100 * Counter(outcomes)[outcome] / COLD_STARTS, '%')
    yield Figure('median time to "tracking"', np.nanmedian(times), 's')


def weak_points():
    for gap in (1.0, 0.5):
        kept = [encounters.ids_through_close_pass(seed, gap) == [1, 1] for seed in range(ENCOUNTERS)]
        yield Figure(f'two walkers pass {gap} m apart, and both keep their ids', 100 * np.mean(kept), '%')
    kept = [encounters.ids_through_hiding(seed, 1.0) == 1 for seed in range(ENCOUNTERS)]
    yield Figure('a turning cyclist is hidden for a second, and keeps its id', 100 * np.mean(kept), '%')
    for sensor in ('lidar', 'radar'):
        delays = [encounters.delay_of_fast_arrival(seed, sensor) for seed in range(ENCOUNTERS)]
        yield Figure(
            f'an object appears at 30 m/s, {sensor} alone: median time to a true track', np.median(delays), 's'
        )
        yield Figure('the longest such time', max(delays), 's')


BENCHMARKS = cold_starts, weak_points
