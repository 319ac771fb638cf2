"""How likely are the running generators to fail the load before help arrives, and what is the cheapest fix?

The names in `__all__` are the whole public interface. Each is imported on first use.
"""

import importlib as _importlib
import typing as _typing

from spinrisk import _old_pickles

_old_pickles.keep_their_modules()

if _typing.TYPE_CHECKING:
    from spinrisk import cases as cases
    from spinrisk import plot as plot
    from spinrisk.base.errors import InputError as InputError
    from spinrisk.base.errors import SpinriskWarning as SpinriskWarning
    from spinrisk.decide.commitment.n_minus_1 import commit_n_minus_1 as commit_n_minus_1
    from spinrisk.decide.commitment.priority_list import commit as commit
    from spinrisk.decide.commitment.reload import reload as reload
    from spinrisk.decide.dispatch.economic import economic_dispatch as economic_dispatch
    from spinrisk.decide.dispatch.frontier import frontier as frontier
    from spinrisk.decide.dispatch.past_practice import risk_across_load as risk_across_load
    from spinrisk.decide.dispatch.redispatch import redispatch as redispatch
    from spinrisk.decide.dispatch.schedule import schedule as schedule
    from spinrisk.decide.realtime.monitor import Monitor as Monitor
    from spinrisk.decide.reserve.sizing import size_reserve as size_reserve
    from spinrisk.history.backtest import backtest_rates as backtest_rates
    from spinrisk.history.forecasts import backtest_forecast_error as backtest_forecast_error
    from spinrisk.history.rates import estimate_rates as estimate_rates
    from spinrisk.io.fleet.reader import read_dispatch as read_dispatch
    from spinrisk.io.fleet.reader import read_fleet as read_fleet
    from spinrisk.io.fleet.writer import write_dispatch as write_dispatch
    from spinrisk.io.fleet.writer import write_fleet as write_fleet
    from spinrisk.io.formats.model_file import read_model as read_model
    from spinrisk.io.formats.model_file import write_model as write_model
    from spinrisk.io.formats.pandapower.network import network_from_pandapower as network_from_pandapower
    from spinrisk.io.formats.pandapower.reader import from_pandapower as from_pandapower
    from spinrisk.io.formats.pandas import from_pandas as from_pandas
    from spinrisk.io.formats.pandas import to_pandas as to_pandas
    from spinrisk.io.formats.pglib_uc_plan import read_plan_case as read_plan_case
    from spinrisk.io.formats.pypsa.network import network_from_pypsa as network_from_pypsa
    from spinrisk.io.formats.pypsa.reader import from_pypsa as from_pypsa
    from spinrisk.io.formats.standby import read_standby as read_standby
    from spinrisk.io.history.events import read_events as read_events
    from spinrisk.io.history.events import write_events as write_events
    from spinrisk.io.history.rates import write_rates as write_rates
    from spinrisk.io.network.reader import read_network as read_network
    from spinrisk.io.schedule.conditions import read_conditions as read_conditions
    from spinrisk.io.schedule.demand import read_demand as read_demand
    from spinrisk.io.schedule.reader import read_schedule as read_schedule
    from spinrisk.io.uncertainty.contingencies import read_contingencies as read_contingencies
    from spinrisk.io.uncertainty.forecast_error import read_forecast_error as read_forecast_error
    from spinrisk.io.uncertainty.forecast_error import read_forecast_history as read_forecast_history
    from spinrisk.model.common_causes import OutageGroup as OutageGroup
    from spinrisk.model.common_causes import Weather as Weather
    from spinrisk.model.conditions import Conditions as Conditions
    from spinrisk.model.contingency_table import ContingencyTable as ContingencyTable
    from spinrisk.model.demand import Demand as Demand
    from spinrisk.model.dispatch import Dispatch as Dispatch
    from spinrisk.model.fleet import Fleet as Fleet
    from spinrisk.model.forecast_error import ForecastError as ForecastError
    from spinrisk.model.forecast_history import ForecastHistory as ForecastHistory
    from spinrisk.model.network import Network as Network
    from spinrisk.model.network_parts import Branches as Branches
    from spinrisk.model.network_parts import Buses as Buses
    from spinrisk.model.network_parts import Links as Links
    from spinrisk.model.reserve_prices import ReservePrices as ReservePrices
    from spinrisk.model.risk_model import RiskModel as RiskModel
    from spinrisk.model.schedule import Schedule as Schedule
    from spinrisk.model.standby import InterruptibleLoad as InterruptibleLoad
    from spinrisk.model.standby import StandbyUnit as StandbyUnit
    from spinrisk.model.stations import groups_by as groups_by
    from spinrisk.model.transitions import Transitions as Transitions
    from spinrisk.results.ac_check import AcCheck as AcCheck
    from spinrisk.results.advice import Advice as Advice
    from spinrisk.results.commitment import Commitment as Commitment
    from spinrisk.results.commitment import Reloading as Reloading
    from spinrisk.results.decision import Decision as Decision
    from spinrisk.results.explanation import Explanation as Explanation
    from spinrisk.results.frontier import Frontier as Frontier
    from spinrisk.results.frontier import RiskAcrossLoad as RiskAcrossLoad
    from spinrisk.results.history.backtest import Backtest as Backtest
    from spinrisk.results.history.events import HistoryEvent as HistoryEvent
    from spinrisk.results.history.rate_range import RateRange as RateRange
    from spinrisk.results.history.rates import Rates as Rates
    from spinrisk.results.lead_time import AreaRisk as AreaRisk
    from spinrisk.results.lead_time import FrequencyDuration as FrequencyDuration
    from spinrisk.results.lead_time import SecurityFunction as SecurityFunction
    from spinrisk.results.outage_table import OutageTable as OutageTable
    from spinrisk.results.plan import Plan as Plan
    from spinrisk.results.power_flow import PowerFlow as PowerFlow
    from spinrisk.results.reserve import ReserveRisk as ReserveRisk
    from spinrisk.results.reserve import ReserveSize as ReserveSize
    from spinrisk.results.reserve_curves import ReserveCurve as ReserveCurve
    from spinrisk.results.reserve_curves import ReserveDemandCurve as ReserveDemandCurve
    from spinrisk.results.risk import Risk as Risk
    from spinrisk.results.simulation import Simulation as Simulation
    from spinrisk.results.states.response import ResponseTables as ResponseTables
    from spinrisk.results.states.system_state import SystemState as SystemState
    from spinrisk.results.states.well_being import WellBeingStates as WellBeingStates
    from spinrisk.results.study import Study as Study
    from spinrisk.results.well_being import WellBeing as WellBeing
    from spinrisk.risk.commitment.copt import copt as copt
    from spinrisk.risk.commitment.frequency_duration import frequency_and_duration as frequency_and_duration
    from spinrisk.risk.commitment.pjm import area_risk as area_risk
    from spinrisk.risk.commitment.pjm import commitment_risk as commitment_risk
    from spinrisk.risk.commitment.pjm import greatest_load_mw as greatest_load_mw
    from spinrisk.risk.kernel.runtime import __version__ as __version__
    from spinrisk.risk.kernel.runtime import get_threads as get_threads
    from spinrisk.risk.kernel.runtime import set_threads as set_threads
    from spinrisk.risk.network.ac import check_ac as check_ac
    from spinrisk.risk.network.contingencies import network_contingencies as network_contingencies
    from spinrisk.risk.network.flow import power_flow as power_flow
    from spinrisk.risk.reserve.curves import reserve_curve as reserve_curve
    from spinrisk.risk.reserve.curves import reserve_demand_curve as reserve_demand_curve
    from spinrisk.risk.reserve.curves import reserve_risk as reserve_risk
    from spinrisk.risk.response.cgrr import cgrr as cgrr
    from spinrisk.risk.response.evaluator import Evaluator as Evaluator
    from spinrisk.risk.response.explain import explain as explain
    from spinrisk.risk.response.rate_range import rate_range as rate_range
    from spinrisk.risk.response.simulate import simulate as simulate
    from spinrisk.risk.security.function import security_function as security_function
    from spinrisk.risk.well_being.commitment import well_being as well_being
    from spinrisk.risk.well_being.response import response_well_being as response_well_being
    from spinrisk.risk.well_being.response_tables import response_tables as response_tables
    from spinrisk.risk.well_being.states import well_being_states as well_being_states
    from spinrisk.studies.planning.in_pypsa import optimize_pypsa as optimize_pypsa
    from spinrisk.studies.planning.run import plan as plan
    from spinrisk.studies.run import study as study
