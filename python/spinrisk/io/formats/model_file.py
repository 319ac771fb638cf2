"""The TOML file of a risk model. Its keys are the fields of `RiskModel`."""

from __future__ import annotations

import os
from dataclasses import replace

import numpy as np
import tomli_w

from spinrisk.base import checks
from spinrisk.base.errors import InputError, Problems, bad
from spinrisk.base.files import atomic_path
from spinrisk.base.printing import plain
from spinrisk.io.formats.model_causes import CAUSES, read_causes
from spinrisk.io.formats.model_network import network_table, paths_in, read_network_table
from spinrisk.io.formats.toml import known_keys, read_toml
from spinrisk.io.limits import MAX_FILE_BYTES
from spinrisk.io.source import FilePath, Source
from spinrisk.model.forecast_error import ForecastError
from spinrisk.model.risk_model import ASSUMPTIONS, RiskModel

VERSION = 1
_ERROR_KEYS = ["normal_sd_mw", "source"]
_SOURCE_KEYS = ["error_mw", "probability"]


def read_model(path: FilePath) -> RiskModel:
    r"""Read a risk model from a file.

    Parameters
    ----------
    path
        A TOML file that starts with `version = 1`. Its other keys are the parameters of `RiskModel`. One that is left
        out has its default, and an unknown one is refused.

    Returns
    -------
    RiskModel
        For `model=`.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("model.toml").write_text("version = 1\nlead_time_h = 2\n[forecast_error]\nnormal_sd_mw = 20\n")
    >>> model = sr.read_model("model.toml")
    >>> model.lead_time_h, model.forecast_error.sd_mw
    (2.0, 20.0)
    """
    source = Source(path)
    problems = Problems(source.name)
    document = read_toml(source, VERSION, MAX_FILE_BYTES, problems)
    fields = problems.take(known_keys, document, [*ASSUMPTIONS]) or {
        k: v for k, v in document.items() if k in ASSUMPTIONS
    }
    if "forecast_error" in fields:
        fields["forecast_error"] = problems.take(_read_error, fields["forecast_error"])
    if "network" in fields:
        fields["network"] = problems.take(read_network_table, fields["network"], os.path.dirname(source.name))
    fields |= {name: problems.take(read_causes, name, fields[name]) for name in CAUSES if name in fields}
    model: RiskModel = problems.take(RiskModel, **fields)
    if problems.found:
        raise InputError(replace(problem, file=problem.file or source.name) for problem in problems.found)
    return model


def write_model(model: RiskModel, path: FilePath) -> None:
    """Write a file from which `read_model` gives the same model.

    Parameters
    ----------
    model
        The `RiskModel`. Its forecast error and its network are stored whole.
    path
        The TOML file.

    Examples
    --------
    >>> model = sr.RiskModel(lead_time_h=2, forecast_error=sr.ForecastError.normal(20))
    >>> sr.write_model(model, "model.toml")
    >>> sr.read_model("model.toml") == model
    True
    """
    fields = checks.instance("model", model, RiskModel)._stated()
    if (error := fields.pop("forecast_error")) is not None:
        sources = [dict(zip(_SOURCE_KEYS, plain(source), strict=True)) for source in error.sources]
        fields["forecast_error"] = {"normal_sd_mw": error.normal_sd_mw, "source": sources}
    if model.network is not None:
        fields["network"] = network_table(model.network)
    fields |= {name: [cause.to_dict() for cause in fields[name]] for name in CAUSES if name in fields}
    with atomic_path(path) as draft, draft.open("wb") as file:
        tomli_w.dump({"version": VERSION} | fields, file)


def paths_named_by(path: str) -> list[str]:
    """The files and folders that reading a model file reads too. None if it cannot be read."""
    try:
        document = read_toml(Source(path), VERSION, MAX_FILE_BYTES, Problems())
    except InputError:
        return []
    return paths_in(document.get("network"), os.path.dirname(path))


def _read_error(given: object) -> ForecastError:
    table, sources = known_keys(given, _ERROR_KEYS, "forecast_error"), []
    if not table or not isinstance(table.get("source", []), list):
        raise bad("forecast_error", "needs normal_sd_mw, or a [[forecast_error.source]] for each discrete error")
    for place, entry in enumerate(table.get("source", []), 1):
        within = f"forecast_error.source {place}"
        if missing := [key for key in _SOURCE_KEYS if key not in known_keys(entry, _SOURCE_KEYS, within)]:
            raise bad(f"{within}.{missing[0]}", "is missing")
        try:
            ((errors, chances),) = ForecastError.discrete(**entry).sources
        except InputError as error:
            raise InputError(replace(p, field=f"{within}.{p.field}") for p in error.problems) from None
        # Scaling to a sum of 1 again would change the last bits of what was written.
        written = np.array(entry["probability"], dtype=np.float64, ndmin=1)
        same = np.array_equal(errors, entry["error_mw"]) and np.allclose(written, chances, rtol=1e-14, atol=0)
        sources.append((errors, written if same else chances))
    sd_mw = checks.megawatts("forecast_error.normal_sd_mw", table.get("normal_sd_mw", 0.0))
    return ForecastError._make(sd_mw, tuple(sources))
