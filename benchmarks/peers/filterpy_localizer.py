"""The textbook localizer on FilterPy: python -m benchmarks.peers.filterpy_localizer CASE OUT.csv"""

import sys
from pathlib import Path

import numpy as np
import yaml
from filterpy.kalman import ExtendedKalmanFilter

from benchmarks.peers.reading import messages

SLIP_STD = 0.03
GATE = 13.8


def difference(first, second):
    gap = first - second
    return np.array([gap[0], np.arctan2(np.sin(gap[1]), np.cos(gap[1]))])


class TextbookFilter:
    def __init__(self, pose, pose_stds, input_stds, sensor_stds, mount):
        self.ekf = ExtendedKalmanFilter(dim_x=3, dim_z=2)
        self.ekf.x, self.ekf.P, self.ekf.R = np.array(pose, float), np.diag(pose_stds) ** 2, np.diag(sensor_stds) ** 2
        self.input_noise, self.mount = np.diag(input_stds) ** 2, mount

    def predict(self, tau, speed, rate):
        ekf = self.ekf
        cos, sin = np.cos(ekf.x[2]), np.sin(ekf.x[2])
        by_input = np.array([[tau * cos, 0], [tau * sin, 0], [0, tau]])
        after = ekf.x + by_input @ (speed, rate)
        ekf.F = np.array([[1, 0, -tau * speed * sin], [0, 1, tau * speed * cos], [0, 0, 1]])
        ekf.Q = by_input @ self.input_noise @ by_input.T + np.diag([tau * SLIP_STD, tau * SLIP_STD, 0]) ** 2
        ekf.predict()
        ekf.x = after

    def arm(self, yaw):
        cos, sin = np.cos(yaw), np.sin(yaw)
        return cos * self.mount[0] - sin * self.mount[1], sin * self.mount[0] + cos * self.mount[1]

    def h(self, x, mark):
        ax, ay = self.arm(x[2])
        dx, dy = mark[0] - x[0] - ax, mark[1] - x[1] - ay
        return np.array([np.hypot(dx, dy), np.arctan2(dy, dx) - x[2]])

    def jacobian(self, x, mark):
        ax, ay = self.arm(x[2])
        dx, dy = mark[0] - x[0] - ax, mark[1] - x[1] - ay
        r = np.hypot(dx, dy)
        return np.array(
            [[-dx / r, -dy / r, (dx * ay - dy * ax) / r], [dy / r**2, -dx / r**2, -(dx * ax + dy * ay) / r**2 - 1]]
        )

    def update(self, z, mark):
        self.ekf.update(z, self.jacobian, self.h, args=(mark,), hx_args=(mark,), residual=difference)

    def update_nearest(self, z, marks):
        x = self.ekf.x
        place = x[:2] + self.arm(x[2]) + z[0] * np.array([np.cos(x[2] + z[1]), np.sin(x[2] + z[1])])
        mark = marks[np.linalg.norm(marks - place, axis=1).argmin()]
        y, H = difference(z, self.h(x, mark)), self.jacobian(x, mark)
        if y @ np.linalg.solve(H @ self.ekf.P @ H.T + self.ekf.R, y) < GATE:
            self.update(z, mark)


def reflectors(scan, detector):
    bright = np.flatnonzero((scan.intensities >= detector['min_intensity']) & np.isfinite(scan.ranges))
    for beams in np.split(bright, np.flatnonzero(np.diff(bright) > 1) + 1):
        if len(beams):
            distance = scan.ranges[beams].mean() + np.pi / 4 * detector['landmark_radius']
            yield np.array([distance, scan.angle_min + scan.angle_increment * beams.mean()])


def main(case, out):
    values = yaml.safe_load((case / 'params.yaml').read_text())['/**']['ros__parameters']
    start, motion, sensor = values['initial_pose'], values['motion'], values['landmarks']
    marks = np.loadtxt(case / 'landmarks.csv', delimiter=',', skiprows=1)[:, 1:]
    peer = TextbookFilter(
        (start['x'], start['y'], start['yaw']),
        (start['xy_std'], start['xy_std'], start['yaw_std']),
        (motion['speed_std'], motion['gyro_std']),
        (sensor['range_std'], sensor['bearing_std']),
        None,
    )
    speed, rate, now, rows, at_rest = 0.0, 0.0, None, [], []
    for topic, stamp, message in messages(case / 'bag'):
        if topic == '/tf_static':
            peer.mount, now = (message.transforms[0].transform.translation.x, 0.0), stamp
        elif stamp > now:
            rows.append((now, *peer.ekf.x, *peer.ekf.P.diagonal()))
            peer.predict(stamp - now, speed, rate)
            now = stamp
        if topic == '/speed':
            speed = message.twist.linear.x
        elif topic == '/imu/data':
            if len(at_rest) < 400:
                at_rest.append(message.angular_velocity.z)
                bias = np.mean(at_rest)
            rate = message.angular_velocity.z - bias
        elif topic == '/scan':
            for z in reflectors(message, values['detector']):
                peer.update_nearest(z, marks)
    np.savetxt(out, rows, '%.6f', ',', header='t,x,y,yaw,var_x,var_y,var_yaw', comments='')


if __name__ == '__main__':
    main(Path(sys.argv[1]), sys.argv[2])
