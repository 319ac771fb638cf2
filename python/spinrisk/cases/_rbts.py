"""The Roy Billinton Test System."""

from spinrisk.model.fleet import Fleet


def rbts() -> Fleet:
    """The Roy Billinton Test System: 11 units, 240 MW, with repair times but neither ramp rates nor costs.

    The figures are those of Table 1 in Verma and Vijay Venu, "Revised well-being analysis applied to reserve
    adequacy studies in vertically integrated power utilities".

    Returns
    -------
    Fleet
        The units G1 to G11, in priority order.

    Examples
    --------
    >>> sr.cases.rbts().capacity_mw[:4].tolist()
    [40.0, 20.0, 20.0, 40.0]
    """
    return Fleet(
        capacity_mw=[40, 20, 20, 40, 40, 20, 10, 20, 20, 5, 5],
        failure_rate_per_year=[3, 2.4, 2.4, 6, 6, 5, 4, 2.4, 2.4, 2, 2],
        repair_time_h=[60, 55, 55, 45, 45, 45, 45, 55, 55, 45, 45],
    )
