"""The routes."""

import importlib.util
import time
from collections.abc import AsyncIterator, Awaitable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, FastAPI, Query, Request
from fastapi.exceptions import RequestValidationError
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException
from starlette.responses import FileResponse, Response, StreamingResponse
from starlette.types import Receive, Scope, Send

from spinrisk.base.errors import InputError, MissingExtraError, Problem
from spinrisk.io.formats import watch_lines
from spinrisk.serve import alarms, streams
from spinrisk.serve.answers import Answer
from spinrisk.serve.intake import JournalError, Update
from spinrisk.serve.service import BusyError, Service
from spinrisk.serve.state import state_of, system_of
from spinrisk.serve.web import schemas
from spinrisk.serve.web.description import BODY, EVENT_STREAM, OPEN, SECURITY, refusals
from spinrisk.serve.web.gate import UPDATES, Gate, as_json, refusal
from spinrisk.serve.web.metrics import MEDIA_TYPE, Metrics
from spinrisk.serve.web.rules import Rules

_PAGE = Path(__file__).parents[1] / "page"
_MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_LAST_LINE = 2**53

After = Annotated[int, Query(ge=-1, le=_LAST_LINE, description="Those after this number. -1 gives the last.")]
Limit = Annotated[int, Query(ge=1, le=1000)]


def build(service: Service, rules: Rules) -> tuple[Gate, FastAPI]:
    """The application, behind its gate and bare."""
    app = FastAPI(
        title="spinrisk",
        summary="The response risk of a running power system, and advice. It sends no command to any plant.",
        version=str(watch_lines.VERSION),
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        responses=refusals(403, 429),
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _no_route, RequestValidationError: _bad_query},
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
    )
    metrics = Metrics(service)
    _questions(app.router, service, metrics)
    _readings(app.router, service, rules)
    _upkeep(app.router, service, metrics)
    _page(app.router)
    described = app.openapi

    def with_security() -> dict[str, Any]:
        (schema := described())["components"]["securitySchemes"] = SECURITY
        return schema | {"security": [{"token": []}] + [{}] * (rules.token is None)}

    app.openapi = with_security  # type: ignore[method-assign]
    return Gate(app, service, rules, metrics.statuses), app


def _questions(routes: APIRouter, service: Service, metrics: Metrics) -> None:
    refused = refusals(400, 401, 413, 415, 422)

    @routes.post(UPDATES, response_model=schemas.Answer, responses=refused | refusals(507), openapi_extra=BODY)
    async def post_update(
        request: Request, wait: Annotated[bool, Query(description="False answers with the risk alone.")] = True
    ) -> Response:
        """Takes an update, and answers as `spinrisk watch` does. With a journal, it is on the disk by then."""
        began = time.perf_counter()
        response = await _answered(request, service.update(request.scope["body"], wait=wait))
        metrics.answer_time.observe(time.perf_counter() - began)
        return response

    @routes.post("/v1/what-if", response_model=schemas.WhatIf, responses=refused, openapi_extra=BODY)
    async def what_if(
        request: Request, advise: Annotated[bool, Query(description="False answers with the risk alone.")] = True
    ) -> Response:
        """The answer that this update would get now. Nothing changes, and the read-only token may ask."""
        return await _answered(request, service.what_if(request.scope["body"], advise=advise))


def _readings(routes: APIRouter, service: Service, rules: Rules) -> None:
    board, plain, queried = service.board, refusals(401), refusals(401, 422)
    monitor = board.tip.situation.monitor
    system = cache(lambda: system_of(monitor))

    @routes.get("/v1/state", response_model=schemas.State, responses=plain)
    async def get_state() -> Response:
        """The present state, its age, its risk and the latest advice."""
        await board.explain()
        return as_json(state_of(board))

    @routes.get("/v1/system", response_model=schemas.System, responses=plain)
    async def get_system() -> Response:
        """What does not change: the units, the network and the model at the outset."""
        return as_json(await run_in_threadpool(system))

    @routes.get("/v1/history", response_model=schemas.History, responses=queried)
    async def get_history(after: After = -1, limit: Limit = 100) -> Response:
        """Updates with their risks, oldest first. A page also ends at 4 MiB of updates."""
        return as_json({"updates": await service.history(None if after < 0 else after, limit)})

    @routes.get("/v1/trend", response_model=schemas.Trend, responses=plain)
    async def get_trend() -> Response:
        """The risk over the last hour."""
        trend = board.trend
        return as_json({"span_s": trend.span_s, "step_s": trend.step_s, "points": trend.points(board.clock())})

    @routes.get("/v1/alarms", response_model=schemas.Alarms, responses=queried)
    async def get_alarms(after: After = -1, limit: Limit = 100) -> Response:
        """From the last 1,000 entries of the log, oldest first."""
        later = [alarm for alarm in board.alarms.entries if alarm.number > after]
        return as_json({"alarms": [*map(alarms.as_dict, later[-limit:] if after < 0 else later[:limit])]})

    @routes.get("/v1/events", response_class=_Events, status_code=200, responses=queried, description=EVENT_STREAM)
    async def get_events(
        kind: Annotated[list[Literal["risk", "advice", "alarm", "state"]], Query(description="By default, all.")] = [],  # noqa: B006
    ) -> Response:
        if len(board.streams.listeners) >= rules.max_streams:
            return refusal(429, f"{rules.max_streams} streams are open already (--max-streams)")
        return _Events(service, streams.Listener(kind or streams.KINDS))


