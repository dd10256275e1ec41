import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import arguments, summary, table

from ekf_localizer.results.reference import Reference

T = np.linspace(0.0, 20.0, 200)
PATH, YAW = 8 * np.sin(0.3 * T) + 3j * np.sin(0.6 * T), 0.4 * T
POSES = np.column_stack([T, PATH.real, PATH.imag, (YAW + np.pi) % (2 * np.pi) - np.pi])


@given(st.complex_numbers(max_magnitude=5e6), st.floats(-3.1, 3.1), st.complex_numbers(max_magnitude=4))
def test_any_frame_and_lever_arm_is_undone(shift, turn, arm):
    seen = shift + (PATH + arm * np.exp(1j * YAW)) * np.exp(1j * turn)
    compared = Reference(np.column_stack([T, seen.real, seen.imag, YAW + turn]), arm, aligns=True).compare(POSES)
    assert max(compared.figures['rmse'], compared.figures['yaw_rmse']) < 1e-6
    assert compared.figures['alignment'][2] == pytest.approx(-turn, abs=1e-6)
    assert compared.warnings == []


def test_an_alignment_hides_no_scale_and_is_not_proposed_for_noise():
    assert Reference(POSES * [1, 1.1, 1.1, 1], aligns=True).compare(POSES).figures['rmse'] > 0.5
    noisy = POSES + np.random.default_rng(0).normal(0, 0.3, POSES.shape) * [0, 1, 1, 0]
    assert Reference(noisy).compare(POSES).warnings == []


def test_the_command_proposes_an_alignment_and_then_makes_it(case, run, refusal, tmp_path):
    truth = table(case / 'truth.csv')
    antenna = 100 + 1j * (truth['x'] + 1j * truth['y'] + (-0.8 + 0.3j) * np.exp(1j * truth['yaw']))
    np.savetxt(tmp_path / 'gps.csv', np.c_[truth['t'], antenna.real, antenna.imag], delimiter=',', fmt='%.4f')
    words = 'localize', *arguments(case), '--truth', tmp_path / 'gps.csv'
    (warning,) = summary(run(*words))['warnings']
    assert 'add --align' in warning
    figures = summary(run(*words, '--align', '--truth-offset', '-0.8', '0.3'))
    assert (figures['rmse'] < 0.03, figures['warnings']) == (True, [])
    assert 'Give it with --truth' in refusal('localize', *arguments(case), '--align')
    assert 'within 100 m' in refusal(*words, '--truth-offset', 'nan', '0')
