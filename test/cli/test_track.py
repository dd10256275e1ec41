import numpy as np
import pytest
from support import delayed, drive, summary, table

from ekf_localizer.simulation.recording import write_bag
from ekf_localizer.simulation.world import Mover, circle, straight


@pytest.fixture
def log(tmp_path):
    rng, route, lines = np.random.default_rng(0), circle(2 + 3j, 12.0, 5.0), []
    for step in range(300):
        place, velocity = (motion := route.at(step * 0.05)).place, motion.velocity
        if step % 2:
            values = 'L', *rng.normal([place.real, place.imag], 0.15)
        else:
            values = (
                'R',
                *rng.normal([abs(place), np.angle(place), (velocity / place).real * abs(place)], [0.3, 0.03, 0.3]),
            )
        lines.append((*values, 1477010443000000 + step * 50_000, place.real, place.imag, velocity.real, velocity.imag))
    (tmp_path / 'log.txt').write_text(''.join('\t'.join(map(str, line)) + '\n' for line in lines))
    return tmp_path / 'log.txt'


@pytest.mark.parametrize('model', ['imm', 'ekf_cv', 'ukf_ctrv'])
def test_a_text_log_gives_a_row_a_line_and_both_sensors_beat_either(run, log, model):
    def figures(*options):
        out = run('track', log, '--set', f'model={model}', *options)
        assert len(table(out / 'tracks.csv')) == 300
        return summary(out)

    both, lidar, radar = figures(), figures('--set', 'use_radar=false'), figures('--set', 'use_lidar=false')
    assert both['rmse'] < min(lidar['rmse'], radar['rmse'], 0.2)
    assert (list(lidar['nis']), list(radar['nis'])) == (['lidar'], ['radar'])
    assert 1 < both['nis']['lidar']['mean'] < 3.5


def test_a_bad_line_is_named(refusal, log):
    log.write_text(log.read_text().replace('\nL\t', '\nL\tx', 1))
    assert 'line 2: px' in refusal('track', log)


def test_the_report_of_a_text_log(run, log):
    assert (run('track', log, report=True) / 'report.html').read_text().count('<img') == 3


def test_a_bag_with_a_late_sensor_a_truth_and_a_report(run, tmp_path):
    movers = [Mover(circle(15 + 0j, 5.0, 2.0)), Mover(straight(10 - 8j, 1.5j))]
    simulation = drive(
        6.0, [], movers, route=straight(0j, 0j), lidar_topic='/object_detections', radar_rate=13, reach=30.0, clutter=2
    )
    bag = write_bag(tmp_path / 'bag', delayed(simulation.messages(), '/object_detections', 0.2))
    np.savetxt(tmp_path / 'truth.csv', simulation.true_objects(), delimiter=',', header='t,id,x,y,vx,vy', comments='')
    out = run('track', bag, '--truth', tmp_path / 'truth.csv', report=True)
    rows, figures = table(out / 'tracks.csv'), summary(out)
    assert rows.dtype.names[:6] == ('t', 'id', 'x', 'y', 'vx', 'vy')
    assert (np.diff(rows['t']) >= 0).all()
    assert (figures['tracks'], figures['id_switches'], figures['frame']) == (2, 0, 'odom')
    assert figures['mota'] > 0.9
    assert all(
        f'<h2>{heading}' in (out / 'report.html').read_text()
        for heading in ('Tracks from above', 'Speeds', 'NIS', 'Error')
    )


def test_the_localizers_parameter_file_serves_the_tracker_too(run, refusal, case):
    assert summary(run('track', case / 'bag', '--params', case / 'params.yaml'))['tracks'] > 3
    assert 'radar' in refusal('track', case / 'bag', '--set', 'use_lidar=false')
