import math

import numpy as np
import pytest
from sites import misses, places_in
from support import detections_drive, summary, table

from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.world import Mover, Route, circle, figure_of_eight, straight
from ekf_localizer.simulation.yard import POLES


def test_a_loop_is_closed_with_few_landmarks_in_view(tmp_path, run):
    rng = np.random.default_rng(3)
    ring = np.exp(1j * (np.arange(26) + rng.uniform(-0.3, 0.3, 26)) * math.tau / 26) * (
        30 + rng.choice([-3, 3], 26) * rng.uniform(0.6, 1.3, 26)
    )
    simulation = detections_drive(
        75.0, poles=ring, route=circle(0j, 30.0, 3.0), reach=7.0, field_of_view=math.pi, gyro_std=0.04, gyro_bias=0.004
    )
    case = write_case(tmp_path / 'case', simulation)
    out = run('survey', case / 'bag', '--params', case / 'params.yaml')
    rows = table(out / 'landmarks.csv')
    assert len(rows) == len(ring)
    assert (misses(np.array(ring), places_in(out)) < 4 * np.sqrt(rows['var_x'] + rows['var_y']) + 0.02).all()
    assert summary(out)['sparse_share'] > 0.1


def test_what_moves_or_comes_and_goes_is_left_out(tmp_path, run):
    visitor = Route(lambda t: 4 + 7j + (1e3 if t > 12 else 0))
    movers = [Mover(circle(-5 + 0j, 3.0, 1.2)), Mover(straight(-12 + 4j, 0.15 + 0j)), Mover(visitor)]
    case = write_case(tmp_path / 'case', detections_drive(55.0, movers=movers, clutter=1.0))
    out = run('survey', case / 'bag', '--params', case / 'params.yaml', '--truth', case / 'truth.csv')
    assert len(places_in(out)) == len(POLES)
    assert misses(places_in(out), POLES).max() < 0.06
    assert summary(out)['rmse'] < 0.05
    assert table(out / 'landmarks.csv').dtype.names[:7] == ('id', 'x', 'y', 'var_x', 'var_y', 'cov_xy', 'count')


@pytest.mark.parametrize('knows_start', [True, False])
def test_extending_a_map_keeps_its_ids_and_frame_and_lists_the_changes(tmp_path, run, knows_start):
    old = {f'=P{number}': pole for number, pole in enumerate(POLES[:10])} | {'far': 90 + 90j, 'gone': 4 - 1j}
    old['=P4'] += 0.6
    (tmp_path / 'old.csv').write_text('id,x,y\n' + ''.join(f'{name},{at.real},{at.imag}\n' for name, at in old.items()))
    case = write_case(tmp_path / 'case', detections_drive(42.0))
    out = run(
        'survey',
        case / 'bag',
        '--map',
        tmp_path / 'old.csv',
        *(('--params', case / 'params.yaml') * knows_start),
        report=True,
    )
    figures, new = summary(out), read_map(out / 'landmarks.csv')
    assert new.ids == [*old, '1', '2']
    assert (figures['vanished'], figures['moved']) == (
        ['gone'],
        [{'id': '=P4', 'distance': pytest.approx(0.6, abs=0.03)}],
    )
    assert all(complex(*new.points[index]) == at for index, (name, at) in enumerate(old.items()) if name != '=P4')
    assert misses(places_in(out), POLES).max() < 0.03
    assert '\n=' not in (out / 'landmarks.csv').read_text()


def test_a_grid_is_reported_as_ambiguous(tmp_path, run):
    grid = [complex(x, y) for x in range(-18, 19, 6) for y in (-9, -3, 3, 9)]
    case = write_case(
        tmp_path / 'case', detections_drive(30.0, poles=grid, route=figure_of_eight(26.0, 10.0, 30.0), reach=9.0)
    )
    assert summary(run('survey', case / 'bag', '--params', case / 'params.yaml'))['ambiguous_share'] > 0.8
