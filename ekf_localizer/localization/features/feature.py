"""A feature, and what one look at it tells the hypotheses."""

from __future__ import annotations

from typing import NamedTuple

from ekf_localizer.localization.measurements import DeadReckoning, Detection


class Viewpoint(NamedTuple):
    """When a scan was taken, and where by the odometry."""

    scan: int
    stamp: float
    reckoning: DeadReckoning


class Stand(NamedTuple):
    """Where a feature has been standing, and since when."""

    place: complex
    since: Viewpoint
    has_moved: bool  # before that


class Feature(NamedTuple):
    x: float  # of `place`, and first, so that features sort by it
    name: int
    place: complex  # at the last look, in the dead-reckoning frame
    detection: Detection
    viewpoint: Viewpoint
    stand: Stand
    looks: int  # during that stand
    log_odds: float  # that the looks are of one real thing, and not chance
    is_steady: bool


class Look(NamedTuple):
    row: int  # in the scan
    detection: Detection
    feature: int  # its name
    standing: float  # the chance that it stands still, as a landmark does
    is_steady: bool
    is_news: bool  # the first look, the one that proves it steady, or a return
    familiarity: float | None  # of a return: the log-likelihood ratio that being seen before already explains
    age: float  # s since the last look
    lasting_variance: float  # to add to the range's, for the error that this look shares with the last


class Continuity(NamedTuple):
    """How well a scan carries on from those before."""

    seen_again: list[tuple[float, float]]  # for each such feature, its last stamp and its familiarity
    surprise: float  # log-likelihood ratio for a jump, from the features that came and went
    skid: tuple[float, float] | None  # variances of position and heading that the odometry has missed
