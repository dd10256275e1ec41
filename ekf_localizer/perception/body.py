"""Mirrors, masts and bumpers: near things that keep their place on the vehicle while it drives."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ekf_localizer.estimation.geometry import Array

REACH = 3.0  # m; farther things are no part of the vehicle
TOLERANCE, SPECK_TOLERANCE, SPECK_SIZE = 0.06, 0.2, 0.3  # m; a speck in a cloud is hit in another place each time
TRAVEL, LOOKS = 0.5, 2  # m over which a part must keep its place, and how often it must be seen again there
PATIENCE, PROVEN_PATIENCE = 4, 100  # frames for which it may go unseen
MOST_SUSPECTS = 50


class _Suspect(NamedTuple):
    place: complex  # on the vehicle
    start: complex  # where the sensor was when it was first seen
    looks: int = 0
    is_proven: bool = False
    unseen: int = 0


class BodyParts:
    def __init__(self) -> None:
        self._suspects: list[_Suspect] = []

    def among(self, places: Array, sizes: Array, is_cloud: bool, origin: complex) -> Array:
        is_part, suspects = np.zeros(len(places), bool), [one._replace(unseen=one.unseen + 1) for one in self._suspects]
        for index in (abs(places) < REACH).nonzero()[0][:MOST_SUSPECTS].tolist():
            place = complex(places[index])
            tolerance = SPECK_TOLERANCE if is_cloud and sizes[index] < SPECK_SIZE else TOLERANCE
            row = next((row for row, one in enumerate(suspects) if abs(one.place - place) < tolerance), None)
            if row is None:
                suspects.append(_Suspect(place, origin))
                continue
            place, start, looks, is_proven, _ = suspects[row]
            is_proven |= looks + 1 >= LOOKS and abs(origin - start) > TRAVEL
            suspects[row], is_part[index] = _Suspect(place, start, looks + 1, is_proven), is_proven
        patience = PATIENCE, PROVEN_PATIENCE if is_cloud else PATIENCE
        self._suspects = [one for one in suspects if one.unseen <= patience[one.is_proven]]
        return is_part
