"""Draw docs/demo.png from what "make demo" left in out/demo."""

from pathlib import Path

import numpy as np

from ekf_localizer.localization.landmarks.map_file import read_map
from ekf_localizer.reports import plots
from ekf_localizer.reports.localization import LocalizationRun, draw_path
from ekf_localizer.reports.tracking import BOX_COLUMNS, draw_tracks
from ekf_localizer.results.pose_files import read_poses
from ekf_localizer.results.track_file import read_tracks

ROOT = Path(__file__).parents[1]
DEMO = ROOT / 'out/demo'

figure, axes = plots.plan_view()
figure.set_size_inches(8, 5.4)
poses = read_poses(DEMO / 'localize/poses.csv')
draw_path(axes, LocalizationRun(read_map(DEMO / 'landmarks.csv'), poses[30:], None, np.zeros(0), None, None))
draw_tracks(axes, read_tracks(DEMO / 'track/tracks.csv', BOX_COLUMNS), None)
plots.legend(axes)
figure.savefig(ROOT / 'docs/demo.png', dpi=90)
