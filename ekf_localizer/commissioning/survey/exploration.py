"""A first map, built in one pass along the drive, and which detection belongs to which of its landmarks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ekf_localizer import limits
from ekf_localizer.commissioning.least_squares.keyframes import Keyframes
from ekf_localizer.commissioning.least_squares.vehicle_model import Geometry, Noise, sensor_model
from ekf_localizer.commissioning.survey.initiation import Initiator
from ekf_localizer.commissioning.survey.loop_closure import SLACK, find_twins
from ekf_localizer.commissioning.survey.mapping_filter import MappingFilter
from ekf_localizer.errors import UserError
from ekf_localizer.estimation.geometry import Array, Pose
from ekf_localizer.localization.landmarks.landmark_map import local_density

GATE = 16.0
NEAR_MISS = 40.0  # χ² within which a detection is a poor look at a known landmark, and no new one
AMBIGUITY = 4.6  # χ² by which the best landmark must beat the next
CHANCE_MATCH = 0.1  # the most landmarks that may be expected in a gate, for a single match to be trusted
SHARP = 16.0  # det S over det R
IN_SIGHT = 1.0  # s for which a landmark is followed without question
SMALLEST_SPACING = 0.35  # m
CLOSURE_PERIOD = 2.0  # s
NEWEST = 8  # landmarks that are tried for a closure
MOST_ACTIVE = 64  # landmarks in the filter; those longest unseen are let go
FLEETING_LOOKS = 3
FLEETING_TIME = 10.0  # s after which a landmark with so few looks is forgotten


class FirstMap(NamedTuple):
    poses: Array
    landmarks: Array
    labels: Array


class _Mark:
    def __init__(self, name: int, time: float) -> None:
        self.name, self.seen, self.looks = name, time, 0
        self.companions: set[int] = set()  # seen in the same scan, and so not the same landmark


class Explorer:
    """A landmark that is met again after much drift is first mapped anew; loop closure then joins the two."""

    def __init__(
        self, keyframes: Keyframes, start: Pose, geometry: Geometry, noise: Noise, odometry_doubt: Array
    ) -> None:
        self._keyframes, self._geometry, self._noise = keyframes, geometry, noise
        self._mapper = MappingFilter(start, noise, odometry_doubt)
        self._initiator = Initiator()
        self._marks: list[_Mark] = []
        self._successors: list[int] = []  # by name: the name that it was merged into, or its own
        self._retired: dict[int, complex] = {}  # places, by name
        self._density = local_density(np.zeros((0, 2)))

    def run(self, note_share: Callable[[float], None]) -> FirstMap:
        keyframes, mapper, times = self._keyframes, self._mapper, self._keyframes.times.tolist()
        legs, variances = keyframes.legs(self._geometry), keyframes.leg_variances(self._geometry, self._noise)
        poses, names, closed = np.zeros((len(times), 3)), np.full(len(keyframes.frames), -1), 0.0
        for frame, (time, detections) in enumerate(zip(times, keyframes.detections(self._geometry))):
            if frame:
                mapper.predict(legs[frame - 1], time - times[frame - 1], variances[frame - 1])
            known = len(self._marks)
            if detections:
                self._lidar = self._geometry.lidars[keyframes.lidar_of[frame]]
                mapper.mount = complex(*self._lidar[:2])
                for index, name in self._observe(time, detections):
                    names[keyframes.starts[frame] + index] = name
            if len(self._marks) > known or time - closed > CLOSURE_PERIOD:
                self._tidy(time)
                closed = time
                note_share(frame / len(times))
            poses[frame] = mapper.x[:3]
        self._tidy(math.inf)
        places = self._retired | {mark.name: place for mark, place in zip(self._marks, mapper.landmarks.tolist())}
        indices = {name: index for index, name in enumerate(sorted(places))}
        labels = np.array([*(indices.get(self._final(name), -1) for name in range(len(self._successors))), -1])[names]
        return FirstMap(
            poses, np.reshape([(places[name].real, places[name].imag) for name in indices], (-1, 2)), labels
        )

    def _observe(self, time: float, detections: list[tuple[float, float]]) -> list[tuple[int, int]]:
        mapper, z = self._mapper, np.array(detections)
        matches, is_new = self._associate(time, z)
        if matches:
            mapper.update(z[list(matches)], np.array(list(matches.values())))
        names = {index: self._marks[mark].name for index, mark in matches.items()}
        for mark in (self._marks[mark] for mark in matches.values()):
            mark.seen, mark.looks = time, mark.looks + 1
            mark.companions.update(names.values())
        here = tuple(mapper.x[:3].tolist())
        unmatched = [seen for seen, flag in zip(detections, is_new) if flag]
        self._initiator.add_scan(time, here, sensor_model(self._lidar, self._noise), unmatched)
        for sighting in self._initiator.take_steady():
            mapper.add(sighting.distance, sighting.bearing)
            self._marks.append(_Mark(len(self._successors), time))
            self._marks[-1].companions.update(names.values())
            self._successors.append(len(self._successors))
        if len(self._marks) + len(self._retired) > limits.SURVEYED_LANDMARKS:
            raise UserError(
                f'the drive shows more than the limit of {limits.SURVEYED_LANDMARKS:,} landmarks. Tighten the detector '
                'parameters, or survey the site in parts and join them with --map.'
            )
        return list(names.items())

    def _associate(self, time: float, z: Array) -> tuple[dict[int, int], Array]:
        """The landmark of each detection that surely has one, and which detections are far from all that are sure."""
        mapper = self._mapper
        distances = abs(mapper.landmarks - mapper.sensor)
        near = (distances < 1.1 * z[:, 0].max() + 1.0).nonzero()[0]
        if not len(near):
            return {}, np.ones(len(z), bool)
        nis, determinant = mapper.fits(z, near)
        gate_area = math.pi * GATE * np.sqrt(abs(determinant)) * distances[near]
        is_sure = (gate_area * self._density < CHANCE_MATCH) | (determinant < SHARP * mapper.R[0, 0] * mapper.R[1, 1])
        is_sure |= [time - self._marks[mark].seen < IN_SIGHT for mark in near.tolist()]
        nis[~is_sure] = np.inf
        places = mapper.sensor + z[:, 0] * np.exp(1j * (z[:, 1] + mapper.x[2]))
        is_close = (nis < NEAR_MISS) | (
            is_sure[:, None] & (abs(mapper.landmarks[near, None] - places) < SMALLEST_SPACING)
        )
        cost = np.where(nis < GATE, nis + np.log(abs(determinant))[:, None], np.inf)
        best, ranked = cost.argmin(axis=0), np.sort(cost, axis=0)
        is_matched = np.isfinite(ranked[0]) & (cost.argmin(axis=1)[best] == np.arange(len(z)))
        if len(near) > 1:
            is_matched &= ranked[1] >= ranked[0] + AMBIGUITY
        # A landmark that has found its own detection explains no second one.
        is_close[best[is_matched]] &= nis[best[is_matched]] < GATE
        return {index: int(near[best[index]]) for index in is_matched.nonzero()[0].tolist()}, ~is_close.any(axis=0)

    def _tidy(self, now: float) -> None:
        """Close loops, forget what was seen only in passing, and let go of the oldest."""
        mapper, marks = self._mapper, self._marks
        gone = {
            index for index, mark in enumerate(marks) if mark.looks < FLEETING_LOOKS and now - mark.seen > FLEETING_TIME
        }
        if len(marks) > 1:
            self._density = local_density(np.column_stack([mapper.landmarks.real, mapper.landmarks.imag]))
            newer = np.argsort([-mark.seen for mark in marks], kind='stable')[:NEWEST]
            may_pair = np.array(
                [
                    [old.name < marks[new].name and old.name not in marks[new].companions for old in marks]
                    for new in newer
                ]
            )
            twins = find_twins(mapper, newer, may_pair, self._density)
            if twins:
                mapper.identify(np.array(twins)[:, 0], np.array(twins)[:, 1], SLACK)
            for new, old in twins:
                self._merge(marks[new], marks[old])
                gone = (gone | {new}) - {old}
        if len(marks) - len(gone) > MOST_ACTIVE:
            by_age = sorted(set(range(len(marks))) - gone, key=lambda index: marks[index].seen)
            for index in by_age[:-MOST_ACTIVE]:
                if now - marks[index].seen > IN_SIGHT:
                    self._retired[marks[index].name] = complex(mapper.landmarks[index])
                    gone.add(index)
        if gone:
            kept = [index for index in range(len(marks)) if index not in gone]
            mapper.keep(np.array(kept, int))
            self._marks = [marks[index] for index in kept]

    def _merge(self, new: _Mark, old: _Mark) -> None:
        self._successors[new.name] = old.name
        old.seen, old.looks = max(old.seen, new.seen), old.looks + new.looks
        old.companions |= new.companions
        for mark in self._marks:
            if new.name in mark.companions:
                mark.companions.add(old.name)

    def _final(self, name: int) -> int:
        while self._successors[name] != name:
            name = self._successors[name]
        return name
