"""How cold starts and kidnappings end, over many seeded drives."""

import math
from collections import Counter
from multiprocessing import Pool

import numpy as np

from benchmarks.measuring import Figure
from ekf_localizer.simulation.driving import feed, localizer_for, map_of, position_errors
from ekf_localizer.simulation.vehicle import Rig, Simulation
from ekf_localizer.simulation.world import Mover, World, circle, figure_of_eight, scattered_poles

TRIALS = 1000
BEFORE, SECONDS = 3.0, 15.0  # s of driving before a kidnapping, and to find the pose
GRACE = 1.0  # s after a kidnapping in which nothing could tell yet


def site(seed, is_regular):
    """The poles, and a rig with a random view, clutter, a biased gyro and worn wheels."""
    rng = np.random.default_rng(seed)
    if is_regular:
        columns, rows = (np.arange(-half, half, rng.uniform(4, 8)) for half in (25, 15))
        poles = [*scattered_poles(seed, 2, 50.0, 30.0), *(complex(x, y) for x in columns for y in rows)]
    else:
        poles = scattered_poles(seed, int(rng.integers(10, 63)), 50.0, 30.0)
    rig = Rig(
        lidar_topic='/landmark_detections',
        wheel_rate=10,
        gyro_rate=10,
        reach=rng.uniform(5, 15),
        field_of_view=rng.uniform(0.3, 1.0) * math.tau,
        range_std=0.04,
        bearing_std=0.01,
        detection_chance=0.85,
        clutter=rng.uniform(0, 3),
        gyro_bias=rng.normal(0, 0.01),
        speed_scale=rng.normal(1, 0.02),
    )
    return poles, rig, rng.uniform(0, math.tau), rng.uniform(0.5, math.tau - 0.5)


def trial(seed, is_regular, is_kidnapped):
    """Two of the poles are not on the map, and someone walks about."""
    poles, rig, phase, leap = site(seed, is_regular)
    world = World(poles, movers=[Mover(circle(0j, 6.0, 1.3))])
    drive = Simulation(world, figure_of_eight(36.0, 18.0, 70.0, phase=phase), rig, SECONDS, seed)
    before = Simulation(
        world, figure_of_eight(36.0, 18.0, 70.0, phase=phase + leap), rig, BEFORE, seed, drive.epoch - BEFORE
    )
    estimates = []
    pipeline = localizer_for(before, estimates.append, knows_start=is_kidnapped, landmarks=map_of(poles[2:]))
    if is_kidnapped:
        feed(pipeline.intake, before.messages())
    feed(pipeline.intake, drive.messages())
    claims = [one for one in estimates if one.status == 'tracking' and one.stamp >= drive.epoch + GRACE * is_kidnapped]
    if not claims:
        return 'undecided', math.nan
    return 'wrong' if max(position_errors(drive, claims)) > 1.0 else 'right', claims[0].stamp - drive.epoch


def figures(is_kidnapped):
    for name, is_regular in (('irregular', False), ('regular', True)):
        with Pool() as pool:
            outcomes, times = zip(*pool.starmap(trial, [(seed, is_regular, is_kidnapped) for seed in range(TRIALS)]))
        for outcome in ('right', 'wrong', 'undecided'):
            yield Figure(f'{name} maps: {outcome}, of {TRIALS}', 100 * Counter(outcomes)[outcome] / TRIALS, '%')
        if set(outcomes) != {'undecided'}:
            yield Figure(f'{name} maps: median time to "tracking"', np.nanmedian(times), 's')


def cold_starts():
    yield from figures(is_kidnapped=False)


def kidnappings():
    yield from figures(is_kidnapped=True)


BENCHMARKS = cold_starts, kidnappings