def _upkeep(routes: APIRouter, service: Service, metrics: Metrics) -> None:
    failing: dict[int | str, Any] = {503: {"model": schemas.Health, "description": "The journal cannot be written."}}

    @routes.get("/health", response_model=schemas.Health, responses=failing, openapi_extra=OPEN)
    async def get_health() -> Response:
        """Whether the service works. Stale data is no fault of its own, and so is not a 503."""
        is_stale, fails = service.board.freshness()["stale"], service.board.fault is not None
        status = "failing" if fails else "stale" if is_stale else "ok"
        return as_json({"status": status, "stale": is_stale}, 503 if fails else 200)

    text: dict[int | str, Any] = {200: {"content": {"text/plain": {"schema": {"type": "string"}}}}}

    @routes.get("/metrics", response_class=Response, responses=text | refusals(401))
    async def get_metrics() -> Response:
        """For Prometheus."""
        return Response(metrics.text(), media_type=MEDIA_TYPE)


def _page(routes: APIRouter) -> None:
    if (plotly := importlib.util.find_spec("plotly")) is None or plotly.origin is None:
        raise MissingExtraError("this needs plotly: install spinrisk with its [serve] extra")
    files = {path.name: path for path in _PAGE.iterdir() if path.suffix in _MEDIA_TYPES}
    files["plotly.min.js"] = Path(plotly.origin).with_name("package_data") / "plotly.min.js"

    @routes.get("/", include_in_schema=False)
    @routes.get("/page/{name}", include_in_schema=False)
    async def get_page(request: Request) -> Response:
        if (path := files.get(request.path_params.get("name", "index.html"))) is None:
            raise HTTPException(404)
        return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])


class _Events(StreamingResponse):
    media_type = "text/event-stream"

    def __init__(self, service: Service, listener: streams.Listener) -> None:
        self._board, self._listener = service.board, listener
        self._board.streams.listeners.add(listener)
        super().__init__(self._frames(), headers={"X-Accel-Buffering": "no"})

    async def _frames(self) -> AsyncIterator[bytes]:
        yield b"retry: 1000\n\n"
        if "state" in self._listener.kinds:
            self._listener.put("state", streams.frame("state", state_of(self._board)))
        while self._listener.is_open:
            yield await self._listener.take()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            await super().__call__(scope, receive, send)
        finally:
            self._board.streams.listeners.discard(self._listener)


async def _answered(request: Request, answer: Awaitable[Answer]) -> Response:
    try:
        return as_json(await answer)
    except InputError as error:
        status, more = 422, watch_lines.failure(error)
    except BusyError as error:
        status, more = 429, {"error": str(error)}
    except JournalError as error:
        status, more = 507, {"error": str(error)}
    try:
        watch_lines.parse(request.scope["body"])
    except InputError:
        status = 400
    with suppress(InputError):
        more["id"] = Update.of(request.scope["body"]).sender_id
    return refusal(status, more.pop("error"), **more)


async def _no_route(request: Request, error: Any) -> Response:
    return refusal(error.status_code, f"{error.detail}; /openapi.json describes the API", error.headers)


async def _bad_query(request: Request, error: Any) -> Response:
    problems = InputError(Problem(own["msg"], field=str(own["loc"][1])) for own in error.errors())
    return refusal(422, str(problems), problems=watch_lines.failure(problems)["problems"])
