"""Messages that are lost for a while, though the odometry goes on counting."""

import pytest
from support import claims_are_true, detections_drive, edited, localize, without

from ekf_localizer.simulation.world import straight

RACKS = [complex(x, y) for x in range(-3, 50, 3) for y in (-1.5, 1.5, 4.5)]
ALONG_RACKS = detections_drive(20.0, poles=RACKS, route=straight(0j, 2 + 0j), reach=6.0)


@pytest.mark.parametrize('seconds', [1.0, 1.6, 4.0])
def test_the_odometrys_pose_finds_the_right_bay_after_a_gap(seconds):
    after = localize(ALONG_RACKS, without(ALONG_RACKS.messages(), None, 8.0, 8.0 + seconds)).between(10.0 + seconds)
    assert after.statuses == {'tracking'}
    assert after.errors.max() < 0.1


def test_an_odometry_that_restarts_in_the_gap_is_not_believed():
    def restart(odometry):
        if odometry.pose.pose.position.x > 17:
            odometry.pose.pose.position.x -= 21.0

    messages = edited(without(ALONG_RACKS.messages(), None, 8.0, 10.5), '/odom', restart)
    after = localize(ALONG_RACKS, messages).between(10.5)
    assert after.estimates
    assert claims_are_true(after)
