"""The page in Chromium, which can reach the loopback address alone."""

import http.server
import os
import re
import shutil
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

import spinrisk as sr
from spinrisk.serve.playing import demo
from support.serving import FLEET, GRID, NETWORK, PATIENCE_S, eventually, monitor, served

expect.set_options(timeout=1000 * PATIENCE_S)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("SPINRISK_BROWSER") or shutil.which("chromium") or shutil.which("google-chrome")
    if path is None:
        pytest.skip("needs chromium on the PATH, or SPINRISK_BROWSER")
    with sync_playwright() as playwright:
        only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
        yield playwright.chromium.launch(executable_path=path, args=[only_loopback, "--no-proxy-server"])


@pytest.fixture
def page(browser):
    """No script may fail or break the content policy, and nothing may be fetched from elsewhere."""
    page, faults = browser.new_page(viewport={"width": 1600, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE_S)
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda said: "Content Security" in said.text and faults.append(said.text))
    page.on("request", lambda request: request.url.startswith("http://127.0.0.1:") or faults.append(request.url))
    page.faults = faults
    yield page
    page.close()
    assert faults == []


def shows(page, **texts):
    for name, text in texts.items():
        expect(page.locator(f"#{name.replace('_', '-')}")).to_contain_text(text)


def test_a_trip_shows_in_every_panel_and_what_if_works_by_mouse_and_by_keyboard(page):
    with served(monitor(model=GRID)) as client:
        page.goto(client.url)
        shows(page, status="No data", risk="Not known")
        client.update(load_mw=250)
        shows(page, status="Criterion met", risk="1 in 28,000", action="Hold", spare="150 MW to spare", causes="◆ tap")
        expect(page.get_by_role("button", name="tap: 20 of 60 MW, drives the risk")).to_be_attached()
        expect(page.locator("#trend .scatterlayer .js-line")).to_be_attached()

        page.get_by_role("button", name="A: 120 of 200 MW").click()
        shows(page, what_if=re.compile("If A goes out.*Above criterion.*Start F"))
        page.keyboard.press("ArrowRight")
        page.keyboard.press("Enter")
        shows(page, what_if="If B goes out")
        page.keyboard.press("Shift+Tab")
        page.keyboard.press("Enter")
        shows(page, what_if=re.compile("If north goes out.*south carries 90 MW"))
        page.keyboard.press("Escape")
        expect(page.locator("#what-if")).to_be_empty()
        page.locator("#subject").fill("TAP")
        page.keyboard.press("Enter")
        shows(page, what_if=re.compile("If tap goes out.*Certain"))
        assert client.read("state")["line"] == 1

        client.send_update(trip=["Z"])
        shows(page, why="The last update was refused")
        answer = client.update(trip=["A"], trip_branch=["south"])
        shows(page, status=re.compile("Above criterion|Alarm"), why="MW", action="Start", alarms="Tripped: A")
        shows(page, outcome=f"+{answer['extra_cost_per_h']:,.0f}", network="✕ out", units="✕ out", spare="MW short")


def test_stale_data_and_a_lost_connection_are_never_shown_as_safe(page):
    def is_unknown(title):
        text = eventually(lambda: title.upper() in (own := page.locator("body").inner_text()) and own)
        assert re.search(r"was \d+ s ago.*Not known.*Not known.*None, until data is fresh", text, re.DOTALL)
        assert "✓" not in text

    with served() as client:
        client.update()
        page.goto(client.url)
        page.get_by_role("button", name="F: on standby").click()
        shows(page, status="Criterion met", what_if="Criterion met")
        client.service.board.stale_after_s = 0.01
        is_unknown("Stale data")
        client.service.board.stale_after_s = 3600
        shows(page, status="Criterion met")
        # The service falls silent, but leaves the connection open.
        client.service.board.streams.publish = lambda *_: None
        is_unknown("Connection lost")
        shows(page, status="Criterion met")
        port = client.base_url.port
    is_unknown("Connection lost")
    with served(monitor(FLEET[:5]), port=port) as client:
        client.update()
        shows(page, status="Criterion met")
        expect(page.locator("#units button")).to_have_count(5)


