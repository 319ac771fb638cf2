"""Times the other open tools on one fleet. It runs in the peers' own environment, with JSON in and out."""

import json
import statistics
import sys
import time

import numpy as np
import pandas as pd
from gen_adequacy import Generator, SingleNodeSystem
from riskmodels.adequacy.acg_models import NonSequential


def by_riskmodels(capacity, outage, load):
    units = pd.DataFrame({"capacity": np.array(capacity, dtype=int), "availability": 1 - np.array(outage)})
    return lambda: NonSequential.from_generator_df(units).cdf(load)


def by_gen_adequacy(capacity, outage, load):
    units = [
        Generator(unit_capacity=mw, unit_availability=1 - chance, unit_mtbf=1000, unit_count=1)
        for mw, chance in zip(capacity, outage, strict=True)
    ]
    return lambda: SingleNodeSystem(units, load_profile=np.array([load])).generation_rv.cdf_value(load)


def measure(job):
    times = []
    for _ in range(7):
        start = time.perf_counter()
        risk = job()
        times.append(time.perf_counter() - start)
    return {"risk": float(risk), "seconds": statistics.median(times)}


if __name__ == "__main__":
    case = json.load(sys.stdin)
    print(json.dumps({"riskmodels": measure(by_riskmodels(**case)), "gen_adequacy": measure(by_gen_adequacy(**case))}))
