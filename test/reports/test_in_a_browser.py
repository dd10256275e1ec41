"""The reports in a real Chromium, worked by mouse and keyboard."""

import os
import shutil

import numpy as np
import pytest
from support import arguments, detections_drive, drive, table

from ekf_localizer.localization.innovation_log import InnovationLog
from ekf_localizer.localization.measurements import Estimate
from ekf_localizer.localization.pose_filter import belief_from
from ekf_localizer.reports.localization import LocalizationRun, localization_page
from ekf_localizer.reports.tracking import tracking_page
from ekf_localizer.results.scene_log import MOST_SCENES, Scene
from ekf_localizer.simulation.driving import map_of
from ekf_localizer.simulation.recording import write_bag, write_case
from ekf_localizer.simulation.world import Mover, straight
from ekf_localizer.simulation.yard import POLES

HOSTILE = '</script><img src=x onerror=document.title=1>'
OFFLINE = '--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update'


@pytest.fixture(scope='module')
def browser(tmp_path_factory):
    webdriver = pytest.importorskip('selenium.webdriver')
    program, driver = shutil.which('chromium'), shutil.which('chromedriver')
    if not (program and driver):
        pytest.skip('needs chromium and chromedriver')
    options = webdriver.ChromeOptions()
    options.binary_location = program
    flags = ['--headless', '--disable-sync', *OFFLINE.split(), *['--no-sandbox'] * (os.geteuid() == 0)]
    for flag in (*flags, '--window-size=1100,1400', f'--user-data-dir={tmp_path_factory.mktemp("profile")}'):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chromium:
        yield chromium


class Report:
    def __init__(self, browser, out):
        self.browser = browser
        browser.get((out / 'report.html').as_uri())
        self.canvas = self.find('canvas')

    def find(self, selector):
        return self.browser.find_element('css selector', selector)

    def offset_of(self, place):
        """In pixels from the middle of the map."""
        script = 'const [x, y] = arguments[0].map((at, n) => 1000 * at - mapView.origin[n]); return mapView.pixel(x, y)'
        left, top = self.browser.execute_script(script, [place.real, place.imag])
        return complex(left - self.canvas.size['width'] / 2, top - self.canvas.size['height'] / 2)

    def mouse_at(self, place):
        from selenium.webdriver import ActionChains

        offset = self.offset_of(place)
        return ActionChains(self.browser, 0).move_to_element_with_offset(
            self.canvas, round(offset.real), round(offset.imag)
        )

    def tip_at(self, place):
        self.mouse_at(place).perform()
        return self.find('.tip').text

    def assert_no_complaint(self):
        assert self.browser.get_log('browser') == []
        assert self.browser.execute_script("return performance.getEntriesByType('resource').length") == 0


def test_the_map_zooms_pans_and_names_a_landmark_whose_id_is_html(browser, case, run, tmp_path):
    from selenium.webdriver.common.actions.wheel_input import ScrollOrigin

    (tmp_path / 'map.csv').write_text((case / 'landmarks.csv').read_text().replace('\n6,', f'\n{HOSTILE},'))
    report = Report(browser, run('localize', *arguments(case), '--map', tmp_path / 'map.csv', report=True))
    assert report.tip_at(POLES[5]).startswith(f'Id: {HOSTILE}\nTimes fused: ')
    assert browser.title.startswith('localize')
    assert HOSTILE in report.find('table').text

    first, second = report.offset_of(POLES[5]), report.offset_of(POLES[0])
    report.mouse_at(POLES[5]).click_and_hold().move_by_offset(30, -20).release().perform()
    assert report.offset_of(POLES[5]) == pytest.approx(first + 30 - 20j, abs=1)
    report.mouse_at(POLES[5]).scroll_from_origin(ScrollOrigin.from_element(report.canvas), 0, -200).perform()
    assert abs(report.offset_of(POLES[5]) - report.offset_of(POLES[0])) > 1.2 * abs(first - second)
    report.find('.all').click()
    assert report.offset_of(POLES[5]) == pytest.approx(first, abs=1)
    report.assert_no_complaint()


