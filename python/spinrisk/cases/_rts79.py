"""The IEEE Reliability Test System of 1979."""

import numpy as np

from spinrisk.model.fleet import Fleet

# units, capacity MW, minimum MW, ramp MW/min, failures a year, cost a, b, c
_GROUPS = (
    (4, 50, 0, 10, 4.42, 0.0, 0.5, 0.0),
    (2, 400, 200, 0, 7.96, 216.576, 5.345, 0.00028),
    (1, 350, 150, 9, 7.62, 388.25, 8.919, 0.00392),
    (3, 197, 80, 6, 9.22, 301.223, 20.023, 0.003),
    (4, 155, 60, 5, 9.13, 206.703, 9.271, 0.00667),
    (3, 100, 40, 3, 7.30, 286.241, 17.924, 0.0022),
    (4, 76, 25, 2, 4.47, 100.439, 12.145, 0.01131),
    (5, 12, 5, 1, 2.98, 30.396, 23.278, 0.13733),
    (4, 20, 6, 4, 19.50, 40.0, 37.554, 0.18256),
    (2, 50, 0, 10, 4.47, 0.0, 0.5, 0.0),
)


def rts79() -> Fleet:
    """The IEEE Reliability Test System of 1979: 32 units, 3405 MW, with ramp rates and quadratic costs in dollars.

    The figures are those of Table 4 in Nepal and Karki, "Quantifying Power System Operational Reliability".

    Returns
    -------
    Fleet
        The units G1 to G32, in priority order.

    Examples
    --------
    >>> fleet = sr.cases.rts79()
    >>> len(fleet), round(fleet.capacity_mw.sum())
    (32, 3405)
    """
    units = np.repeat([group[1:] for group in _GROUPS], [group[0] for group in _GROUPS], axis=0)
    capacity, minimum, ramp, rate, a, b, c = units.T
    return Fleet(capacity, rate, min_mw=minimum, ramp_mw_per_min=ramp, cost_per_h=a, cost_per_mwh=b, cost_per_mw2h=c)
