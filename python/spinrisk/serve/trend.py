"""The recent risk, in a fixed number of stretches. Each keeps its worst, so that no peak is lost."""

from __future__ import annotations

from collections import deque
from typing import Any

from spinrisk.serve.clock import iso

SPAN_S = 3600.0
STRETCHES = 720


class Trend:
    def __init__(self, span_s: float = SPAN_S) -> None:
        self.span_s, self.step_s = span_s, span_s / STRETCHES
        self._points: deque[tuple[float, float, float]] = deque(maxlen=STRETCHES)

    def add(self, time: float, upper: float) -> None:
        stretch = time // self.step_s
        if self._points and stretch < self._points[-1][0]:
            self._points = deque((point for point in self._points if point[0] <= stretch), STRETCHES)
        worst = self._points.pop()[1] if self._points and stretch == self._points[-1][0] else 0.0
        self._points.append((stretch, max(worst, upper), upper))

    def points(self, now: float) -> list[dict[str, Any]]:
        return [
            {"time": iso(stretch * self.step_s), "worst": worst, "last": last}
            for stretch, worst, last in self._points
            if (stretch + 1) * self.step_s >= now - self.span_s
        ]
