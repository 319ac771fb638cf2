"""How far the need for generation may stray from its forecast."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from spinrisk.base import checks
from spinrisk.base.checks import MAX_MW, Floats
from spinrisk.base.errors import bad, warn
from spinrisk.base.immutable import Immutable
from spinrisk.base.printing import Printable, Table, show_mw

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


_SEVEN_STEPS = (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)


class ForecastError(Immutable, Printable):
    """How far the need for generation may stray from its forecast, as a distribution in MW.

    **Positive means that more generation is needed than was forecast.** Make one with `ForecastError.normal`,
    `ForecastError.seven_steps`, `ForecastError.discrete` or `ForecastError.empirical`. Add independent ones with `+`.

    Attributes
    ----------
    normal_sd_mw
        The standard deviation of its centred normal part, MW.
    sources
        The independent discrete parts that are added to that. Each is a pair of arrays: distinct errors in MW, in
        rising order, and their probabilities.

    Examples
    --------
    >>> error = sr.ForecastError.normal(30) + sr.ForecastError.discrete([0, 80], [0.5, 0.5])
    >>> error.mean_mw, error.sd_mw
    (40.0, 50.0)
    """

    normal_sd_mw: float
    sources: tuple[tuple[Floats, Floats], ...]

    def __init__(self) -> None:
        raise TypeError("use ForecastError.normal, .seven_steps, .discrete or .empirical")

    @classmethod
    def normal(cls, sd_mw: float, *, mean_mw: float = 0.0, steps: int | None = None) -> ForecastError:
        """A bell curve with a standard deviation of `sd_mw` and a mean of `mean_mw`, both in MW.

        It is continuous, or in an odd number of `steps`. Up to seven steps are one standard deviation wide; more
        share the same span of 3.5 either side. The outer steps take the whole tails.
        """
        sd = checks.megawatts("sd_mw", sd_mw)
        mean = checks.number("mean_mw", mean_mw, at_least=-MAX_MW, at_most=MAX_MW)
        if steps is None:
            return cls._make(sd, (_source(np.array([mean]), np.ones(1)),) if mean else ())
        count = checks.whole("steps", steps, at_least=1, at_most=100_001)
        if count % 2 == 0:
            raise bad("steps", f"must be odd, not {count}")
        width, side = min(1.0, 7 / count), count // 2
        beyond = [math.erfc((k + 0.5) * width / math.sqrt(2)) / 2 for k in range(side)] + [0.0]
        upper = [near - far for near, far in pairwise(beyond)]
        chances = [*reversed(upper), 1 - 2 * beyond[0], *upper]
        return cls.discrete(mean + sd * width * np.arange(-side, side + 1), chances)

    @classmethod
    def seven_steps(cls, sd_mw: float) -> ForecastError:
        """The textbook bell curve: 0, 1, 2 and 3 times `sd_mw` MW either way, at 0.382, 0.242, 0.061 and 0.006."""
        return cls.discrete(checks.megawatts("sd_mw", sd_mw) * np.arange(-3, 4), _SEVEN_STEPS)

    @classmethod
    def discrete(cls, error_mw: ArrayLike, probability: ArrayLike) -> ForecastError:
        """Any errors `error_mw`, in MW, each with its `probability`. Those must sum to 1."""
        errors = checks.series("error_mw", error_mw)
        chances = checks.distribution("probability", probability)
        if len(chances) != len(errors):
            raise bad("probability", f"has {len(chances)} values for {len(errors)} errors")
        return cls._make(0.0, (_source(errors, chances),))

    @classmethod
    def empirical(
        cls, forecast_mw: ArrayLike, actual_mw: ArrayLike, *, kind: Literal["load", "generation"] = "load"
    ) -> ForecastError:
        """The errors of a history in MW, all equally likely. Pairs with a gap (NaN or None) are skipped.

        For the `kind` "load" the error is `actual_mw` less `forecast_mw`. For "generation", such as wind, it is the
        reverse.
        """
        checks.choice("kind", kind, ("load", "generation"))
        forecast, actual = checks.floats("forecast_mw", forecast_mw), checks.floats("actual_mw", actual_mw)
        if forecast.ndim != 1 or forecast.shape != actual.shape:
            cause = f"has {actual.size} values for {forecast.size} forecasts: the history is misaligned"
            raise bad("actual_mw", cause if forecast.ndim == actual.ndim == 1 else "needs two flat lists")
        labels: Any = getattr(forecast_mw, "index", None)
        others = getattr(actual_mw, "index", None)
        if hasattr(labels, "equals") and hasattr(others, "equals") and not labels.equals(others):
            raise bad("actual_mw", "has another index than the forecasts: the history is misaligned")
        known = ~(np.isnan(forecast) | np.isnan(actual))
        if not known.any():
            raise bad("actual_mw", "the history is empty: no step has both a forecast and an outcome")
        outcomes = checks.series("actual_mw", np.where(known, actual, 0.0))
        errors = (outcomes - checks.series("forecast_mw", np.where(known, forecast, 0.0)))[known]
        if not known.all():
            warn(f"skipped {int((~known).sum()):,} of {known.size:,} steps of the history, which have gaps")
        return cls._make(0.0, (_source(errors if kind == "load" else -errors, np.ones(errors.size)),))

    @property
    def mean_mw(self) -> float:
        """The mean of the whole error, MW."""
        return float(sum(errors @ chances for errors, chances in self.sources))

    @property
    def sd_mw(self) -> float:
        """The standard deviation of the whole error, MW."""
        spreads = ((errors - errors @ chances) ** 2 @ chances for errors, chances in self.sources)
        return math.sqrt(self.normal_sd_mw**2 + sum(spreads))

    def __add__(self, other: ForecastError) -> ForecastError:
        if not isinstance(other, ForecastError):
            return NotImplemented
        return self._make(math.hypot(self.normal_sd_mw, other.normal_sd_mw), self.sources + other.sources)

    def to_dict(self) -> dict[str, Any]:
        """The moments and the make-up, without the outcomes themselves."""
        return {
            "mean_mw": self.mean_mw,
            "sd_mw": self.sd_mw,
            "normal_sd_mw": self.normal_sd_mw,
            "outcomes": [len(errors) for errors, _ in self.sources],
        }

    def _mirrored(self) -> ForecastError:
        return self._make(self.normal_sd_mw, tuple((0.0 - mw[::-1], p[::-1].copy()) for mw, p in self.sources))

    @classmethod
    def _make(cls, normal_sd_mw: float, sources: tuple[tuple[Floats, Floats], ...]) -> ForecastError:
        error = object.__new__(cls)
        error._set(normal_sd_mw=normal_sd_mw, sources=sources)
        return error

    def _tables(self) -> list[Table]:
        rows = [("mean", show_mw(self.mean_mw)), ("standard deviation", show_mw(self.sd_mw))]
        return [Table("Forecast error, MW (positive: more generation is needed)", (), rows)]


def _source(errors: Floats, weights: Floats) -> tuple[Floats, Floats]:
    distinct, place = np.unique(errors, return_inverse=True)
    totals = np.bincount(place, weights)
    return checks.frozen(distinct[totals > 0] + 0.0), checks.frozen(totals[totals > 0] / math.fsum(totals))
