"""Take the manual's pictures of the four reports, from the demo's recording in the given folder."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from selenium import webdriver

DOCS = Path(__file__).parents[1] / 'docs'
WINDOW = '--window-size=960,1080'
OFFLINE = '--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update'
MOVE_THE_SLIDER = """
const slider = document.querySelector('input[type=range]');
if (slider) { slider.value = 0.4 * slider.max; slider.dispatchEvent(new Event('input')); }
"""


def reports(demo):
    """The demo writes the first two itself."""
    for command in ('survey', 'calibrate'):
        words = [command, demo / 'bag', '--params', demo / 'params.yaml', '--out', demo / command]
        subprocess.run([sys.executable, '-m', 'ekf_localizer', *words], check=True)
    return {command: demo / command / 'report.html' for command in ('localize', 'track', 'survey', 'calibrate')}


def main(demo):
    program, driver = shutil.which('chromium'), shutil.which('chromedriver')
    if not (program and driver):
        sys.exit('The pictures need chromium and chromedriver on the path.')
    with tempfile.TemporaryDirectory() as profile:
        options = webdriver.ChromeOptions()
        options.binary_location = program
        flags = ['--headless', '--hide-scrollbars', WINDOW, f'--user-data-dir={profile}', *OFFLINE.split()]
        for flag in flags + ['--no-sandbox'] * (os.geteuid() == 0):
            options.add_argument(flag)
        with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
            for command, report in reports(demo).items():
                browser.get(report.absolute().as_uri())
                browser.execute_script(MOVE_THE_SLIDER)
                browser.save_screenshot(DOCS / f'{command}.png')


if __name__ == '__main__':
    main(Path(sys.argv[1]))
