"""A pickle names the module of each class in it. These are the modules that a release had, and where they are now."""

import importlib
import sys
from types import ModuleType

_RESULTS = "advice commitment decision explanation frontier lead_time outage_table reserve reserve_curves risk"
_REBUILT = "decide.monitor decide.plant decide.task io.frame_rows io.grid io.layout io.schedule_wide"
_MOVED = {
    **{f"model.{name}": f"results.{name}" for name in f"{_RESULTS} simulation study timeline well_being".split()},
    **dict.fromkeys(
        f"{_REBUILT} io.table_file io.table_format io.table_text io.times io.units".split(), "_old_pickles.rebuilt"
    ),
    "model.errors": "base.errors",
    "risk.evaluator": "risk.response.evaluator",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(importlib.import_module(f"spinrisk.{_MOVED[self.__name__.removeprefix('spinrisk.')]}"), name)


def keep_their_modules() -> None:
    sys.modules.update({f"spinrisk.{name}": _Moved(f"spinrisk.{name}") for name in _MOVED})
