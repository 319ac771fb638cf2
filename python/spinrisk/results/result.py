"""What all results share: they state the model that they were worked out under."""

from __future__ import annotations

from typing import Any, TypeVar

from spinrisk.base.printing import Printable, Table
from spinrisk.model.risk_model import RiskModel

_Self = TypeVar("_Self", bound="Result")


class Result(Printable):
    """The model is kept apart from the fields, so that `vars`, equality and `dataclasses` see the figures alone."""

    __slots__ = ("_used",)

    @property
    def model(self) -> RiskModel | None:
        """The `RiskModel` that it was worked out under. None for a result that is part of another."""
        return getattr(self, "_used", None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_used": self.model}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._under(vars(self).pop("_used", None))

    def to_dict(self) -> dict[str, Any]:
        """Plain numbers, strings, lists and dicts, fit for `json.dumps`."""
        return super().to_dict() | self._stated()

    def _under(self: _Self, model: RiskModel | None) -> _Self:
        object.__setattr__(self, "_used", self.model or model)
        return self

    def _stated(self) -> dict[str, Any]:
        return {} if self.model is None else {"model": self.model.to_dict()}

    def _shown(self) -> list[Table]:
        return self._tables() + self._model_line()

    def _model_line(self) -> list[Table]:
        return [] if self.model is None else [Table(f"Under {self.model!r}", (), ())]
