"""The ground and what stands on it, for LiDARs of every make and mount."""

import dataclasses
import math

import numpy as np
import pytest
from support import EXACT_ODOMETRY, drive, edited, places, track

from ekf_localizer.simulation.world import Mover, straight

SPOTS = [9 + 4j, -8 - 5j, 17 - 3j]
THINGS = [Mover(straight(spot, 1e-9 + 0j), 1.8, 4.4, height=1.5) for spot in SPOTS[1:]] + [
    Mover(straight(SPOTS[0], 0j))
]


def clouds(hill=(0.0, 0.0), rings=32, elevations=(-25, 10), height=1.8, pitch=0.0, beams=900):
    simulation = drive(
        0.6,
        [],
        THINGS,
        route=straight(0j, 0j),
        lidar_topic='/points',
        field_of_view=math.tau,
        beams=beams,
        rings=rings,
        elevations=tuple(np.radians(elevations)),
        lidar_height=height,
        pitch=math.radians(pitch),
        reach=80.0,
        **EXACT_ODOMETRY,
    )
    return list(dataclasses.replace(simulation, world=dataclasses.replace(simulation.world, hill=hill)).messages())


def assert_only_the_things_are_found(messages):
    found = places(track(messages)[1][-1].tracks)
    is_on = abs(found[:, None] - SPOTS) < 2.4
    assert is_on.any(axis=0).all()
    assert is_on.any(axis=1).all()


@pytest.mark.parametrize('pitch', [0.0, 3.0, -3.0])
@pytest.mark.parametrize(
    ('rings', 'elevations', 'height'),
    [(16, (-15, 15), 0.35), (16, (-15, 15), 1.8), (32, (-30, 10), 1.2), (64, (-25, 2), 1.73), (128, (-22, 22), 3.5)],
)
def test_any_rings_at_any_height_under_any_pitch(rings, elevations, height, pitch):
    assert_only_the_things_are_found(clouds(rings=rings, elevations=elevations, height=height, pitch=pitch))


@pytest.mark.parametrize('rings', [16, 64])
@pytest.mark.parametrize('hill', [(6.0, 0.08), (12.0, 0.1), (25.0, 0.1)])
def test_a_hill_is_ground(hill, rings):
    assert_only_the_things_are_found(clouds(hill, rings))


def test_a_far_car_that_one_ring_touches_is_no_slope():
    assert_only_the_things_are_found(clouds(rings=9, elevations=(-15, 15), height=0.8))


def test_the_order_of_the_points_does_not_matter():
    def shuffle(cloud):
        rows = cloud.data.reshape(-1, cloud.point_step)
        cloud.data = np.random.default_rng(0).permutation(rows).ravel()

    messages = clouds()
    ordered, shuffled = (places(track(one)[1][-1].tracks) for one in (messages, edited(messages, '/points', shuffle)))
    np.testing.assert_allclose(np.sort_complex(shuffled), np.sort_complex(ordered), atol=0.1)


def test_a_cloud_whose_ground_was_taken_out():
    def without_ground(cloud):
        rows = cloud.data.view('<f4').reshape(cloud.width, -1).copy()
        rows[rows[:, 2] < -1.6, :3] = np.nan
        cloud.data = rows.ravel().view(np.uint8)

    assert_only_the_things_are_found(edited(clouds(), '/points', without_ground))
