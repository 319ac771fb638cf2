"""Matplotlib plots of the results. Each draws on `ax`, or on a new figure, and returns the axes.

They need the [report] extra.
"""

from spinrisk.report.plots.commitment import area_risk, security_function, well_being
from spinrisk.report.plots.frontier import frontier
from spinrisk.report.plots.loading import loading
from spinrisk.report.plots.network import network
from spinrisk.report.plots.outage import outage_table
from spinrisk.report.plots.plan import plan
from spinrisk.report.plots.reserve import reserve_curve
from spinrisk.report.plots.risk_across_load import risk_across_load
from spinrisk.report.plots.simulation import convergence
from spinrisk.report.plots.study import healthy_over_time, margin_over_time, repair_over_time, risk_over_time

__all__ = [
    "area_risk",
    "convergence",
    "frontier",
    "healthy_over_time",
    "loading",
    "margin_over_time",
    "network",
    "outage_table",
    "plan",
    "repair_over_time",
    "reserve_curve",
    "risk_across_load",
    "risk_over_time",
    "security_function",
    "well_being",
]
