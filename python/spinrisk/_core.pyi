from collections.abc import Sequence
from typing import Any, TypeAlias, final

import numpy as np
from typing_extensions import Self

from spinrisk.base.checks import Floats, Indices

__all__ = [
    "DEBUG_BUILD",
    "VERSION",
    "Compound",
    "Curve",
    "ErrorLevels",
    "Grid",
    "Judge",
    "Moments",
    "Response",
    "Simulator",
    "Spread",
    "by_order",
    "join_columns",
    "likeliest",
    "outage_table",
    "parse_numbers",
    "response_health",
    "revised_marginal",
    "set_threads",
    "set_time_limit",
    "set_vector_ceiling",
    "tail",
    "tails",
    "threads",
    "unhealthy",
    "vector_level",
    "without_each",
]

_Levels: TypeAlias = tuple[Floats, Floats, float, float]

VERSION: str
DEBUG_BUILD: bool

def parse_numbers(lines: Sequence[str], delimiter: int, used: Sequence[bool]) -> Floats | None: ...
def join_columns(columns: Sequence[Floats | Sequence[str]], rows: int, line_end: str) -> str: ...
def set_threads(count: int) -> None: ...
def set_time_limit(seconds: float) -> None: ...
def threads() -> int: ...
def set_vector_ceiling(name: str) -> None: ...
def vector_level() -> str: ...

@final
class Spread:
    def __new__(cls, terms: Sequence[tuple[Floats, Floats]], normal_sd: float) -> Self: ...
    def span_mw(self) -> float: ...
    def exact_levels(self, most: int) -> _Levels | None: ...
    def grid_levels(self, step_mw: float, slack: float) -> _Levels | None: ...
    def fine_levels(self, cells: float, slack: float) -> _Levels: ...

@final
class Curve:
    def __new__(
        cls,
        weight: Floats,
        probability: Floats,
        spread: Spread,
        top_mw: float,
        checks: Floats,
        rtol: float,
        floor: float,
    ) -> Self: ...
    def extent(self) -> tuple[float, int, float]: ...
    def at(self, thresholds: Floats) -> tuple[Floats, Floats]: ...
    def quantile(self, risk: float) -> tuple[float, float]: ...
    def steepness(self, mw: float) -> float: ...
    def shares(self, weight: Floats, probability: Floats, start: float, end: float) -> Floats: ...
    def roughest(self, floor: float, count: int) -> Floats: ...
    def moments(self) -> Moments: ...

@final
class Moments:
    @staticmethod
    def listed(weight: Floats, probability: Floats, spread: Spread, room: int) -> Moments | None: ...
    def limits(self) -> tuple[float, float]: ...
    def beyond(self, thresholds: Floats, tail_only: bool) -> Floats: ...

def tail(
    weight: Floats, probability: Floats, spread: Spread, threshold: float, rtol: float, engine: str
) -> tuple[float, float, bool]: ...
def tails(
    weight: Floats, probability: Floats, spread: Spread, thresholds: Floats, rtol: float
) -> tuple[Floats, Floats, bool]: ...
def by_order(
    weight: Floats, probability: Floats, threshold: float, max_order: int
) -> tuple[list[float], float, float]: ...
def likeliest(weight: Floats, probability: Floats, threshold: float, count: int) -> list[tuple[list[int], float]]: ...
def without_each(
    weight: Floats, probability: Floats, spread: Spread, threshold: float, rtol: float
) -> tuple[Floats, Floats, Floats, Floats]: ...
def outage_table(weight: Floats, probability: Floats) -> tuple[Floats, Floats, Floats] | None: ...

@final
class Response:
    def __new__(
        cls,
        capacity_mw: Floats,
        reach_mw: Floats,
        probability: Floats,
        spread: Spread,
        tie_mw: float,
        rtol: float,
    ) -> Self: ...
    def upper(self, loading_mw: object, online: object) -> float | tuple[float, float] | None: ...
    def rows(
        self, loading_mw: Floats, online: np.ndarray[Any, np.dtype[np.uint8]] | None, ramp_left: Floats | None
    ) -> tuple[Floats, Floats, Floats, bool, bool, Floats]: ...

