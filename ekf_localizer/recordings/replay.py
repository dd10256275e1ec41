"""Stream a bag through an intake, as its topics would have reached a node."""

from __future__ import annotations

import gc
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from ekf_localizer.errors import Rejected, UserError
from ekf_localizer.intake.inputs import MOTION, SENSOR_ROLES
from ekf_localizer.intake.intake import STATIC, TF, Intake
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.progress import progress
from ekf_localizer.recordings.topics import choose_topics, mistyped_topics, require_topics
from ekf_localizer.wire import cdr, decode

HOPELESS_AFTER = 500  # messages of one input, all dropped for a reason that will not pass
TF_PREVIEW = 1000  # messages
LASTING_REASONS = ('no_transform', 'no_intensities', 'no_doppler', 'too_large', 'frozen_stamp')


def replay(
    bag: Bag,
    intake: Intake,
    remaps: Mapping[str, str],
    needed: Sequence[tuple[str, ...]],
    excluded: Collection[str] = (),
) -> dict[str, str]:
    """Returns the bag's topic for each port that was fed."""
    topics = choose_topics(bag, intake.ports, remaps, excluded)
    # Mounts hold for the whole drive, wherever in the bag they were recorded.
    for time, _, payload in bag.messages([topics[STATIC.topic]] if STATIC.topic in topics else []):
        intake.receive(intake.inputs[STATIC.topic], payload, time * 1e-9)
    has_topic = any(source.port.topic in topics for source in intake.of_role(MOTION))
    has_tf_motion = TF.topic in topics and _learn_mounts(bag, intake, topics[TF.topic], has_topic)
    intake.tf_patience = math.inf if not has_tf_motion else intake.tf_patience if has_topic else 0.0
    require_topics(bag, intake.ports, topics, [roles for roles in needed if not (has_tf_motion and MOTION in roles)])
    bag.notes += mistyped_topics(bag, intake.ports, topics)
    sources = {topic: intake.inputs[port] for port, topic in topics.items() if port != STATIC.topic}
    for topic, source in sources.items():
        source.kind = bag.topics[topic].kind
    gc.freeze()  # or the collector walks all the imported modules again and again
    total, receive = sum(bag.topics[topic].messages for topic in sources), intake.receive
    for time, topic, payload in progress(bag.messages(sources), total, 'Replaying'):
        source = sources[topic]
        receive(source, payload, time * 1e-9)
        if not source.used and source.received == HOPELESS_AFTER:
            _refuse_unusable(intake, topics, [], source.port.topic)
    intake.clock.flush()
    _refuse_unusable(intake, topics, needed, None)
    return topics


def _learn_mounts(bag: Bag, intake: Intake, topic: str, has_motion: bool) -> bool:
    """Those on /tf may come a little after the first scan. Returns whether /tf has the odometry too."""
    for count, (_, _, payload) in enumerate(bag.messages([topic])):
        if count >= TF_PREVIEW and (has_motion or intake.tf.odometry):
            break
        with suppress(Rejected, *cdr.MALFORMED):
            for stamp, link in decode.stamped_transforms(payload):
                intake.tf.add(stamp, link)
    has_odometry, intake.tf.odometry = intake.tf.odometry is not None, None
    return has_odometry


def _refuse_unusable(
    intake: Intake, topics: Mapping[str, str], needed: Sequence[tuple[str, ...]], only: str | None
) -> None:
    """A sensor of which nothing could be used is a mistake in the set-up, not a result."""
    for port, topic in topics.items():
        source = intake.inputs[port]
        role = source.port.role
        if only not in (None, port) or role not in SENSOR_ROLES or any(other.used for other in intake.of_role(role)):
            continue
        reason = source.drops.most_common(1)[0][0] if source.drops else None
        is_needed = any(
            roles and not any(other.used for one in roles for other in intake.of_role(one))
            for roles in needed
            if role in roles
        )
        if reason in LASTING_REASONS or is_needed or (reason == 'bad_stamp' and only is None):
            advice = source.advice[reason] if reason else 'The bag is damaged.'
            spare = '' if (role,) in needed or only else f' To go on without it, pass --remap {port}:='
            raise UserError(f'nothing on {topic} could be used. {advice}{spare}')
