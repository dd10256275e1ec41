"""The tracker, and perhaps a bag and RViz beside it."""

from ekf_localizer.ros.launching import describe, shipped


def generate_launch_description():
    return describe(
        __file__,
        {'params_file': (shipped('tracker.yaml'), "The tracker's parameters.")},
        lambda launch: [
            launch.tracker(launch.values['params_file']),
            *launch.companions('odom', kept_topics=('odometry/filtered',)),
        ],
    )
