"""The units of a schedule that the fleet lacks, and the output that is left out with them."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.errors import warn
from spinrisk.base.printing import show_mw, some_of
from spinrisk.io.schedule.blocks import plain_numbers, read_value
from spinrisk.io.tables.cells.measures import Unit
from spinrisk.io.tables.cells.numbers import CellError
from spinrisk.io.tables.stream import TableStream

SKIP_OPTION = "--skip-unknown-units (skip_unknown_units=True in Python)"


def readable(stream: TableStream, cells: Sequence[str], given: Unit) -> Floats:
    """Megawatts, with NaN for a cell that gives none. No step is spoiled by a unit that takes no part in it."""
    if (plain := plain_numbers(stream, cells, given)) is not None:
        return plain
    values = np.full(len(cells), np.nan)
    for place, cell in enumerate(cells):
        with suppress(CellError):
            values[place] = read_value(stream, cell, given)
    return values


class UnknownUnits:
    def __init__(self) -> None:
        self._peak_mw: dict[str, float] = {}
        self._sum_mw = 0.0

    def add(self, name: str, loading_mw: Floats) -> None:
        output = loading_mw[loading_mw > 0]
        self._peak_mw[name] = float(output.max(initial=self._peak_mw.get(name, 0.0)))
        self._sum_mw += float(output.sum())

    def announce(self, file: str, steps: int) -> None:
        names = sorted(self._peak_mw, key=self._peak_mw.__getitem__, reverse=True)
        if not names:
            return
        message = f"{file} has units that the fleet lacks, which are left out: {some_of(names)}"
        if self._sum_mw:
            mean, peak = (show_mw(float(f"{mw:.4g}")) for mw in (self._sum_mw / steps, self._peak_mw[names[0]]))
            message += (
                f". Together they give {mean} MW on average, and the first up to {peak} MW. "
                "Their trips are not counted, so the true risk may be higher"
            )
        warn(message)