def test_a_warning_leads_to_its_time_and_place_and_the_slider_goes_on_from_there(browser, run, tmp_path):
    simulation = detections_drive(12.0)
    case = write_case(tmp_path / 'case', simulation)
    is_lost = lambda one: one.topic == '/landmark_detections' and one.arrival > simulation.epoch + 5  # noqa: E731
    bag = write_bag(tmp_path / 'bag', [one for one in simulation.messages() if not is_lost(one)])
    report = Report(browser, run('localize', *arguments(case, bag), report=True))
    assert report.find('output').text.startswith('11.9 s: dead_reckoning')
    report.find('.warning .spot').click()
    seconds, caption = report.find('output').text.split(' s: ')
    assert float(seconds) == pytest.approx(4.9, abs=0.15)
    assert caption.startswith('tracking')
    assert abs(report.offset_of(simulation.route.at(float(seconds)).place)) < 10
    before = report.canvas.screenshot_as_png
    report.find('input[type=range]').send_keys('\ue012' * 10)  # the left arrow
    assert float(report.find('output').text.split()[0]) == pytest.approx(float(seconds) - 1, abs=0.15)
    assert ' 0 of ' not in report.find('output').text
    assert report.canvas.screenshot_as_png != before
    report.assert_no_complaint()


def test_the_tracks_and_the_survey_answer_to_hovering(browser, run, tmp_path):
    walker = Mover(straight(8 - 3j, 1.5j))
    case = write_case(
        tmp_path / 'a', drive(4.0, [], [walker], route=straight(0j, 0j), lidar_topic='/object_detections')
    )
    out = run('track', case / 'bag', report=True)
    report, last = Report(browser, out), table(out / 'tracks.csv')[-1]
    assert report.tip_at(complex(last['x'], last['y'])).startswith(f'Track: {last["id"]:.0f}\nSpeed (m/s): 1.')
    report.assert_no_complaint()

    case = write_case(tmp_path / 'b', detections_drive(10.0))
    out = run('survey', case / 'bag', '--params', case / 'params.yaml', out='survey', report=True)
    report, first = Report(browser, out), table(out / 'landmarks.csv')[0]
    assert f'Times seen: {first["count"]:.0f}' in report.tip_at(complex(first['x'], first['y']))
    report.assert_no_complaint()


def test_the_busiest_hour_fits_in_ten_megabytes(tmp_path):
    rng, summary = np.random.default_rng(0), {'verdict': '', 'warnings': [], 'disagreeing_landmarks': [], 'nis': {}}
    poses = np.column_stack([np.arange(108_000) / 30, rng.uniform(-900, 900, (108_000, 3)), np.ones((108_000, 7))])
    estimate = Estimate(0.0, belief_from(np.full(3, 876.543), np.eye(3)), 0.0, 0.0, 'dead_reckoning')
    scenes = [Scene(estimate, rng.uniform(-900, 900, (40, 2)), rng.random(40) < 0.5)] * MOST_SCENES
    landmarks = map_of(rng.uniform(-900, 900, (20_000, 2)) @ [1, 1j])
    shown = LocalizationRun(landmarks, poses, poses, InnovationLog().table(), scenes, poses, None)
    assert 3e6 < len(localization_page(tmp_path, summary, shown, {})) < 10e6

    stamps, ids = np.divmod(np.arange(720_000), 100)
    tracks = np.column_stack(
        [stamps / 2, 10_000 + ids, rng.uniform(-900, 900, (len(ids), 2)), rng.uniform(-30, 30, (len(ids), 5)), ids < 5]
    )
    assert 3e6 < len(tracking_page(tmp_path, summary, tracks, np.zeros((0, 3)), tracks, None, {})) < 10e6
