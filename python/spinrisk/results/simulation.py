"""A Monte Carlo estimate, its error, and how it settled."""

from __future__ import annotations

import math
from dataclasses import dataclass
from decimal import Context
from typing import Literal

from spinrisk.base.checks import Floats, Indices
from spinrisk.base.printing import Table
from spinrisk.results.result import Result


def show_estimate(value: float, std_error: float) -> str:
    """The error to two digits and the value to the same place, such as `(2.701 +/- 0.052)e-03`."""
    if std_error == 0:
        return f"{value:g}"
    place = _exponent(std_error, 2) - 1
    rounded = round(value, -place)
    power = max(_exponent(rounded, 15), place + 1) if rounded else place + 1
    shown, error = (_scaled(figure, place, power) for figure in (value, std_error))
    return f"({shown} +/- {error})e{power:+03d}"


def _exponent(figure: float, digits: int) -> int:
    return int(f"{figure:.{digits - 1}e}".partition("e")[2])


def _scaled(figure: float, place: int, power: int) -> str:
    """In units of 10^power, rounded to 10^place. Decimal text keeps clear of underflow."""
    mantissa, _, exponent = f"{figure:.17e}".partition("e")
    return f"{float(f'{mantissa}e{int(exponent) - power}'):.{power - place}f}"


def _show_limit(limit: float, std_error: float, rounding: str) -> str:
    """To the place of the error's second digit, but to two digits at least."""
    if limit == 0:
        return "0"
    digits = max(2, _exponent(limit, 15) - _exponent(std_error or limit, 2) + 2)
    return f"{float(Context(digits, rounding).create_decimal(repr(limit))):.{digits - 1}e}"


@dataclass(frozen=True, repr=False, eq=False)
class Convergence(Result):
    """The estimate as it stood after each number of `samples`. The last entry is the result."""

    samples: Indices
    value: Floats
    std_error: Floats
    lower: Floats
    upper: Floats

    def _tables(self) -> list[Table]:
        steps = zip(self.samples.tolist(), self.value.tolist(), self.std_error.tolist(), strict=True)
        rows = [(f"{samples:,}", show_estimate(value, error)) for samples, value, error in steps]
        return [Table("Convergence", ("samples", "estimate"), rows, text_columns=())]


@dataclass(frozen=True, repr=False, eq=False)
class Simulation(Result):
    """An estimate of the response risk, from `simulate`. `float(simulation)` gives its value.

    Attributes
    ----------
    value, std_error
        The estimate of the probability, and its standard error.
    lower, upper
        A 95% confidence interval. They are not proven bounds.
    samples, hits
        How many samples were taken, and how many of them failed.
    converged
        Whether the `relative_error` that was asked for was met. It is None if none was.
    method, recovery, seed
        How it was run. The method is "plain" or "importance".
    path
        Arrays of the `value`, `std_error`, `lower` and `upper` as they stood after each number of `samples`.

    Examples
    --------
    >>> dispatch = sr.Dispatch(sr.Fleet([100], 876, ramp_mw_per_min=5), [80])
    >>> found = sr.simulate(dispatch, samples=100_000)
    >>> found.method, round(found.value, 2), round(found.std_error, 3)
    ('plain', 0.1, 0.001)
    """

    value: float
    std_error: float
    lower: float
    upper: float
    samples: int
    hits: int
    converged: bool | None
    method: Literal["plain", "importance"]
    recovery: bool
    seed: int
    path: Convergence

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __str__(self) -> str:
        if self.value < self.std_error:
            return f"below {self._interval()[1]} with 95% confidence"
        return show_estimate(self.value, self.std_error)

    def _interval(self) -> tuple[str, str]:
        return (
            _show_limit(self.lower, self.std_error, "ROUND_FLOOR") if self.value >= self.std_error else "0",
            _show_limit(self.upper, self.std_error, "ROUND_CEILING"),
        )

    def _tables(self) -> list[Table]:
        rows = [("estimate", str(self)), ("95% interval", " to ".join(self._interval()))]
        if self.value >= self.std_error > 0:
            percent = 100 * self.std_error / self.value
            decimals = max(0, 1 - math.floor(math.log10(percent)))
            rows.append(("relative error", f"{percent:.{decimals}f}%"))
        if self.converged is not None:
            rows.append(("stopped", "at the error asked for" if self.converged else "at the cap on samples"))
        rows += [
            ("samples", f"{self.samples:,}"),
            ("failed samples", f"{self.hits:,}"),
            ("method", self.method),
            ("recovery", "on" if self.recovery else "off"),
            ("seed", str(self.seed)),
        ]
        return [Table("Simulated response risk", (), rows, text_columns=(0, 1))]
