import numpy as np
import pytest

import spinrisk as sr
from spinrisk.risk.kernel.outages import Outages
from spinrisk.risk.kernel.quantile import Quantiles
from support import brute


def outages(chance, error):
    return Outages(sr.Fleet(np.ones(len(chance)), 8760 * chance), sr.RiskModel(forecast_error=error))


@pytest.mark.parametrize("seed", range(30))
def test_the_bracket_holds_the_quantile(seed):
    random = np.random.default_rng(seed)
    weight, chance = random.uniform(0, 100, 7).round(seed % 3), random.uniform(0, 0.05, 7)
    error = sr.ForecastError.seven_steps(4.3) if seed % 2 else None
    risk, terms = 10 ** random.uniform(-7, -1), error.sources if error else ()
    quantile = Quantiles(outages(chance, error), risk, 2000).of(weight)
    first = quantile.low_mw, quantile.high_mw
    quantile.narrow(1e-4, quantile.low_mw)
    assert quantile.high_mw - quantile.low_mw <= max(1e-4, 0.05 * (quantile.low_mw - first[0]))
    for low, high in (first, (quantile.low_mw, quantile.high_mw)):
        assert brute.tail(weight, chance, low, terms) > risk >= brute.tail(weight, chance, high, terms)


@pytest.mark.parametrize("window_mw", [1e-3, 1.0])
def test_shares_mark_the_contingency_that_decides(window_mw):
    # Three pairs lose more than the second and third units together, and the risk allows for three and a half.
    weight, chance = np.array([100.0, 61.3, 45.1, 17.7]), np.full(4, 1e-3)
    quantile = Quantiles(outages(chance, None), 3.5e-6, 500).of(weight)
    quantile.narrow(1e-4, 106.399)
    assert quantile.low_mw == pytest.approx(106.4, abs=1e-4)
    assert quantile.shares(window_mw) == pytest.approx([0, 1, 1, 0], abs=1e-2)
