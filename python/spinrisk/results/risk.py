"""A probability with proven bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from spinrisk.base.printing import Table
from spinrisk.results.result import Result

_DIGITS = 10


@dataclass(frozen=True, repr=False)
class Risk(Result):
    """A probability, `value`, with the truth certain to lie from `lower` to `upper`.

    Judge a criterion on `upper`.
    """

    value: float
    lower: float
    upper: float

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        width = self.upper - self.lower
        if width <= self.value * 10.0**-_DIGITS:
            return f"{self.value:.{_DIGITS}g}"
        digits = min(_DIGITS, max(3, 2 + math.ceil(math.log10(self.upper / width))))
        return f"{self.value:.{digits}g} (from {self.lower:.{digits}g} to {self.upper:.{digits}g})"

    def __repr__(self) -> str:
        return f"Risk(value={self.value!r}, lower={self.lower!r}, upper={self.upper!r})"

    def to_dict(self) -> dict[str, Any]:
        """The numbers alone, from which the same result can be made again."""
        return {"value": float(self.value), "lower": float(self.lower), "upper": float(self.upper)}

    def _tables(self) -> list[Table]:
        cells = [f"{figure:.{_DIGITS}g}" for figure in (self.value, self.lower, self.upper)]
        return [Table("Risk", ("value", "lower", "upper"), [cells], text_columns=())]
