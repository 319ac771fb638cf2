"""Chunks measured in order, here or on an executor, with a bounded number of them in memory."""

from __future__ import annotations

from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextvars import copy_context

from spinrisk.model.schedule import Chunk
from spinrisk.studies.measure import Part, measure
from spinrisk.studies.settings import StudySettings


def measure_here(settings: StudySettings, chunks: Iterator[Chunk]) -> Generator[tuple[Chunk, Part], None, None]:
    """The next chunk is read while the kernel works. The kernel keeps this thread, where Ctrl-C reaches it."""
    context = copy_context()

    def read() -> Chunk | None:
        return context.run(lambda: next(chunks, None))

    with ThreadPoolExecutor(1, "spinrisk-reader") as reader:
        coming = reader.submit(read)
        while (chunk := coming.result()) is not None:
            coming = reader.submit(read)
            yield chunk, measure(settings, chunk)


def measure_on(
    executor: Executor, max_pending: int, settings: StudySettings, chunks: Iterator[Chunk]
) -> Generator[tuple[Chunk, Part], None, None]:
    """Closing the generator cancels what has not begun. The executor is left open."""
    pending: deque[tuple[Chunk, Future[Part]]] = deque()

    def oldest() -> tuple[Chunk, Part]:
        part = pending[0][1].result()
        return pending.popleft()[0], part

    try:
        for chunk in chunks:
            pending.append((chunk, executor.submit(measure, settings, chunk)))
            while pending and (len(pending) >= max_pending or pending[0][1].done()):
                yield oldest()
        while pending:
            yield oldest()
    finally:
        for _, future in pending:
            future.cancel()
