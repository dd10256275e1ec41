"""How often tracks come out right, over many seeded runs."""

import numpy as np

from benchmarks.measuring import Figure
from ekf_localizer.simulation import encounters

ENCOUNTERS = 40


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


BENCHMARKS = (weak_points,)
