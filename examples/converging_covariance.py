"""A cart with a known acceleration and a noisy position sensor. Writes converging_covariance.png."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ekf_localizer import KalmanFilter

dt, rng = 0.1, np.random.default_rng(0)
F, B, H = np.array([[1, dt], [0, 1]]), np.array([[dt**2 / 2], [dt]]), [[1, 0]]
Q, R = 0.3**2 * B @ B.T, [[0.5**2]]

cart, kalman, stds = np.zeros(2), KalmanFilter(x=[0, 0], P=np.diag([25, 4])), []
for step in range(100):
    push = np.sin(step * dt)
    cart = F @ cart + B @ [push + rng.normal(0, 0.3)]
    kalman.predict(F, Q, B, u=[push])
    kalman.update([cart[0] + rng.normal(0, 0.5)], H, R)
    stds.append(np.sqrt(kalman.P.diagonal()))

figure = Figure()
axes = figure.subplots()
axes.semilogy(dt * np.arange(100), stds)
axes.set(xlabel='time (s)', ylabel='standard deviation')
axes.legend(['position (m)', 'speed (m/s)'])
Path('out').mkdir(exist_ok=True)
figure.savefig('out/converging_covariance.png')
print('The plot is in out/converging_covariance.png.')
print(f'The position is off by {abs(kalman.x[0] - cart[0]):.2f} m; the filter expects {stds[-1][0]:.2f} m.')