def test_names_stay_text_and_the_token_is_asked_for(page):
    names = ["<img src=x onerror=alert(1)>", "</script><b id=made>", "__proto__", "constructor", "a&amp;b", "'\""]
    network = NETWORK.replace(branches=NETWORK.branches.replace(names=["<i id=made>", "<svg onload=alert(1)>", "<br>"]))
    watched = monitor(FLEET.replace(names=names), model=sr.RiskModel(network=network))
    page.on("dialog", lambda dialog: page.faults.append(dialog.message))
    with served(watched, token="w" * 20, read_token="r" * 20) as client:
        client.update(trip=names[:1], trip_branch=["<i id=made>"])
        page.goto(client.url)
        for token, expected in (("wrong", {"token_problem": "refused"}), ("r" * 20, {"alarms": names[0]})):
            page.get_by_label("needs a token").fill(token)
            page.keyboard.press("Enter")
            shows(page, **expected)
        assert page.locator("#units .name").all_inner_texts() == names
        page.locator("#units button").nth(1).click()
        shows(page, what_if=f"If {names[1]} goes out", alarms="<i id=made>", causes=names[1], moves=names[5])
        assert page.locator("#made, img, [onload]").count() == 0
        page.evaluate("sessionStorage.clear()")
        page.goto("about:blank")
        page.goto(f"{client.url}/#token={'r' * 20}")
        shows(page, alarms=names[0])
        assert page.url == f"{client.url}/"


@contextmanager
def another_site():
    class Blank(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(b"<body></body>")

        def log_message(self, *_):
            pass

    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Blank) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_another_site_in_the_same_browser_can_neither_read_nor_post_nor_frame(page, client):
    attempts = """async (url) => {
        const body = '{"trip": ["A"]}', json = {"Content-Type": "application/json"};
        const tried = await Promise.allSettled([
            fetch(url + "/v1/state"),
            fetch(url + "/v1/updates", {method: "POST", body, headers: json}),
            fetch(url + "/v1/updates", {method: "POST", body, mode: "no-cors"}),
        ]);
        const frame = Object.assign(document.createElement("iframe"), {src: url});
        await new Promise((loaded) => { frame.onload = loaded; document.body.append(frame); });
        return tried.map((own) => own.status);
    }"""
    with another_site() as url:
        page.goto(url)
        assert page.evaluate(attempts, client.url) == ["rejected"] * 3
        assert page.frames[1].locator("#status").count() == 0
    page.faults[:] = [fault for fault in page.faults if "frame-ancestors" not in str(fault)]
    assert client.read("state")["line"] == 0
    assert 'spinrisk_responses_total{status="403"} 4.0' in client.get("/metrics").text


def test_all_of_the_demonstration_fits_one_screen_and_rounding_hides_no_risk(page):
    with served(demo.monitor(demo.MAX_RISK)) as client:
        client.update(trip=["G5"])
        page.goto(client.url)
        shows(page, action="Start", causes="%")
        spills = "nodes => nodes.filter(n => n.scrollHeight > n.clientHeight + 2 || n.scrollWidth > n.clientWidth + 2)"
        for width, height in ((1366, 768), (1920, 1200)):
            page.set_viewport_size({"width": width, "height": height})
            whole = page.locator("html, header, section, #units, #causes")
            eventually(lambda whole=whole: whole.evaluate_all(spills) == [])
        risks = [1, 0.123, 0.0010001, 0.001, 0.00099999, 6.61e-5, 1e-7, 1e-12, 0]
        words = (
            "async risks => { const {odds} = await import('./page/words.js'); return risks.map(r => odds(r, 0.001)) }"
        )
        assert page.evaluate(words, risks) == [
            *("Certain", "13%", "1 in 990", "1 in 1,000", "1 in 1,000.01", "1 in 15,000", "1 in 10 million"),
            *("< 1 in a billion", "None"),
        ]
