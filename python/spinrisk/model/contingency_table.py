"""What may happen in the coming period, as the user lists it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, Flags, Floats
from spinrisk.base.errors import Problems, bad
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import ROWS_SHOWN, Printable, Table, plain, show_mw

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


MAX_CONTINGENCIES = 100_000


class ContingencyTable(Immutable, Printable):
    """Events of which exactly one happens, so "no outage" is one of them and the probabilities sum to 1.

    `tripped_mw` is the generation that an event takes away, and is negative if it takes load away.
    `load_margin_mw` is the most reserve that the network can deliver after it; None or infinity is no limit.
    An event that `always_sheds`, as when it cuts a load off, fails whatever the reserve and the forecast error.
    """

    names: tuple[str, ...]
    probability: Floats
    tripped_mw: Floats
    load_margin_mw: Floats
    always_sheds: Flags | None = None

    def __init__(
        self,
        probability: ArrayLike,
        tripped_mw: ArrayLike,
        *,
        load_margin_mw: ArrayLike | Sequence[float | None] | None = None,
        names: Iterable[str] | None = None,
        always_sheds: ArrayLike | None = None,
    ) -> None:
        count = checks.floats("probability", probability).size
        if count > MAX_CONTINGENCIES:
            raise bad("probability", f"has {count:,} contingencies; the limit is {MAX_CONTINGENCIES:,}")
        problems = Problems()
        fields = {
            "probability": problems.take(checks.distribution, "probability", probability),
            "tripped_mw": problems.take(checks.series, "tripped_mw", tripped_mw),
            "load_margin_mw": problems.take(_margins, load_margin_mw, count),
            "names": problems.take(_names, names, count),
        }
        if always_sheds is not None:
            fields["always_sheds"] = problems.take(_flags, always_sheds)
        for field, column in fields.items():
            if column is not None and len(column) != count:
                problems.add(f"has {len(column)} values for {count} contingencies", field=field)
        problems.raise_any()
        self._set(**fields)

    def __len__(self) -> int:
        return len(self.names)

    def to_dict(self) -> dict[str, Any]:
        """The fields as lists, from which `ContingencyTable(**fields)` makes the table again."""
        return {name: plain(column) for name, column in self.__getstate__().items()}

    def _tables(self) -> list[Table]:
        columns = zip(self.names[:ROWS_SHOWN], self.probability, self.tripped_mw, self.load_margin_mw, strict=False)
        rows: list[tuple[str, ...]] = [
            (name, f"{chance:.6g}", show_mw(tripped), show_mw(margin) if margin < np.inf else "no limit")
            for name, chance, tripped, margin in columns
        ]
        headers: tuple[str, ...] = ("name", "probability", "tripped_mw", "load_margin_mw")
        if self.always_sheds is not None:
            headers += ("always_sheds",)
            rows = [(*row, "yes" * flag) for row, flag in zip(rows, self.always_sheds.tolist(), strict=False)]
        return [Table("Contingencies", headers, rows, rows_left_out=len(self) - len(rows))]


def _margins(given: Any, count: int) -> Floats:
    if isinstance(given, (list, tuple)):
        given = [np.inf if margin is None else margin for margin in given]
    values = checks.floats("load_margin_mw", np.inf if given is None else given)
    values = np.full(max(count, 1), values) if values.ndim == 0 else values
    limited = checks.series("load_margin_mw", np.where(values == np.inf, 0.0, values), at_least=0, at_most=MAX_MW)
    return np.where(values == np.inf, np.inf, limited)


def _flags(given: Any) -> Flags:
    values = checks.floats("always_sheds", given)
    if values.ndim != 1 or not np.isin(values, (0, 1)).all():
        raise bad("always_sheds", "must be a list with true or false for each contingency")
    return np.asarray(values == 1)


def _names(given: Any, count: int) -> tuple[str, ...]:
    if given is None:
        return tuple(f"C{place}" for place in range(1, count + 1))
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise bad("names", "must be a list with a name for each contingency")
    return tuple(map(str, given))
