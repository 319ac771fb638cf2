"""How likely are the running generators to fail the load before help arrives, and what is the cheapest fix?

The names in `__all__` are the whole public interface. `__init__.pyi` lists them, and each is imported on first use.
"""

import importlib as _importlib
import os as _os

from spinrisk import _old_pickles

with open(_os.path.join(_os.path.dirname(__file__), "__init__.pyi"), encoding="utf-8") as _stub:
    _HOMES = {words[3]: words[1] for words in map(str.split, _stub) if words[:1] == ["from"]}

__all__ = sorted(_HOMES.keys() - {"__version__"})
_old_pickles.keep_their_modules()


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'spinrisk' has no attribute {name!r}")
    if _HOMES[name] == "spinrisk":
        return _importlib.import_module(f"spinrisk.{name}")
    found = globals()[name] = getattr(_importlib.import_module(_HOMES[name]), name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
