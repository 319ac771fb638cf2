"""The fleet and the model of one step, with its inputs put in."""

from __future__ import annotations

from typing import Any

import numpy as np

from spinrisk.base.checks import Floats
from spinrisk.base.immutable import Immutable, changed
from spinrisk.model.fleet import Fleet
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.network import Network
from spinrisk.model.risk_model import RiskModel
from spinrisk.model.schedule import StepInputs
from spinrisk.risk.kernel.outages import Outages, spread_of


def with_inputs(outages: Outages, inputs: StepInputs) -> Outages:
    fleet, model, changes, spread = outages.fleet, outages.model, dict[str, Any](), outages.spread
    columns = {name: own for name in ("available_mw", "energy_mwh") if (own := getattr(inputs, name)) is not None}
    if inputs.rate_factor is not None:
        units, groups, connections = np.split(inputs.rate_factor, [len(fleet), len(fleet) + len(model.groups)])
        columns |= _scaled(fleet, units, "failure_rate_per_year", "derate_rate_per_year")
        if (groups != 1).any():
            pairs = zip(model.groups, groups.tolist(), strict=True)
            changes["groups"] = [changed(own, rate_per_year=own.rate_per_year * factor) for own, factor in pairs]
        if model.network is not None and (connections != 1).any():
            changes["network"] = _scaled_network(model.network, connections)
    if inputs.forecast_error is not None:
        changes["forecast_error"] = _error(model.forecast_error, *inputs.forecast_error.tolist())
    model = model.replace(**changes)
    return Outages(changed(fleet, **columns), model, spread_of(model) if "forecast_error" in changes else spread)


def model_for(outages: Outages, fleet: Fleet) -> RiskModel:
    """For some of the units, naming no other. Each group keeps the weather that it has with all of its members."""
    model, hazards = outages.model, outages.hazards
    if not (model.groups or model.weather):
        return model
    connections = () if model.network is None else model.network._names
    kept = {*fleet.names, *connections}
    groups = [changed(own, members=tuple(filter(kept.__contains__, own.members))) for own in model.groups]
    kept |= {group.name for group in groups if group.members}
    names = [*(group.name for group in groups), *outages.fleet.names, *connections]
    weather = list(model.weather)
    parts = [hazards._group_factors, hazards.unit_factors, *([hazards._connection_factors] if connections else [])]
    for place, row in enumerate(np.hstack(parts).tolist() if weather else ()):
        if isinstance(weather[place].rate_factor, dict):
            factors = {name: factor for name, factor in zip(names, row, strict=True) if name in kept}
            weather[place] = changed(weather[place], rate_factor=factors)
    return model.replace(groups=[group for group in groups if group.members], weather=weather)


def with_bus_loads(model: RiskModel, load_mw: Floats) -> RiskModel:
    assert model.network is not None
    return model.replace(
        network=_on_its_factors(model.network, buses=changed(model.network.buses, load_mw=load_mw.copy()))
    )


def _scaled(part: Immutable, factors: Floats, *fields: str) -> dict[str, Floats]:
    return {name: rate * factors for name in fields if (rate := getattr(part, name)) is not None}


def _scaled_network(network: Network, factors: Floats) -> Network:
    parts = zip(("branches", "links"), np.split(factors, [len(network.branches)]), strict=True)
    each = ((name, getattr(network, name), own) for name, own in parts)
    return _on_its_factors(network, **{n: changed(p, **_scaled(p, own, "failure_rate_per_year")) for n, p, own in each})


def _on_its_factors(network: Network, **changes: Any) -> Network:
    """Rates and loads have no bearing on the distribution factors, so the copy shares them."""
    other = changed(network, **changes)
    other.__dict__.update({key: kept for key, kept in vars(network).copy().items() if key in ("_grid", "_own_grid")})
    return other


def _error(own: ForecastError | None, sd_mw: float, mean_mw: float, scale: float) -> ForecastError:
    error = ForecastError.normal(sd_mw, mean_mw=mean_mw)
    if own is None or scale == 0:
        return error
    return own._make(own.normal_sd_mw * scale, tuple((mw * scale, chances) for mw, chances in own.sources)) + error
