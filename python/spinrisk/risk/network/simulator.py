"""Batches of samples on a network, tallied as the one-bus simulator's are."""

from __future__ import annotations

from spinrisk.risk.network.snapshot import Snapshot

_FIRST_BATCH, _LARGEST_BATCH = 1024, 1 << 17


class NetworkSimulator:
    """Each sample scores 0 or 1, and their mean is multiplied by `scale`."""

    def __init__(self, snapshot: Snapshot, seed: int, *, plain: bool) -> None:
        self._snapshot, self._seed, self.is_plain = snapshot, seed, plain
        self._batches = self._count = self._hits = 0
        self.scale = snapshot.simulate(seed, 0, 0, plain=plain)[1]

    def advance(self, samples: int) -> tuple[int, int, float, float]:
        """One more batch, toward that many. Returns the samples, the hits, and the sums of scores and of squares."""
        count = min(max(self._count // 4, _FIRST_BATCH), _LARGEST_BATCH, samples - self._count)
        self._hits += self._snapshot.simulate(self._seed, self._batches, count, plain=self.is_plain)[0]
        self._batches, self._count = self._batches + 1, self._count + count
        return self._count, self._hits, float(self._hits), float(self._hits)
