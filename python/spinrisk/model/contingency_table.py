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
    """Events of which exactly one happens in the lead time, for `reserve_risk` and `size_reserve`.

    Parameters
    ----------
    probability
        The chance of each event. "No outage" is one of them, and they sum to 1.
    tripped_mw
        The MW of generation that each takes away. It is negative if the event takes load away.
    load_margin_mw
        The most MW of reserve that the network can deliver after each. None or infinity is no limit.
    names
        A name for each. By default they are C1, C2, ...
    always_sheds
        True for an event that fails whatever the reserve and the forecast error, as when it cuts a load off.

    Examples
    --------
    >>> table = sr.ContingencyTable([0.97, 0.025, 0.005], [0, 100, 300], names=["no outage", "gas", "coal"])
    >>> round(sr.size_reserve(table, coverage=0.99).reserve_mw)
    100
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
