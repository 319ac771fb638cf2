import asyncio
import json
from datetime import datetime

import numpy as np
import pytest

import spinrisk as sr
from spinrisk.serve.journal.store import Store
from spinrisk.serve.playing import demo
from spinrisk.serve.playing.replay import Replay
from spinrisk.serve.service import Service
from support.serving import FLEET, GRID, command, eventually, served


def test_a_replay_gives_the_risks_of_the_study_and_is_stale_at_a_bad_step_and_at_its_end(tmp_path):
    random = np.random.default_rng(0)
    loading = (FLEET.capacity_mw * random.uniform(0.2, 0.5, (8, 6)) * (random.random((8, 6)) > 0.2)).round(1)
    times = [f"2026-01-05 {hour:02}:00" for hour in range(8)]
    rows = [",".join([time, *map(str, row)]) for time, row in zip(times, loading, strict=True)]
    rows[3] = f"{times[3]},oops,1,1,1,1,1"
    (tmp_path / "day.csv").write_text("\n".join(["time,A,B,C,D,E,F", *rows]))
    (tmp_path / "load.csv").write_text("\n".join(["time,west,east,spur", *(f"{time},1,8,1" for time in times)]))
    sr.write_fleet(FLEET, tmp_path / "units.csv")
    sr.write_model(GRID, tmp_path / "model.toml")
    files = "--model", tmp_path / "model.toml", "--replay", tmp_path / "day.csv", "--demand", tmp_path / "load.csv"
    with command(tmp_path / "units.csv", *files, "--max-risk", 0.01, "--speed", 1e6, "--time-limit", 60) as client:
        eventually(lambda: client.read("state")["stale_reason"] == "The replay has ended")
        history = client.read("history")["updates"]
        assert any(entry.startswith("The schedule is unreadable at 2026-01-05") for entry in client.log())
        assert client.read("state")["time"] == "2026-01-05T08:00:00.000Z"
    model = GRID.replace(network=GRID.network.replace(buses=sr.Buses(["west", "east", "spur"], [1, 8, 1])))
    for own, row in zip(history, np.delete(loading, 3, axis=0), strict=True):
        risk = sr.cgrr(sr.Dispatch(FLEET[row > 0], row[row > 0]), model=model)
        assert max(own["risk"]["lower"], risk.lower) <= min(own["risk"]["upper"], risk.upper) * (1 + 1e-9)
        assert own["risk"]["upper"] <= 1.01 * own["risk"]["lower"]


def test_a_replay_keeps_its_speed_and_the_wait_for_a_step_is_not_stale():
    schedule = sr.Schedule.from_arrays(FLEET, [[100, 100, 20, 20, 0, 0]] * 3)
    with served(player=Replay(schedule.chunks(2), 3600 / 0.25), stale_after_s=0.1) as client:
        eventually(lambda: client.read("state")["stale_reason"] == "The replay has ended")
        times = [datetime.fromisoformat(own["received"][:-1]) for own in client.read("history")["updates"]]
        assert (len(times), (times[-1] - times[0]).total_seconds() > 0.4) == (3, True)
        assert client.read("state")["stale_after_s"] == pytest.approx(0.35)


def test_the_demonstration_trips_recovers_and_begins_again(monkeypatch):
    monkeypatch.setattr(demo, "_DAY_MIN", 310)
    watched = demo.monitor(demo.MAX_RISK)
    service, day = Service(watched, Store(), 60), {}
    take = service.update

    async def update(body, **how):
        if len(day) == 155:
            await take(body, **how)
            raise StopAsyncIteration
        return day.setdefault(json.loads(body)["id"], await take(body, **how))

    service.update = update
    with pytest.raises(StopAsyncIteration):
        asyncio.run(demo.Demo(watched, 1e9)(service))
    assert service.counts == {"taken": 156}
    assert (day["07:40"]["meets_criterion"], day["07:40"]["shortfall_mw"] > 200) == (False, True)
    assert day["07:38"]["meets_criterion"]
    assert any(answer["meets_criterion"] for clock, answer in day.items() if clock > "07:40")
    assert "Tripped: G5, from 400 MW" in [alarm.message for alarm in service.board.alarms.entries]
    now = service.board.tip.situation.monitor
    assert (now.tripped, now.loading_mw) == ((), watched.loading_mw)


def test_the_demonstration_needs_no_other_word():
    with command("--demo") as client:
        state = eventually(lambda: (own := client.read("state"))["line"] > 3 and own)
        assert (state["playing"], state["status"]) == ({"name": "Demonstration", "speed": 120}, "safe")
        assert len(client.read("system")["network"]["branches"]) == len(state["flow_mw"]) == 15
