"""The shapes of the API's answers, for its OpenAPI description. Later releases may add keys."""

from __future__ import annotations

from datetime import datetime
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Probability = Annotated[float, Field(ge=0, le=1)]


class Shape(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)


class Risk(Shape):
    """The truth is certain to lie from `lower` to `upper`."""

    value: Probability
    lower: Probability
    upper: Probability
    std_error: float | None = None
    """Given where `value` is an estimate from a sample."""


class Heading(Shape):
    version: Literal[1]
    line: int
    """The update's number, from 1. 0 is the state at the outset."""
    id: str | float | bool | None
    received: datetime | None


class Figures(Heading):
    risk: Risk | None
    """Null if a newer update had come before the risk was worked out."""
    judged_risk: Probability | None
    """What is held against the criterion: `risk.upper`, but for a `confidence` and for `avoidable_only`."""
    meets_criterion: bool | None
    """Null where it is not known, as when the data is stale."""
    load_mw: float | None
    margin_mw: float | None


class Decision(Shape):
    status: str
    meets_criterion: bool
    risk: Risk
    cost_per_h: float
    cost_lower_bound: float | None
    started: list[str]
    loading_mw: dict[str, float]
    assumptions: list[str]


class Move(Shape):
    unit: str
    from_mw: float
    to_mw: float
    start: bool


class Answer(Figures):
    """That of `spinrisk watch`. An overtaken update may have only the required keys."""

    action: Literal["hold", "redispatch", "start", "alarm", "pending", "overtaken"]
    shortfall_mw: float = 0.0
    message: str | None = None
    decision: Decision | None = None
    judged_risk_after: Probability | None = None
    moves: list[Move] = []
    """The decision as changes from the present loadings."""
    extra_cost_per_h: float | None = None
    """The decision's cost, less that of the present loadings."""
    covered_in_min: float | None = None
    met_in_min: float | None = None
    risk_until_met: Risk | None = None
    cushion_mw: float = 0.0
    cushion_cost_per_h: float = 0.0
    network: dict[str, Any] | None = None
    """With a network: what it adds, as in `spinrisk watch`."""
    model: dict[str, Any] = {}
    repeated: bool = False
    """The update had been taken already, and was not applied again."""


class Freshness(Shape):
    stale: bool
    """If true, nothing here shows that the system is safe."""
    stale_reason: str | None
    age_s: float | None
    """Since the last update was received."""


class WhatIf(Answer, Freshness):
    """`line` and `received` are of the update that the question builds on."""


class LargestLoss(Shape):
    unit: str
    lost_mw: float
    margin_mw: float
    """That of the other units, less any shortfall."""
    spare_mw: float


class Cause(Shape):
    name: str
    probability: Probability
    short_mw: float
    network: bool
    """It fails only because of the network."""
    units: list[str]
    branches: list[str]
    limits: list[str]
    """The branches whose ratings bind."""
    buses: list[str]
    """Where load is shed."""


class Causes(Shape):
    line: int
    likeliest: list[Cause]


class Playing(Shape):
    name: str
    speed: float


class State(Figures, Freshness):
    status: Literal["safe", "at_risk", "alarm", "stale"]
    stale_after_s: float
    loading_age_s: float | None
    """Since an update last had `loading_mw`."""
    refusal: str | None
    """Why the last update was refused, until another is taken."""
    time: datetime
    """Now, or the time that a demonstration or a replay has reached."""
    playing: Playing | None
    max_risk: Probability
    shortfall_mw: float | None
    loading_mw: dict[str, float]
    """Of the running units."""
    tripped: list[str]
    silent: list[str]
    """Units that fell to no output with no word of a trip or a stop."""
    derate_mw: dict[str, float]
    branches_out: list[str]
    flow_mw: list[float] | None
    """In the order of the branches of /v1/system, without the links."""
    largest_loss: LargestLoss | None
    causes: Causes | None
    """Null while they are being worked out."""
    advice: Answer | None
    """The latest. Its `line` may be behind the state's, but not if a unit or a branch was switched since."""
    last_alarm: int


class Past(Figures):
    update: dict[str, Any]


class History(Shape):
    updates: list[Past]


class Point(Shape):
    time: datetime
    worst: Probability
    last: Probability


class Trend(Shape):
    """The judged risk, in each stretch of `step_s` that had an update."""

    span_s: float
    step_s: float
    points: list[Point]


class Alarm(Shape):
    number: int
    time: datetime
    level: Literal["alarm", "warning", "info"]
    message: str


class Alarms(Shape):
    alarms: list[Alarm]


class Unit(Shape):
    name: str
    capacity_mw: float
    bus: str | None


class Bus(Shape):
    name: str
    x: float
    y: float


class Branch(Shape):
    name: str
    from_bus: str
    to_bus: str
    rating_mw: float | None
    link: bool


class Network(Shape):
    buses: list[Bus]
    branches: list[Branch]


class System(Shape):
    version: Literal[1]
    max_risk: Probability
    avoidable_only: bool
    model: dict[str, Any]
    units: list[Unit]
    network: Network | None


class Health(Shape):
    status: Literal["ok", "stale", "failing"]
    stale: bool


class Problem(Shape):
    field: str | None
    unit: str | None
    message: str


class Refusal(Shape):
    """Nothing has changed."""

    version: Literal[1]
    line: None
    id: str | float | bool | None
    error: str
    problems: list[Problem]
