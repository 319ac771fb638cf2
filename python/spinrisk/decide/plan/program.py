"""A sparse mixed-integer program, written in blocks of arrays."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from spinrisk.base.checks import Flags, Floats, Indices

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Term: TypeAlias = "tuple[Any, Indices]"
"""Factors, as one number or an array, and their columns."""

ABSENT = -1
"""In place of a column, a value that is always 0."""


class Columns(NamedTuple):
    cost: Floats
    lower: Floats
    upper: Floats
    is_whole: Flags


class Rows(NamedTuple):
    """The entries count their rows from the first of this block."""

    row: Indices
    column: Indices
    factor: Floats
    lower: Floats
    upper: Floats


class Program:
    def __init__(self) -> None:
        self._columns: list[Columns] = []
        self.blocks: list[Rows] = []
        self.column_count = self.row_count = 0

    def copy(self) -> Program:
        other = Program()
        vars(other).update(vars(self), _columns=[*self._columns], blocks=[*self.blocks])
        return other

    @property
    def columns(self) -> Columns:
        return Columns._make(map(np.concatenate, zip(*self._columns, strict=True)))

    def add_columns(
        self,
        where: Flags,
        cost: ArrayLike = 0.0,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = math.inf,
        *,
        whole: bool = False,
    ) -> Indices:
        """A column for each true entry, in an array of the same shape."""
        places, count = np.full(where.shape, ABSENT, dtype=np.intp), int(where.sum())
        places[where] = self.column_count + np.arange(count)
        figures = (np.broadcast_to(np.asarray(own, np.float64), where.shape)[where] for own in (cost, lower, upper))
        self._columns.append(Columns._make([*figures, np.full(count, whole)]))
        self.column_count += count
        return places

    def add_rows(
        self, where: Flags, terms: Sequence[Term], lower: ArrayLike = -math.inf, upper: ArrayLike = math.inf
    ) -> Indices:
        """`lower <= sum of the terms <= upper` for each true entry. A term with one more axis is summed along it."""
        count, entries = int(where.sum()), []
        for factors, columns in terms:
            own = columns[where].reshape(count, math.prod(columns.shape[where.ndim :]))
            values = np.broadcast_to(np.asarray(factors, np.float64), columns.shape)[where].reshape(own.shape)
            kept = np.nonzero((own != ABSENT) & (values != 0))
            entries.append((kept[0], own[kept], values[kept]))
        sides = (np.broadcast_to(np.asarray(own, np.float64), where.shape)[where] for own in (lower, upper))
        self.blocks.append(Rows._make([*map(np.concatenate, zip(*entries, strict=True)), *sides]))
        places = np.full(where.shape, ABSENT, dtype=np.intp)
        places[where] = self.row_count + np.arange(count)
        self.row_count += count
        return places

    def add_row(self, factors: Floats, columns: Indices, lower: float = -math.inf, upper: float = math.inf) -> int:
        kept = (columns != ABSENT) & (factors != 0)
        sides = np.array([lower], np.float64), np.array([upper], np.float64)
        self.blocks.append(Rows(np.zeros(kept.sum(), np.intp), columns[kept], factors[kept], *sides))
        self.row_count += 1
        return self.row_count - 1


def taken(values: Floats, columns: Indices) -> Floats:
    return np.where(columns == ABSENT, 0.0, values[columns])
