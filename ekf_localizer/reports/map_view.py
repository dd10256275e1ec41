"""The data of a map that can be zoomed, hovered over and stepped through. map_view.js draws it.

No interactive plotting library fits: rosdep has no python3-plotly and installs bokeh only by pip, and Debian's
plotly.js alone takes 8.7 MB of a report's 10.
"""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ekf_localizer.estimation.geometry import Array, ellipse
from ekf_localizer.localization.measurements import STATUSES
from ekf_localizer.reports.plots import BLUE, GREEN, GREY, INK, ORANGE, RED, thinned

# These keep a report under 10 MB, however long the drive.
MOST_POINTS, MOST_MARKS, MOST_MOMENTS, MOST_SEEN, LONGEST_TEXT = 20_000, 15_000, 7200, 30, 80
STATUS_COLOURS = dict(zip(STATUSES, (BLUE, ORANGE, RED, GREY)))
COLOURS = {'vehicle': BLUE, 'matched': GREEN, 'warning': RED, 'mover': RED, 'standing': INK, **STATUS_COLOURS}
SMALLEST_VIEW = 4.0  # m
MARKUP = """<figure class="map"><div class="keys"></div>
<div class="view"><canvas></canvas><div class="tip" hidden></div>
<div class="zoom"><button class="in" title="Zoom in">+</button><button class="out" title="Zoom out">−</button>
<button class="all">Show all</button></div></div>
<div class="time"{}><input type="range" min="0" aria-label="Time"><output></output></div>
<noscript>The map needs JavaScript.</noscript><script type="application/json">{}</script></figure>"""


class MapView:
    def __init__(self, framed: Array, start: float) -> None:
        """It opens on the points `framed`. Times are shown from the stamp `start`."""
        low, high = (framed.min(axis=0), framed.max(axis=0)) if len(framed) else np.zeros((2, 2))
        self.start = start
        self._origin = np.round((low + high) / 2)
        self._size = np.maximum(high - low + 1, SMALLEST_VIEW)
        self._layers: list[dict[str, Any]] = []
        self._moments: list[dict[str, Any]] = []

    def millimetres(self, points: Any) -> list[int | None]:
        """x, y, x, y and so on, from the view's origin."""
        values = np.round((np.reshape(points, (-1, 2)) - self._origin) * 1000).ravel().tolist()
        return [int(value) if math.isfinite(value) else None for value in values]

    def line(self, name: str, points: Array, colour: str, width: float = 1.5) -> None:
        """A row of NaN breaks it."""
        is_kept = np.isnan(points[:, 0]) | (np.arange(len(points)) % (len(points) // MOST_POINTS + 1) == 0)
        self._add(name, 'line', points[is_kept][: 2 * MOST_POINTS], colour, width / 2)

    def dots(self, name: str, points: Array, colour: str, radius: float = 1.2) -> None:
        self._add(name, 'dot', thinned(points, MOST_POINTS), colour, radius)

    def marks(
        self,
        name: str,
        shape: str,
        points: Array,
        colour: str,
        headings: Sequence[str] = (),
        tips: Sequence[Sequence[Any]] = (),
        spreads: Array | None = None,
        is_labelled: bool = False,
    ) -> None:
        """`tips` has each one's values, of which the first is its label. `spreads` has var_x, var_y and cov_xy."""
        points = np.reshape(points, (-1, 2))
        shown = np.sort(np.argsort(np.hypot(*(points - self._origin).T))[:MOST_MARKS]).tolist()
        more: dict[str, Any] = {}
        if headings:
            more = {'headings': headings, 'tips': [[_brief(value) for value in tips[index]] for index in shown]}
        if is_labelled:
            more['labels'] = [values[0][:16] for values in more['tips']]
        if spreads is not None:
            more['ellipses'] = [_ellipse(spread) for spread in spreads[shown].tolist()]
        self._add(name, shape, points[shown], colour, 5.0, **more)

    def vehicle(self, stamp: float, state: Sequence[float], status: str, seen: Array, is_matched: Array) -> None:
        """One step of the slider. `state` has x, y, yaw, and perhaps var_x, var_y and cov_xy."""
        x, y, yaw = state[:3]
        text = f'({x:.2f}, {y:.2f}) m, {math.degrees(math.remainder(yaw, math.tau)):.1f}°; '
        text += f'{is_matched.sum()} of {len(seen)} detections match'
        seen, is_matched = seen[:MOST_SEEN], is_matched[:MOST_SEEN]
        self._moments.append(
            {
                't': round(stamp - self.start, 2),
                'text': f'{status} at {text}' if status else text,
                'status': status,
                'pose': [*self.millimetres((x, y)), round(yaw, 3)],
                'spread': _ellipse(state[3:]) if len(state) > 3 else None,
                'matched': self.millimetres(seen[is_matched]),
                'unmatched': self.millimetres(seen[~is_matched]),
            }
        )

    def tracks(self, stamp: float, text: str, rows: Array) -> None:
        """One step of the slider. The rows have id, x, y, vx, vy, yaw, length, width and moving."""
        values = np.nan_to_num(rows - [0, *self._origin, 0, 0, 0, 0, 0, 0]) * [1, 1e3, 1e3, 1e3, 1e3, 100, 1e3, 1e3, 1]
        listed = [[*row[:5], row[5] / 100, *row[6:]] for row in np.round(values).astype(int).tolist()]
        self._moments.append({'t': round(stamp - self.start, 2), 'text': text, 'tracks': listed})

    def html(self) -> str:
        data = {
            'origin': (self._origin * 1000).tolist(),
            'size': (self._size * 1000).tolist(),
            'colours': COLOURS,
            'layers': self._layers,
            'moments': self._moments,
        }
        # Without a "<", no text can close the element that holds it.
        text = json.dumps(data, separators=(',', ':'), ensure_ascii=False).replace('<', r'\u003c')
        return MARKUP.format('' if self._moments else ' hidden', text)

    def _add(self, name: str, shape: str, points: Array, colour: str, radius: float, **more: Any) -> None:
        if len(points):
            layer = {'name': name, 'shape': shape, 'colour': colour, 'radius': radius, 'xy': self.millimetres(points)}
            self._layers.append(layer | more)


def _brief(value: Any) -> Any:
    if isinstance(value, float):
        return round(value, 3) if math.isfinite(value) else '–'
    return value[:LONGEST_TEXT] if isinstance(value, str) else value


def _ellipse(spread: Sequence[float]) -> tuple[int, int, float] | None:
    if not math.isfinite(sum(spread)):
        return None
    major, minor, angle = ellipse(*spread)
    return round(major * 1000), round(minor * 1000), round(angle, 2)
