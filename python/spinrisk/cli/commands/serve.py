"""`spinrisk serve`: the real-time loop behind an HTTP API and a control-room page."""

from __future__ import annotations

import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from spinrisk.base import checks
from spinrisk.base.errors import import_extra
from spinrisk.cli.options.overwrite import Writes
from spinrisk.cli.options.serving import Access, Played, Watched
from spinrisk.cli.output import tell

_EXTRA = ("fastapi", "uvicorn", "httptools", "prometheus_client", *["uvloop"] * (sys.platform != "win32"))


def command(
    played: Played,
    access: Access,
    watched: Watched,
    journal: Annotated[
        Path | None,
        typer.Option("--journal", metavar="FILE", help="Keep every update in SQLite, and start from those there."),
        Writes,
    ] = None,
    stale_after_s: Annotated[
        float, typer.Option("--stale-after", metavar="S", help="With no update for this long, the risk is not known.")
    ] = 60.0,
    as_json: Annotated[bool, typer.Option("--json", help="Accepted for uniformity: answers are always JSON.")] = False,
) -> None:
    """Serves the monitor of `watch` over HTTP, with a page for the control room.

    The first line of stdout is the URL. POST /v1/updates takes a line of `watch` and returns its answer, and
    /openapi.json describes the rest. It runs until Ctrl-C or SIGTERM, and only ever advises.

    \b
    Example:
      spinrisk serve --demo
      spinrisk serve units.csv --max-risk 0.001 --journal today.db
    """
    rules = access.rules()
    checks.number("--stale-after", stale_after_s, above=0, at_most=1e9)
    for module in _EXTRA:
        import_extra(module, "serve")
    from spinrisk.serve.journal.store import Store
    from spinrisk.serve.service import Service
    from spinrisk.serve.web import server
    from spinrisk.serve.web.rules import is_loopback

    monitor, player = played.start(watched)
    with server.listen(access.host, access.port) as listener, closing(Store(journal)) as store:
        service = Service(monitor, store, stale_after_s)

        def announce() -> None:
            sys.stdout.write(server.url_of(listener) + "\n")
            sys.stdout.flush()
            if not store.is_new:
                tell(f"The state is the journal's, after update {service.board.tip.line:,}.")
            if not is_loopback(access.host):
                tell("warning: tokens and data travel as plain HTTP; beyond a trusted network, use a proxy with TLS")
            tell("Open that address in a browser. Ctrl-C stops the service.")

        server.run_as_process(server.Server(service, rules, player), listener, announce)
