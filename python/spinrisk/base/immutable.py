"""The base of the data models."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

_Model = TypeVar("_Model", bound="Immutable")
_Array = TypeVar("_Array", bound="np.ndarray[Any, Any]")


class Immutable:
    """Attributes are set once and their arrays are read-only, also after pickling. Equality is by value."""

    def _set(self, **attributes: Any) -> None:
        _freeze(tuple(attributes.values()))
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        # Private attributes are caches, which are rebuilt on use.
        return {name: value for name, value in self.__dict__.items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return NotImplemented
        return same(self.__getstate__(), other.__getstate__())


def _freeze(values: tuple[Any, ...]) -> None:
    for value in values:
        if isinstance(value, np.ndarray):
            value.setflags(write=False)
        elif isinstance(value, tuple) and value and not isinstance(value[0], str):
            _freeze(value)


def same(left: Any, right: Any) -> bool:
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return bool(np.array_equal(left, right, equal_nan=True))
    if isinstance(left, dict) and isinstance(right, dict):
        return left.keys() == right.keys() and all(same(left[key], right[key]) for key in left)
    if isinstance(left, tuple) and isinstance(right, tuple):
        return len(left) == len(right) and all(map(same, left, right))
    return type(left) is type(right) and bool(left == right)


def kept(derive: Callable[[_Model], _Array]) -> Callable[[_Model], _Array]:
    """An array that follows from a model alone is worked out once, and kept with it."""

    @functools.wraps(derive)
    def cached(model: _Model) -> _Array:
        if (found := model.__dict__.get(key)) is None:
            found = model.__dict__[key] = derive(model)
            found.setflags(write=False)
        return cast("_Array", found)

    key = f"_{derive.__name__}"
    return cached


def changed(model: _Model, **changes: Any) -> _Model:
    """A copy with other values, which must have been checked."""
    copy = object.__new__(type(model))
    copy.__dict__.update(model.__getstate__())
    copy._set(**changes)
    return copy