def unhealthy(
    weight: Floats, probability: Floats, spread: Spread, thresholds: Floats, rtol: float, scale: float
) -> tuple[Floats, Floats]: ...
def revised_marginal(
    trips: tuple[Floats, Floats],
    derates: tuple[Floats, Floats],
    thresholds: Sequence[tuple[float, float]],
    tie_mw: float,
    factor: float,
    required_reserve_mw: float | None,
    grid: tuple[bool, float, Floats, float, float] | None,
) -> tuple[float, float] | None: ...
def response_health(
    loading: Floats,
    trips: tuple[Floats, Floats],
    partial: Sequence[tuple[int, float, float]],
    spinning: np.ndarray[Any, np.dtype[np.bool_]],
    spare_and_total: tuple[float, float],
    shift: tuple[Floats, Floats, float],
    rtol: float,
) -> tuple[tuple[float, float], tuple[float, float]]: ...

@final
class Simulator:
    def __new__(
        cls,
        columns: Sequence[Floats],
        *,
        lead_time_min: float,
        response_time_min: float,
        failing_shortfall_mw: float,
        error_sources: Sequence[tuple[Floats, Floats]],
        error_sd_mw: float,
        recovery: bool,
        method: str,
        plain_from: float,
        seed: int,
        more: tuple[Floats, Floats, Sequence[Sequence[int]], float, Sequence[tuple[float, Floats, Floats]]]
        | None = None,
    ) -> Self: ...
    @property
    def is_plain(self) -> bool: ...
    @property
    def scale(self) -> float: ...
    def advance(self, most_runs: int) -> tuple[int, int, float, float]: ...

_Out: TypeAlias = tuple[Sequence[int], Sequence[int]]
_Effect: TypeAlias = tuple[Sequence[tuple[int, float]], Sequence[int]]
_Columns: TypeAlias = tuple[Indices, Indices, Floats]
_Shedding: TypeAlias = tuple[
    int, tuple[float, float], list[tuple[int, float]], list[int], tuple[list[float], list[float]] | None
]

@final
class Compound:
    def __new__(
        cls,
        scenarios: Floats,
        mw: Floats,
        probability: Floats,
        group_probability: Floats,
        groups: Sequence[Sequence[int]],
    ) -> Self: ...
    def tail(self, spread: Spread, threshold: float, rtol: float, enough: float) -> tuple[float, float, bool]: ...
    def table(self, slack: float, budget: float) -> tuple[list[Floats], float] | None: ...
    def curve(self, spread: Spread, top_mw: float, checks: Floats, rtol: float, floor: float) -> Curve: ...

@final
class ErrorLevels:
    def __new__(cls, mw: Floats, probability: Floats, radius_mw: float, left_out: float) -> Self: ...

@final
class Grid:
    def __new__(
        cls,
        triangles: tuple[_Columns, _Columns],
        orders: tuple[Indices, Indices],
        reference: Indices,
        lines: tuple[Indices, Indices, Indices, Floats],
        irregular: Sequence[int],
        ties: Sequence[tuple[Any, ...]],
        rating_mw: Floats,
        shift_flow_mw: Floats,
    ) -> Self: ...
    def flow(self, injection_mw: Floats) -> Floats: ...
    def fill_after_each(self, flow_mw: Floats, rows: Floats) -> None: ...

@final
class Judge:
    @staticmethod
    def make(
        grid: Grid,
        out: Sequence[int],
        units: tuple[Indices, Floats, Floats],
        chances: tuple[Floats, Floats],
        others: tuple[Sequence[_Effect], Sequence[_Effect]],
        scheduled_mw: Floats,
        load_share: Floats,
        amounts_mw: tuple[float, float, float],
        spares_quiet: bool,
        error: ErrorLevels,
        library: object,
    ) -> Judge | None: ...
    def programs(self) -> int: ...
    def walk(
        self, one_bus: tuple[float, float], rtol: float, work_ns: tuple[float, float, float], listed: bool
    ) -> tuple[tuple[float, float], bool, tuple[float, float, float] | None, list[_Out]]: ...
    def sheddings(self, given: Sequence[_Out], above_mw: float, work_ns: float) -> list[_Shedding]: ...
    def load_margins(self, given: Sequence[_Out]) -> list[float]: ...
    def simulate(self, seed: int, batch: int, count: int, plain: bool) -> tuple[int, float]: ...
    def draw_others(self, listed: Sequence[_Out], count: int) -> tuple[list[_Out], float]: ...
