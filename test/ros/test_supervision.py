"""What a vehicle needs around the localizer: its status, its state file and a change of map."""

import signal

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from live import diagnosis, place_of, stamp_of
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import String
from support import EPOCH, GRID, detections_drive, drive

from ekf_localizer.ros.runtime import LATCHED
from ekf_localizer.simulation.recording import write_case
from ekf_localizer.simulation.yard import POLES

MESSAGES = list(drive(3.0).messages())


def statuses(bench):
    heard = []
    bench.node.create_subscription(String, 'localizer_node/status', lambda message: heard.append(message.data), LATCHED)
    bench.wait_for(lambda: heard)
    return heard


def during(messages, start, end):
    return [one for one in messages if start <= one.arrival - EPOCH < end or one.topic == '/tf_static']


def test_the_status_is_latched_and_sent_on_change(bench, case):
    bench.localizer(case)
    heard = statuses(bench)
    assert heard == ['initializing']
    bench.play(MESSAGES)
    bench.wait_for(lambda: heard[-2:] == ['tracking', 'dead_reckoning'])  # the inputs have fallen silent
    assert all(one != following for one, following in zip(heard, heard[1:]))
    assert statuses(bench) == ['dead_reckoning']


def test_messages_that_are_all_dropped_confirm_nothing(bench, case):
    bench.localizer(case)
    heard = statuses(bench)
    bench.play(MESSAGES)
    frozen = next(one for one in reversed(MESSAGES) if one.topic == '/odom')
    bench.node.create_timer(0.02, lambda: bench.publisher('/odom').publish(frozen.payload))
    assert bench.wait_for(lambda: heard[-2:] == ['tracking', 'dead_reckoning'])


def test_a_node_that_is_killed_on_a_grid_goes_on_from_its_state_file(bench, tmp_path):
    simulation = detections_drive(11.0, poles=GRID, reach=10.0)
    case, messages, state = write_case(tmp_path / 'case', simulation), list(simulation.messages()), tmp_path / 'state'
    first = bench.localizer(case, '-p', f'state_file:={state}')
    bench.play(during(messages, 0, 5))
    bench.wait_for(lambda: state.exists() and yaml.safe_load(state.read_text())['stamp'] > EPOCH + 4.5)
    first.kill()
    bench.localizer(case, '-p', f'state_file:={state}')
    bench.wait_for(lambda: bench.log.read_text().count('Localizing among') == 2)
    poses, heard = bench.listen(Odometry, 'odometry/filtered'), statuses(bench)
    bench.pause(1.0)
    bench.play(during(messages, 8, 11), gap=0.008)
    bench.wait_for(lambda: 'tracking' in heard and poses and stamp_of(poses[-1]) > EPOCH + 10.8)
    assert abs(place_of(poses[-1]) - simulation.route.at(stamp_of(poses[-1]) - EPOCH).place) < 0.1


def test_a_damaged_state_file_is_named_kept_and_replaced(bench, case, tmp_path):
    state = tmp_path / 'state.yaml'
    state.write_bytes(b'\0\1 pose')
    node = bench.localizer(case, '-p', f'state_file:={state}')
    diagnostics, heard = bench.listen(DiagnosticArray, 'diagnostics'), statuses(bench)
    bench.wait_for(lambda: 'state_file is ignored' in diagnosis(diagnostics) and str(state) in diagnosis(diagnostics))
    bench.play(MESSAGES)
    bench.wait_for(lambda: 'tracking' in heard)
    node.send_signal(signal.SIGTERM)
    assert node.wait(15) == 0
    assert yaml.safe_load(state.read_text())['stamp'] > EPOCH + 2.5  # as it stopped
    assert (tmp_path / 'state.yaml.ignored').read_bytes() == b'\0\1 pose'


def test_a_state_file_that_cannot_be_written_is_named(bench, case):
    bench.localizer(case, '-p', f'state_file:={case}/params.yaml/state.yaml')
    diagnostics = bench.listen(DiagnosticArray, 'diagnostics')
    bench.play(MESSAGES)
    assert bench.wait_for(lambda: 'cannot be written' in diagnosis(diagnostics))


def test_the_state_file_may_not_be_an_input(bench, case):
    assert bench.localizer(case, '-p', f'state_file:={case}/params.yaml').wait(30) == 2
    assert 'would overwrite the input' in bench.log.read_text()


def test_the_map_is_changed_while_running_and_a_bad_one_refused(bench, case, tmp_path):
    def set_map(path):
        request = [Parameter('map_file', value=str(path)).to_parameter_msg()]
        return bench.call(SetParameters, 'localizer_node/set_parameters', parameters=request).results[0]

    def shift():
        return place_of(poses[-1]) - simulation.route.at(stamp_of(poses[-1]) - EPOCH).place

    simulation = drive(7.0)
    messages = list(simulation.messages())
    (tmp_path / 'bad.csv').write_text('id,x,y\n1,2,three\n')
    (tmp_path / 'new.csv').write_text('x,y\n' + ''.join(f'{pole.real + 100},{pole.imag}\n' for pole in POLES))
    bench.localizer(case)
    poses = bench.listen(Odometry, 'odometry/filtered')
    refused = set_map(tmp_path / 'bad.csv')
    assert not refused.successful
    assert 'line 2' in refused.reason
    assert 'cannot read' in set_map('~nobody-here/map.csv').reason
    kept = bench.call(GetParameters, 'localizer_node/get_parameters', names=['map_file']).values[0].string_value
    assert kept.endswith('landmarks.csv')
    bench.play(during(messages, 0, 3))
    assert abs(shift()) < 0.05
    assert set_map(tmp_path / 'new.csv').successful
    bench.play(during(messages, 3, 7))
    assert shift() == pytest.approx(100, abs=0.05)
