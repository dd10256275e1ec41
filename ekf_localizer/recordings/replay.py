"""Stream a bag through an intake, as its topics would have reached a node."""

from __future__ import annotations

import gc
from collections.abc import Collection, Mapping, Sequence

from ekf_localizer.errors import UserError
from ekf_localizer.intake.inputs import SENSOR_ROLES
from ekf_localizer.intake.intake import STATIC, Intake
from ekf_localizer.recordings.bag import Bag
from ekf_localizer.recordings.progress import progress
from ekf_localizer.recordings.topics import choose_topics

HOPELESS_AFTER = 500  # messages of one input, all dropped for a reason that will not pass
LASTING_REASONS = ('no_transform', 'no_intensities', 'no_doppler', 'too_large', 'frozen_stamp')


def replay(
    bag: Bag,
    intake: Intake,
    remaps: Mapping[str, str],
    needed: Sequence[tuple[str, ...]],
    excluded: Collection[str] = (),
) -> dict[str, str]:
    """Returns the bag's topic for each port that was fed."""
    topics = choose_topics(bag, [source.port for source in intake.inputs.values()], remaps, needed, excluded)
    sources = {topic: intake.inputs[port] for port, topic in topics.items()}
    for topic, source in sources.items():
        source.kind = bag.topics[topic].kind
    # Mounts hold for the whole drive, wherever in the bag they were recorded.
    if STATIC.topic in topics:
        static = sources.pop(topics[STATIC.topic])
        for time, _, payload in bag.messages([topics[STATIC.topic]]):
            intake.receive(static, payload, time * 1e-9)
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
