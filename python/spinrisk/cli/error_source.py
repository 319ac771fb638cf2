"""The options that give a forecast error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

import typer

from spinrisk.model.forecast_error import ForecastError


@dataclass(frozen=True)
class ErrorSource:
    error_sd_mw: Annotated[
        float | None,
        typer.Option("--error-sd", metavar="MW", help="Add a normal forecast error with this deviation."),
    ] = None

    def read(self) -> ForecastError | None:
        return None if self.error_sd_mw is None else ForecastError.normal(self.error_sd_mw)
