import motmetrics
import numpy as np
import pytest

from ekf_localizer.results.track_truth import REACH, track_errors


def test_mota_and_idf1_equal_motmetrics():
    rng, accumulator, objects, tracks = np.random.default_rng(0), motmetrics.MOTAccumulator(auto_id=True), [], []
    for t in range(60):
        real = np.array([(t, name, 10.0 * name + 0.1 * t, 0, 0, 0) for name in range(4)])
        found = real[rng.random(4) < 0.9] + [0, 10 * (t > 40), 0.3, 0, 0, 0]
        found = np.vstack([found, (t, 99, rng.uniform(50, 60), 0, 0, 0)])
        gaps = abs(real[:, 2:3] - found[:, 2])
        accumulator.update(real[:, 1].astype(int), found[:, 1].astype(int), np.where(gaps <= REACH, gaps, np.nan))
        objects.append(real)
        tracks.append(found)
    expected = motmetrics.metrics.create().compute(accumulator, metrics=['mota', 'idf1', 'num_switches']).iloc[0]
    ours = track_errors(np.vstack(tracks), np.vstack(objects)).summary()
    assert [ours[name] for name in ('mota', 'idf1', 'id_switches', 'rmse')] == pytest.approx([*expected, 0.3])
