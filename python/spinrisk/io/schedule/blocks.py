"""What the layouts of a schedule share: one value for each step and unit, read a block at a time."""

from __future__ import annotations

import math
import re
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from spinrisk.base.checks import Flags, Floats
from spinrisk.base.errors import Problem
from spinrisk.base.printing import shown
from spinrisk.io.fleet.draft import ColumnUse
from spinrisk.io.tables.cells import numbers
from spinrisk.io.tables.cells.measures import MW, Unit
from spinrisk.io.tables.cells.numbers import CellError
from spinrisk.io.tables.cells.text import loose
from spinrisk.io.tables.stream import TableStream
from spinrisk.model.fleet import Fleet

_NOT_PLAIN = re.compile(r"[^-+0-9.,eE ]")


@dataclass
class Block:
    """`values` is steps x units: megawatts, or 1 and 0 for a commitment. It is 0 where nothing was read."""

    time: list[str]
    lines: list[int]
    values: Floats
    problems: dict[int, list[Problem]]
    share_read: float | None
    unread: Flags | None = None
    """The cells that could not be read, where `problems` may not name them all."""


class Grid(ABC):
    file: str
    present: Flags
    """The fleet's units that it has values for."""

    @abstractmethod
    def how_read(self) -> tuple[list[ColumnUse], list[str]]:
        """The use of its columns, and notes on the whole."""

    @abstractmethod
    def blocks(self, steps: int) -> Iterator[Block]:
        """Every block but the last has exactly `steps` steps."""


class UnitFinder:
    """Finds a unit by its name, or failing that by its name in another case or spacing."""

    def __init__(self, fleet: Fleet) -> None:
        self.names = fleet.names
        self._exact = fleet._positions
        keys = [loose(name) for name in fleet.names]
        counts = Counter(keys)
        self._loose = {key: index for index, key in enumerate(keys) if counts[key] == 1}

    def __call__(self, name: str) -> int | None:
        found = self._exact.get(name)
        return self._loose.get(loose(name)) if found is None else found


def read_value(stream: TableStream, cell: str, given: Unit | None) -> float:
    """Megawatts from a cell in the given unit, or with None a commitment."""
    if given is None:
        value = numbers.read_flag(cell)
    else:
        value, own = numbers.read_number(cell, stream.marks, plain_point=stream.plain_point)
        if own is not None and not own.fits(MW):
            raise CellError(f"{shown(cell)} is not a number of MW: give the loading as power, not as a share or energy")
        if math.isinf(value):
            raise CellError(f"{shown(cell)} is not a finite number of MW")
        if (own or given) is not MW:
            value = (own or given).convert(value, MW)
    if math.isnan(value):
        raise CellError("is missing")
    return value


def plain_mark(stream: TableStream, *, points: bool, commas: bool) -> str | None:
    """The decimal mark of numbers that hold these signs, if a plain parser reads them as `read_value` does."""
    if commas:
        return "," if not points and stream.marks() == {","} else None
    return "." if not points or stream.marks() == {"."} or (stream.plain_point and not stream.marks()) else None


def plain_numbers(stream: TableStream, column: Sequence[str], given: Unit) -> Floats | None:
    """Megawatts, or None unless the cells are nothing but numbers."""
    text = "".join(column)
    mark = None if _NOT_PLAIN.search(text) else plain_mark(stream, points="." in text, commas="," in text)
    if mark is None:
        return None
    try:
        plain = column if mark == "." else map(str.replace, column, repeat(","), repeat("."))
        values = np.array(list(map(float, plain)))
    except ValueError:
        return None
    return given.convert(values, MW) if np.isfinite(values).all() else None