else:
    _NAMES = {
        "base.errors": "InputError SpinriskWarning",
        "decide.commitment.n_minus_1": "commit_n_minus_1",
        "decide.commitment.priority_list": "commit",
        "decide.commitment.reload": "reload",
        "decide.dispatch.economic": "economic_dispatch",
        "decide.dispatch.frontier": "frontier",
        "decide.dispatch.past_practice": "risk_across_load",
        "decide.dispatch.redispatch": "redispatch",
        "decide.dispatch.schedule": "schedule",
        "decide.realtime.monitor": "Monitor",
        "decide.reserve.sizing": "size_reserve",
        "history.backtest": "backtest_rates",
        "history.forecasts": "backtest_forecast_error",
        "history.rates": "estimate_rates",
        "io.fleet.reader": "read_dispatch read_fleet",
        "io.fleet.writer": "write_dispatch write_fleet",
        "io.formats.model_file": "read_model write_model",
        "io.formats.pandapower.network": "network_from_pandapower",
        "io.formats.pandapower.reader": "from_pandapower",
        "io.formats.pandas": "from_pandas to_pandas",
        "io.formats.pypsa.network": "network_from_pypsa",
        "io.formats.pypsa.reader": "from_pypsa",
        "io.formats.standby": "read_standby",
        "io.history.events": "read_events write_events",
        "io.history.rates": "write_rates",
        "io.network.reader": "read_network",
        "io.formats.pglib_uc_plan": "read_plan_case",
        "io.schedule.conditions": "read_conditions",
        "io.schedule.demand": "read_demand",
        "io.schedule.reader": "read_schedule",
        "io.uncertainty.contingencies": "read_contingencies",
        "io.uncertainty.forecast_error": "read_forecast_error read_forecast_history",
        "model.common_causes": "OutageGroup Weather",
        "model.contingency_table": "ContingencyTable",
        "model.transitions": "Transitions",
        "model.conditions": "Conditions",
        "model.demand": "Demand",
        "model.dispatch": "Dispatch",
        "model.fleet": "Fleet",
        "model.forecast_error": "ForecastError",
        "model.forecast_history": "ForecastHistory",
        "model.network": "Network",
        "model.network_parts": "Branches Buses Links",
        "model.reserve_prices": "ReservePrices",
        "model.risk_model": "RiskModel",
        "model.schedule": "Schedule",
        "model.stations": "groups_by",
        "model.standby": "InterruptibleLoad StandbyUnit",
        "results.ac_check": "AcCheck",
        "results.advice": "Advice",
        "results.commitment": "Commitment Reloading",
        "results.decision": "Decision",
        "results.explanation": "Explanation",
        "results.frontier": "Frontier RiskAcrossLoad",
        "results.history.backtest": "Backtest",
        "results.history.events": "HistoryEvent",
        "results.history.rate_range": "RateRange",
        "results.history.rates": "Rates",
        "results.lead_time": "AreaRisk FrequencyDuration SecurityFunction",
        "results.outage_table": "OutageTable",
        "results.power_flow": "PowerFlow",
        "results.reserve": "ReserveRisk ReserveSize",
        "results.reserve_curves": "ReserveCurve ReserveDemandCurve",
        "results.risk": "Risk",
        "results.simulation": "Simulation",
        "results.plan": "Plan",
        "results.states.response": "ResponseTables",
        "results.states.system_state": "SystemState",
        "results.states.well_being": "WellBeingStates",
        "results.study": "Study",
        "results.well_being": "WellBeing",
        "risk.commitment.copt": "copt",
        "risk.commitment.frequency_duration": "frequency_and_duration",
        "risk.commitment.pjm": "area_risk commitment_risk greatest_load_mw",
        "risk.kernel.runtime": "__version__ get_threads set_threads",
        "risk.network.ac": "check_ac",
        "risk.network.contingencies": "network_contingencies",
        "risk.network.flow": "power_flow",
        "risk.reserve.curves": "reserve_curve reserve_demand_curve reserve_risk",
        "risk.response.cgrr": "cgrr",
        "risk.response.evaluator": "Evaluator",
        "risk.response.explain": "explain",
        "risk.response.rate_range": "rate_range",
        "risk.response.simulate": "simulate",
        "risk.security.function": "security_function",
        "risk.well_being.commitment": "well_being",
        "risk.well_being.response": "response_well_being",
        "risk.well_being.response_tables": "response_tables",
        "risk.well_being.states": "well_being_states",
        "studies.planning.in_pypsa": "optimize_pypsa",
        "studies.planning.run": "plan",
        "studies.run": "study",
    }
    _HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}
    _MODULES = ("cases", "plot")

    __all__ = sorted({*_HOMES, *_MODULES} - {"__version__"})

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"spinrisk.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'spinrisk' has no attribute {name!r}")
        found = globals()[name] = getattr(_importlib.import_module(f"spinrisk.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
