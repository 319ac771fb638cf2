"""How likely are the running generators to fail the load before help arrives, and what is the cheapest fix?

The names in `__all__` are the whole public interface. Each is imported on first use.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from spinrisk import cases

_HOMES = {
    "Dispatch": "model.dispatch",
    "Evaluator": "risk.evaluator",
    "Explanation": "model.explanation",
    "Fleet": "model.fleet",
    "ForecastError": "model.forecast_error",
    "InputError": "model.errors",
    "OutageTable": "model.outage_table",
    "Risk": "model.risk",
    "SpinriskWarning": "model.errors",
    "cgrr": "risk.cgrr",
    "commit_n_minus_1": "decide.n_minus_1",
    "commitment_risk": "risk.commitment",
    "copt": "risk.copt",
    "economic_dispatch": "decide.economic",
    "explain": "risk.explain",
    "get_threads": "risk.runtime",
    "set_threads": "risk.runtime",
    "__version__": "risk.runtime",
}
_MODULES = ("cases", "plot")

__all__ = ["cases"]

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return _importlib.import_module(f"spinrisk.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'spinrisk' has no attribute {name!r}")
        found = globals()[name] = getattr(_importlib.import_module(f"spinrisk.{_HOMES[name]}"), name)
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
