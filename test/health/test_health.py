from support import drive, localize, without

from ekf_localizer.health.findings import ERROR, OK, WARN
from ekf_localizer.health.inputs import InputMonitor
from ekf_localizer.simulation.world import circle

SIMULATION = drive(6.0, route=circle(0j, 6.0, 2.5))
MESSAGES = list(SIMULATION.messages())


def test_the_monitor_names_silent_and_missing_inputs():
    intake = localize(SIMULATION, without(MESSAGES, '/scan')).pipeline.intake
    monitor = InputMonitor(
        intake, {port: '/robot/' + port for port in ('odom', 'scan', 'points')}, {}, [('lidar',)], now=10.0
    )
    assert next(monitor.reports(11.0, False)).figures['rate_hz'] == 150
    assert {report.level for report in monitor.reports(11.0, True)} == {OK}
    next(monitor.reports(16.0, False))
    odom, *_, inputs = monitor.reports(27.0, False)
    assert (odom.subject, odom.level, inputs.level) == ('/robot/odom', WARN, ERROR)
    assert 'Silent for 16 s' in odom.message
    assert '/robot/scan or /robot/points' in inputs.message


def test_a_healthy_cold_start_gives_no_warning():
    short = drive(1.5, route=circle(0j, 6.0, 2.5))
    assert localize(short, knows_start=False).advice.startswith('tracking: landmarks confirm the pose. OK')
