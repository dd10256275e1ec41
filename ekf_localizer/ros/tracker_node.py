"""tracker_node: topics in, the tracker's pipeline, topics out."""

from __future__ import annotations

from sensor_msgs.msg import PointCloud2
from visualization_msgs.msg import Marker

from ekf_localizer.health.findings import Report
from ekf_localizer.health.tracker import tracker_report
from ekf_localizer.intake.tracker_intake import ODOM, needed_roles
from ekf_localizer.intake.tracker_pipeline import TrackerPipeline
from ekf_localizer.ros.engine_node import EngineNode
from ekf_localizer.ros.executables import ShouldStop
from ekf_localizer.ros.markers import tracker_markers
from ekf_localizer.ros.parameters import Parameters
from ekf_localizer.ros.runtime import message_class
from ekf_localizer.ros.spinning import spin
from ekf_localizer.settings.parameter_file import NODE_NAMES
from ekf_localizer.settings.tracker import TrackerSettings
from ekf_localizer.tracking.track_table import TrackReport
from ekf_localizer.wire import detections, encode, kinds


class TrackerNode(EngineNode):
    def __init__(self) -> None:
        super().__init__(NODE_NAMES[TrackerSettings])
        settings = Parameters(self, TrackerSettings(), lambda new, _: self._pipeline.retune(new)).settings
        self._pipeline: TrackerPipeline = TrackerPipeline(settings, self._publish)
        self._tracks = self.create_publisher(PointCloud2, 'tracks', 50)
        boxes = message_class(kinds.BOXES)
        self._objects = self.create_publisher(boxes, 'objects', 50) if boxes else None
        self.connect(self._pipeline.intake, needed_roles(settings))

    def report(self, is_silent: bool) -> Report:
        return tracker_report(self._pipeline)

    def wants_tf(self) -> bool:
        """Only for want of the odometry, of a mount, or of a world frame."""
        sources = self._pipeline.intake.inputs
        lacks_odometry = not (sources[ODOM.topic].received or self._pipeline.intake.settings.require_odometry)
        return lacks_odometry or any(source.drops['no_transform'] for source in sources.values())

    def markers(self) -> list[Marker]:
        recent = self._pipeline.recent
        return tracker_markers(self._pipeline.intake.frame, recent[-1].tracks) if recent else []

    def _publish(self, report: TrackReport) -> None:
        self._tracks.publish(encode.point_cloud(report.stamp, self._pipeline.intake.frame, report.tracks))
        if self._objects and self._objects.get_subscription_count():
            self._objects.publish(detections.of_tracks(report.stamp, self._pipeline.intake.frame, report.tracks))


def run(should_stop: ShouldStop) -> None:
    spin(TrackerNode, should_stop)
