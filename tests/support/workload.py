"""One answer from each engine, on jobs large enough to use the pool and the vector loops."""

import hashlib
import json

import numpy as np

import spinrisk as sr
from support.systems import random_dispatch, rts_copies

REAL, WHOLE = random_dispatch(600), random_dispatch(300, whole=True)
EVALUATOR = sr.Evaluator(WHOLE.fleet, rtol=0.02)
LOADINGS = WHOLE.loading_mw * np.random.default_rng(0).uniform(0.9, 1, (12, 300))
ERROR = sr.ForecastError.normal(50) + sr.ForecastError.seven_steps(40)
FLEET = rts_copies(3)


def answers():
    """A digest of every bit of each answer, by name."""
    load_mw = REAL.fleet.capacity_mw.sum() - 3000
    results = {
        "cgrr": sr.cgrr(REAL),
        "cgrr, on a grid": sr.cgrr(WHOLE),
        "cgrr, forecast error": sr.cgrr(REAL, forecast_error=ERROR),
        "cgrr, max_order": sr.cgrr(WHOLE, max_order=3),
        "explain": sr.explain(WHOLE),
        "copt": sr.copt(FLEET),
        "commitment_risk": sr.commitment_risk(REAL.fleet, load_mw=load_mw),
        "well_being": sr.well_being(FLEET, load_mw=9000, method="revised"),
        "simulate": sr.simulate(REAL, samples=30_000),
    }
    figures = {name: result.to_dict() for name, result in results.items()}
    figures["Evaluator.cgrr"] = [EVALUATOR.cgrr(row) for row in LOADINGS[:2]]
    figures["Evaluator.cgrr_many"] = EVALUATOR.cgrr_many(LOADINGS).tolist()
    return {name: hashlib.sha256(json.dumps(value).encode()).hexdigest() for name, value in figures.items()}
