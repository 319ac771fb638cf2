"""An assessment in an operator's words."""

from __future__ import annotations

import numpy as np

from spinrisk.base.checks import TIE_MW, Floats
from spinrisk.base.printing import ROWS_SHOWN, Table, show_mw
from spinrisk.model.capability import spinning_mw
from spinrisk.model.dispatch import Dispatch
from spinrisk.model.risk_model import ASSUMPTIONS, RiskModel
from spinrisk.results.explanation import Explanation
from spinrisk.results.risk import Risk
from spinrisk.risk.kernel.outages import Outages


def briefing(
    dispatch: Dispatch, explanation: Explanation, model: RiskModel, max_risk: float | None
) -> list[Table | str]:
    """The verdict first, then its causes, then the units."""
    fleet, risk = dispatch.fleet, explanation.risk
    margin, forecast_error = dispatch.margin_mw(model=model), model.forecast_error
    causes = "unit trips" if forecast_error is None else "unit trips and forecast error"
    blocks: list[Table | str] = [
        f"Response risk (CGRR): {risk}{_odds(risk)}",
        f"That is the chance that, in the next {model.lead_time_h:g} h, {causes} take away more than the units still "
        f"running can make up within {model.response_time_min:g} minutes.",
    ]
    if max_risk is not None:
        blocks.append(f"The criterion of {max_risk:g} is {'met' if risk.upper <= max_risk else 'NOT MET'}.")

    spinning = float(spinning_mw(fleet, dispatch.loading_mw).sum())
    cost = dispatch._known_cost()
    facts = [
        ("Committed", f"{len(fleet):,} units, {show_mw(fleet.capacity_mw.sum())} MW"),
        ("Load", f"{show_mw(dispatch.load_mw)} MW"),
        ("Spinning reserve", f"{show_mw(spinning)} MW"),
        (f"Margin (reserve within {model.response_time_min:g} minutes)", f"{show_mw(explanation.margin_mw)} MW"),
        ("Largest single loss", _largest_loss(dispatch, margin, model)),
        ("Expected shortfall", _shortfall(explanation)),
    ]
    if forecast_error is not None:
        facts.append(("Forecast error", ASSUMPTIONS["forecast_error"].words(forecast_error)))
    if cost is not None:
        facts.append(("Running cost", f"{cost:,.2f} an hour"))
    blocks.append(Table("", (), facts, text_columns=(0, 1)))

    if spinning > explanation.margin_mw + TIE_MW and risk.upper > 0:
        idle = show_mw(spinning - explanation.margin_mw)
        blocks.append(f"{idle} MW of the spinning reserve is on units that cannot deliver it in time.")
    return [*blocks, *explanation._causes(), _units(dispatch, margin.tolist())]


def _largest_loss(dispatch: Dispatch, margin_mw: Floats, model: RiskModel) -> str:
    """The most that one trip takes, as in a study: a unit's loading and its own margin."""
    lost = Outages(dispatch.fleet, model).single_losses_mw(dispatch.loading_mw)
    unit = int(lost.argmax())
    if lost[unit] == 0:
        return "none"
    own = f" (of which {show_mw(margin_mw[unit])} MW is its own margin)" if margin_mw[unit] else ""
    return f"{show_mw(lost[unit])} MW, {dispatch.fleet.names[unit]}{own}"


def _odds(risk: Risk) -> str:
    if not 0 < risk.value < 0.5:
        return ""
    one_in = float(f"{1 / risk.value:.3g}")
    return f", about 1 in {one_in:,.0f}" if one_in < 1e13 else f", about 1 in {one_in:g}"


def _shortfall(explanation: Explanation) -> str:
    mean, risk = explanation.expected_shortfall_mw, explanation.risk
    return f"{mean:.4g} MW" + (f" on average; {mean / risk.value:,.1f} MW when it fails" if risk.lower > 0 else "")


def _units(dispatch: Dispatch, margin_mw: list[float]) -> Table:
    fleet = dispatch.fleet
    shown = np.sort(np.argsort(-dispatch.loading_mw, kind="stable")[:ROWS_SHOWN])
    rows = [
        (fleet.names[i], show_mw(fleet.capacity_mw[i]), show_mw(dispatch.loading_mw[i]), show_mw(margin_mw[i]))
        for i in shown.tolist()
    ]
    title = "Committed units" if len(rows) == len(fleet) else "The most heavily loaded units"
    return Table(title, ("unit", "MW capacity", "MW loading", "MW margin"), rows, rows_left_out=len(fleet) - len(rows))
