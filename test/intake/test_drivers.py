"""Several LiDARs, and clouds and scans as each maker's driver sends them."""

import dataclasses
import math

import numpy as np
import pytest
from support import EPOCH, decoded, drive, edited, inserted, localize, two_lidars, without

from ekf_localizer.health.inputs import final_input_reports
from ekf_localizer.intake import sensors
from ekf_localizer.intake.mounts import IDENTITY
from ekf_localizer.settings.common import LidarSettings
from ekf_localizer.simulation.world import circle
from ekf_localizer.wire import encode

DELAYS = np.linspace(0.0, 0.1, 50)
SPINNING = drive(4.0, route=circle(0j, 3.0, 3.0), sweep_time=0.1, field_of_view=1.95 * math.pi, beams=1400)


def cloud_with(settings=None, **fields):
    points = np.zeros(
        len(DELAYS), [('x', '<f4'), ('y', '<f4'), ('z', '<f4'), *((k, v.dtype) for k, v in fields.items())]
    )
    for name, values in fields.items():
        points[name] = values
    return sensors.read_cloud(encode.point_cloud(EPOCH, 'laser', points), IDENTITY, settings or LidarSettings())


@pytest.mark.parametrize(
    ('field', 'values', 'shift'),
    [
        ('time', DELAYS.astype('<f4'), 0.0),
        ('time', DELAYS.astype('<f4') - np.float32(0.1), -0.1),
        ('t', (DELAYS * 1e9).astype('<u4'), 0.0),
        ('offset_time', (DELAYS * 1e6).astype('<u4'), 0.0),
        ('timestamp', EPOCH + DELAYS, 0.0),
        ('timestamp', EPOCH - 0.1 + DELAYS, -0.1),
        ('timestamp', (EPOCH + DELAYS) * 1e9, 0.0),
        ('timestamp', 4321.0 + DELAYS, 0.0),
    ],
    ids=['velodyne', 'stamped_at_the_end', 'ouster', 'offset', 'hesai', 'robosense', 'livox', 'own_clock'],
)
def test_each_makers_point_times(field, values, shift):
    np.testing.assert_allclose(cloud_with(**{field: values}).delays, DELAYS + shift, atol=1e-5)


def test_the_brightness_is_taken_from_the_field_that_has_it():
    zeros, bright = np.zeros(len(DELAYS), '<f4'), np.arange(len(DELAYS), dtype='<u2')
    assert cloud_with(intensity=zeros, reflectivity=bright).intensities.tolist() == bright.tolist()
    named = cloud_with(LidarSettings(intensity_field='rssi'), intensity=zeros + 1, rssi=bright)
    assert named.intensities.tolist() == bright.tolist()


def test_beams_listed_against_their_order_in_time():
    clockwise = dataclasses.replace(SPINNING, rig=dataclasses.replace(SPINNING.rig, reverse_sweep=True))
    told, untold = (localize(clockwise, values={'lidar.reverse_sweep': flag}).between(1).rmse for flag in (True, False))
    assert told < 0.015 < 0.2 < untold


def test_a_height_band_that_cuts_the_reflectors_off_is_named():
    simulation = drive(1.5, lidar_topic='/points', rings=4, elevations=(-0.1, 0.0))
    assert 'height band' in localize(simulation, values={'lidar.min_height': 1.5}).advice
    assert 'height band' not in localize(simulation).advice


@pytest.mark.parametrize('rear_topic', ['/scan', '/rear/scan'])
def test_two_lidars_have_their_own_mounts_clocks_and_reports(rear_topic):
    simulation, messages = two_lidars(8.0, rear_topic, stamp_error=-300.0)
    values = {'lidar.frames.rear.time_offset': 300.0, 'lidar.topics': ['/scan', rear_topic]}
    both, front = localize(simulation, messages, values), localize(simulation)
    assert both.rmse < 0.03
    assert both.pipeline.localizer.statistics.fused > 1.6 * front.pipeline.localizer.statistics.fused
    reports = {report.subject: report for report in final_input_reports(both.pipeline.intake, {})}
    assert {'/scan', '/scan (rear)' if rear_topic == '/scan' else rear_topic} <= reports.keys()
    assert not any(report.findings for report in reports.values())


def test_a_lidar_that_falls_silent_is_named_and_the_other_carries_on():
    simulation, messages = two_lidars(8.0, '/scan')
    kept = [
        one
        for one in messages
        if one.arrival < EPOCH + 3 or one.topic != '/scan' or decoded(one).header.frame_id != 'rear'
    ]
    result = localize(simulation, kept)
    silent = [one.subject for one in final_input_reports(result.pipeline.intake, {}) if 'Fell silent' in one.message]
    assert silent == ['scan (rear)']
    assert result.between(2).statuses == {'tracking'}


def test_one_mount_for_two_lidars_is_warned_of():
    simulation, messages = two_lidars(1.0, '/scan')
    assert 'lidar.frames' in localize(simulation, messages, {'lidar.mount.x': 0.4}).advice


def test_a_driver_that_invents_frames_is_held_to_a_limit():
    names = iter(range(1000))
    messages = edited(drive(5.0).messages(), '/scan', lambda scan: setattr(scan.header, 'frame_id', f'f{next(names)}'))
    result = localize(drive(5.0), inserted(without(messages, '/imu/data')))
    assert result.drops['scan', 'too_large'] == 50 - 32
