"""The figures for Prometheus, read off the service when it asks."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from spinrisk.serve.service import Service
from spinrisk.serve.state import status_of

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_BUCKETS_S = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)


class Metrics(Collector):
    def __init__(self, service: Service) -> None:
        self._service, self._registry, self.statuses = service, CollectorRegistry(), Counter[int]()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self.answer_time = Histogram(
            "spinrisk_answer_seconds", "From an update to its answer.", buckets=_BUCKETS_S, registry=self._registry
        )

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        """While the data is stale, the figures of the system are NaN and the criterion is not met."""
        board = self._service.board
        fresh = board.freshness()
        now = {} if fresh["stale"] else board.answer
        for name, meaning, value in (
            ("risk", "The response risk, as it is held against the criterion.", now.get("judged_risk")),
            ("max_risk", "The criterion.", board.max_risk),
            (
                "criterion_met",
                "1 if the data is fresh and the risk meets the criterion.",
                now.get("meets_criterion", 0),
            ),
            ("alarm", "1 during an alarm.", status_of(board, fresh["stale"]) == "alarm"),
            ("stale", "1 if the risk is not known.", fresh["stale"]),
            ("age_seconds", "Since the last update.", fresh["age_s"]),
            ("load_megawatts", "The load.", now.get("load_mw")),
            ("margin_megawatts", "The total margin.", now.get("margin_mw")),
            ("shortfall_megawatts", "Load that the loadings do not cover.", now.get("shortfall_mw")),
            ("journal_failing", "1 if the journal cannot be written.", board.fault is not None),
            ("streams", "Open event streams.", len(board.streams.listeners)),
        ):
            yield GaugeMetricFamily(f"spinrisk_{name}", meaning, math.nan if value is None else float(value))
        updates = CounterMetricFamily("spinrisk_updates", "Updates, by what became of them.", labels=["outcome"])
        for outcome in ("taken", "repeated", "refused"):
            updates.add_metric([outcome], self._service.counts[outcome])
        responses = CounterMetricFamily("spinrisk_responses", "HTTP responses.", labels=["status"])
        for status, count in sorted(self.statuses.items()):
            responses.add_metric([str(status)], count)
        yield from (updates, responses)
        yield CounterMetricFamily("spinrisk_searches_dropped", "Overtaken before they began.", board.adviser.dropped)
