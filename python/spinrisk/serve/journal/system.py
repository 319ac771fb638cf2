"""The fleet and the model, kept in the journal so that it can be audited with no other file."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path

from spinrisk.decide.realtime.monitor import Monitor
from spinrisk.io.formats.model_file import read_model, write_model
from spinrisk.model.fleet import Fleet
from spinrisk.model.risk_model import RiskModel


def described(monitor: Monitor) -> dict[str, str]:
    """Of a monitor that has had no update."""
    settings = monitor._settings
    options = {
        "max_risk": settings.max_risk,
        "deadband_mw": monitor._deadband_mw,
        "time_limit_s": settings.time_limit_s,
        "rtol": settings.rtol,
        "avoidable_only": settings.avoidable_only,
    }
    return {"fleet": _fleet_text(monitor.fleet), "model": _model_text(monitor.model), "options": json.dumps(options)}


def monitor_of(system: dict[str, str]) -> Monitor:
    return Monitor(Fleet(**json.loads(system["fleet"])), model=_model(system["model"]), **json.loads(system["options"]))


def differences(stored: dict[str, str], given: dict[str, str]) -> list[str]:
    """What would give the stored updates another meaning. An earlier release may have spelled the same otherwise."""
    found = []
    if stored["fleet"] != given["fleet"]:
        old, new = json.loads(_fleet_text(Fleet(**json.loads(stored["fleet"])))), json.loads(given["fleet"])
        if fields := [name for name in old | new if old.get(name) != new.get(name)]:
            found.append("other units" if "names" in fields else f"another {fields[0]} in the fleet")
    if stored["model"] != given["model"] and _model_text(_model(stored["model"])) != given["model"]:
        found.append("another risk model or network")
    if (deadband := json.loads(stored["options"])["deadband_mw"]) != json.loads(given["options"])["deadband_mw"]:
        found.append(f"--deadband {deadband:g}")
    return found


def _fleet_text(fleet: Fleet) -> str:
    return json.dumps({name: column for name, column in fleet.to_dict().items() if column is not None})


def _model_text(model: RiskModel) -> str:
    with tempfile.TemporaryDirectory() as folder:
        write_model(model, path := Path(folder, "model.toml"))
        return path.read_text(encoding="utf-8")


def _model(text: str) -> RiskModel:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.toml")).write_text(text, encoding="utf-8")
        return read_model(path)
