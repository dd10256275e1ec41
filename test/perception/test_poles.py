import numpy as np
import pytest

from ekf_localizer.errors import Rejected
from ekf_localizer.intake.mounts import IDENTITY
from ekf_localizer.perception.frames import Scan
from ekf_localizer.perception.poles import PoleDetector
from ekf_localizer.settings.localizer import DetectorSettings
from ekf_localizer.simulation.world import Mover, World, straight

POLES = [3 + 0j, 2 + 4j, -4 + 0.01j, 1 - 2j]
WALLS = [(6 - 7j, 6 + 7j), (6 + 7j, -7 + 7j), (-7 - 3j, 6 - 3j)]
UPSIDE_DOWN = ((1.0, 0.0, 0.0), (0.0, -1.0, 0.0), (0.0, 0.0, -1.0))


def scan_of(world, first=-np.pi, direction=1, rotation=IDENTITY.rotation, beams=1440):
    step = direction * 2 * np.pi / beams
    angles = (first + step * np.arange(beams)) * rotation[1][1]
    ranges, intensities = world.cast(0.0, np.zeros(beams, complex), np.exp(1j * angles))
    return Scan(ranges.astype('f4'), intensities.astype('f4'), first, step, 0.0, 0.05, 30.0, rotation)


def found(scan, mode, detector=None, radius=0.1):
    poles = (detector or PoleDetector()).detect(scan, DetectorSettings(mode=mode, landmark_radius=radius))
    return sorted((distance * np.exp(1j * bearing) for distance, bearing, _ in poles), key=lambda place: place.real)


def are_the_poles(places):
    return len(places) == len(POLES) and np.allclose(places, sorted(POLES, key=lambda place: place.real), atol=0.015)


@pytest.mark.parametrize('mode', ['intensity', 'shape', 'auto'])
@pytest.mark.parametrize(
    'layout',
    [{}, {'first': 0.0}, {'first': np.pi, 'direction': -1}, {'rotation': UPSIDE_DOWN}, {'beams': 1111}],
    ids=str,
)
def test_poles_are_ranged_to_their_centres_however_the_scan_is_laid_out(mode, layout):
    assert are_the_poles(found(scan_of(World(POLES, 0.1, WALLS), **layout), mode))


@pytest.mark.parametrize('mode', ['intensity', 'shape'])
@pytest.mark.parametrize('nothing', [0.0, np.nan, np.inf, -np.inf, 30.0])
def test_invalid_ranges_never_count(mode, nothing):
    scan = scan_of(World(POLES, 0.1))
    missed = np.isinf(scan.ranges)
    scan.ranges[missed], scan.intensities[missed] = nothing, 255.0
    poles = PoleDetector().detect(scan, DetectorSettings(mode=mode, landmark_radius=0.1, min_intensity=100.0))
    assert len(poles) == len(POLES)


@pytest.mark.parametrize('intensities', [np.zeros(0, 'f4'), np.full(1440, 47.0, 'f4'), np.zeros(1440, 'f4')])
def test_auto_goes_by_shape_where_intensities_say_nothing(intensities):
    assert are_the_poles(found(scan_of(World(POLES, 0.1, WALLS))._replace(intensities=intensities), 'auto'))


def test_auto_stays_with_intensity_when_no_reflector_is_in_view():
    detector, dull_post = PoleDetector(), World([], walls=WALLS, movers=[Mover(straight(2 + 0j, 0j), width=0.2)])
    assert len(found(scan_of(dull_post), 'auto', detector)) == 1
    found(scan_of(World(POLES, 0.1, WALLS)), 'auto', detector)
    assert found(scan_of(dull_post), 'auto', detector) == []


def test_intensity_mode_says_why_it_cannot_work():
    with pytest.raises(Rejected, match='no intensities'):
        found(scan_of(World(POLES, 0.1))._replace(intensities=np.zeros(0, 'f4')), 'intensity')


def test_a_wall_seen_through_a_gap_and_a_wide_sign_are_no_poles():
    assert found(scan_of(World([], walls=[(3 - 2j, 3 - 0.05j), (3 + 0.05j, 3 + 2j), (6 - 3j, 6 + 3j)])), 'shape') == []
    sign = Mover(straight(4 + 0j, 1e-9j), width=0.1, length=2.0, intensity=200.0)
    assert found(scan_of(World([], walls=WALLS, movers=[sign])), 'intensity') == []
