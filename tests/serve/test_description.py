"""The service against its own OpenAPI description."""

import subprocess
import sys

from spinrisk.serve.web import schemas
from support.serving import GRID, monitor, served

TOKEN = "t" * 20
SETTINGS = """
[checks.positive_data_acceptance]
# No schema knows which units have tripped, or how large each is.
expected-statuses = ["2xx", "422"]
"""


def test_schemathesis_finds_nothing(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(SETTINGS)
    with served(monitor(model=GRID, method="transfer"), token=TOKEN, journal=tmp_path / "journal.db") as client:
        client.update(trip=["A"])
        tool = sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"
        words = "--checks all --phases examples,coverage,fuzzing --max-examples 15 --generation-deterministic"
        # The stream has no end. The next test reads its events.
        choices = "--exclude-path", "/v1/events", "--header", f"Authorization: Bearer {TOKEN}", "--no-color"
        run = subprocess.run(
            [*tool, "run", f"{client.url}/openapi.json", *words.split(), *choices],
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert run.returncode == 0, run.stdout + run.stderr
        assert "Tested: 9" in run.stdout
        assert client.service.counts["taken"] > 5


def test_every_key_of_every_answer_and_event_is_described():
    def check(shape, data):
        shape.model_validate(data, extra="forbid")

    shapes = {"risk": schemas.Figures, "advice": schemas.Answer, "alarm": schemas.Alarm, "state": schemas.State}
    with served(monitor(model=GRID)) as client, client.events() as events:
        check(schemas.Answer, client.update(id="a", trip=["A"]))
        check(schemas.Answer, client.update(id="a", trip=["A"]))
        check(schemas.WhatIf, client.post("/v1/what-if", json={"trip_branch": "tap"}).json())
        for name in ("state", "system", "history", "trend", "alarms"):
            check(getattr(schemas, name.title()), client.read(name))
        unseen = set(shapes)
        while unseen:
            kind, data = next(events)
            check(shapes[kind], data)
            unseen.discard(kind)
