"""A probability with proven bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from spinrisk.base import checks
from spinrisk.base.printing import Table
from spinrisk.results.result import Result

_DIGITS = 10


@dataclass(frozen=True, repr=False)
class Risk(Result):
    """A probability with proven bounds. `float(risk)` and a format such as `f"{risk:.2e}"` give its value.

    Attributes
    ----------
    value
        The best figure for the probability.
    lower, upper
        The model's true probability is certain to lie between them. Judge a criterion on `upper`.

    Examples
    --------
    >>> risk = sr.cgrr(sr.economic_dispatch(sr.cases.rts79()[:13], load_mw=1995))
    >>> f"{risk:.4g}", risk.lower <= risk.value <= risk.upper
    ('0.002701', True)
    """

    value: float
    lower: float
    upper: float

    @property
    def std_error(self) -> float | None:
        """The standard error of `value`, if that is an estimate from a sample. Otherwise None."""
        return None

    def upper_at(self, confidence: float | None) -> float:
        """A limit that the truth is below with a `confidence` such as 0.99. For None, or no sample, it is `upper`."""
        return self.upper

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


@dataclass(frozen=True, repr=False)
class SampledRisk(Risk):
    """`value` adds a sample of the states that the proof did not reach. The bounds are still proven."""

    _std_error: float
    _per_hit: float
    """What one more failure in the sample would add to the value."""

    @property
    def std_error(self) -> float:
        return self._std_error

    def upper_at(self, confidence: float | None) -> float:
        if confidence is None:
            return self.upper
        from statistics import NormalDist

        z = NormalDist().inv_cdf(checks.number("confidence", confidence, at_least=0.5, at_most=1 - 1e-9))
        # The second term allows for the skew of a small count.
        return min(self.value + z * self._std_error + (z * z + 2) / 3 * self._per_hit, self.upper)

    def __str__(self) -> str:
        return f"{self.value:.3g} +/- {self._std_error:.2g} (proven: from {self.lower:.3g} to {self.upper:.3g})"

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, std_error={self._std_error!r})"

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"std_error": self._std_error}

    def _tables(self) -> list[Table]:
        (table,) = super()._tables()
        return [Table("Risk", (*table.headers, "std_error"), [[*table.rows[0], f"{self._std_error:.2g}"]], ())]
