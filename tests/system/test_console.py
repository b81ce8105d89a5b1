import json
import re
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, build_opener

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import await_line

MARKUP = '<img src="x" onerror="document.title = 1"><b>bold</b>'
AT_REST = ("--set", "faults=[]", "--set", "initial.attitude=[1, 0, 0, 0]")
PATIENCE_MS = 90_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture
def browser():
    chromium = shutil.which("chromium")
    if chromium is None:
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        started = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        yield started
        started.close()


@contextmanager
def opened(browser, url):
    """The console's page, which must raise no error and ask nothing of any other address."""
    page, errors, requests = browser.new_page(viewport={"width": 1400, "height": 1000}), [], []
    page.set_default_timeout(PATIENCE_MS)
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("console", lambda said: said.type == "error" and errors.append(said.text))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(url)
    yield page
    # The browser logs each refused command and each poll of a console that has gone.
    assert [error for error in errors if not re.search("status of 400|net::ERR_", error)] == []
    assert {urlsplit(request).netloc for request in requests} == {urlsplit(url).netloc}


def start_run(polhode, *settings):
    run = polhode.start("run", "wheel-failure", "--realtime", "--out", "run", *AT_REST, *settings)
    return run, re.search(r"127\.0\.0\.1:\d+", await_line(run, "127.0.0.1:"))[0]


def start_console(polhode, *arguments):
    console = polhode.start("console", "--no-open", *arguments)
    line = await_line(console, "Console:")
    assert re.fullmatch(r"Console: http://127\.0\.0\.1:\d+/\?token=[\w-]{32}\n", line)
    return console, line.split()[1]


def test_a_wheel_killed_from_the_page_is_caught_and_pointing_recovers(polhode, browser):
    run, address = start_run(polhode, "--set", "duration=600")
    _, url = start_console(polhode, "--to", address)
    with opened(browser, url) as page:
        tile, answer = page.locator("#tile-wheel2"), page.locator("#answers li").first
        expect(page.locator("#mode")).to_have_text("pointing")
        expect(tile).to_have_attribute("data-conclusion", "healthy")

        tile.click()
        page.select_option("#fault-kind", "loss")
        page.fill("#fault-value", "7")
        page.click("#inject")
        expect(answer).to_contain_text("from 0 to 1")

        page.select_option("#fault-kind", "dead")
        page.click("#inject")
        expect(answer).to_contain_text("accepted")
        expect(tile.locator(".injected")).to_have_text("dead")
        page.fill("#slew-yaw", "3")
        page.click("#slew")
        expect(page.locator("#error")).to_have_text(re.compile(r"^([1-3]\.|0\.[2-9])"))
        expect(tile).to_have_attribute("data-conclusion", re.compile("isolated|excluded"))
        expect(page.locator("#flight-events")).to_contain_text("wheel2 isolated")
        expect(page.locator("#error")).to_have_text(re.compile(r"^0\.0"))
        expect(page.locator("#tile-wheel1")).to_have_attribute("data-conclusion", "healthy")
        expect(page.locator("#plots .js-plotly-plot")).to_have_count(4)

        page.click("#stop")
        expect(answer).to_contain_text(re.compile("stop.*accepted"))
        expect(page.locator("#condition")).to_have_text("ENDED")
        expect(page.locator("#attitude-panel")).to_have_css("filter", "grayscale(1)")
        expect(page.locator("#inject")).to_be_disabled()
    polhode.finish(run)


def test_a_client_that_stops_reading_holds_up_neither_the_run_nor_the_console(polhode):
    run, address = start_run(polhode, "--set", "duration=600")
    _, url = start_console(polhode, "--to", address)
    parts, opener = urlsplit(url), build_opener(ProxyHandler({}))

    def ask(path, body=None):
        with opener.open(url.replace("/?", f"{path}?"), body, timeout=60) as response:
            return json.load(response)

    request = f"GET /assets/plotly.js?{parts.query} HTTP/1.1\r\nHost: {parts.netloc}\r\n\r\n"
    with socket.create_connection((parts.hostname, parts.port)) as stalled:
        stalled.sendall(10 * request.encode())  # far more than the sockets' buffers hold
        stalled.recv(1)
        until_s = ask("/state")["time_s"] + 3
        while (state := ask("/state"))["time_s"] < until_s:
            assert state["ending"] is None
            with pytest.raises(subprocess.TimeoutExpired):
                run.wait(0.2)
        assert ask("/command", b'{"verb": "stop"}')["time_s"] >= until_s - 1
        polhode.finish(run)


def test_a_recording_follows_its_slider_and_keeps_markup_as_text(polhode, browser):
    named = [f"--set={key}={json.dumps(MARKUP)}" for key in ("name", "description")]
    polhode.json("run", "wheel-failure", "--out", "run", *named)
    console, url = start_console(polhode, "run")
    with opened(browser, url) as page:
        tile = page.locator("#tile-wheel3")
        expect(page.locator("#condition")).to_have_text("RECORDING")
        expect(page.locator("#inject")).to_be_disabled()
        for time_s, conclusion, truth in (("60", "excluded", "dead"), ("5", "healthy", "no fault")):
            page.fill("#slider", time_s)
            expect(page.locator("#time")).to_have_text(f"{time_s}.0 s")
            expect(tile).to_have_attribute("data-conclusion", conclusion)
            expect(tile.locator(".injected")).to_have_text(truth)
        page.select_option("#speed", "200")
        page.click("#play")
        expect(page.locator("#time")).to_have_text("120.0 s")

        expect(page.locator("#name")).to_have_text(MARKUP)
        expect(page.locator("#description")).to_have_text(MARKUP)
        event = {"time_s": 1, "severity": "info", "text": MARKUP}
        page.evaluate("event => showEvents({bench: [], flight: [event]})", event)
        expect(page.locator("#flight-events span")).to_have_text(MARKUP)
        expect(page.locator("img")).to_have_count(0)

        console.terminate()
        assert polhode.finish(console).returncode == 0
        page.fill("#slider", "30")
        expect(page.locator("#condition")).to_have_text("OFFLINE")


def test_a_console_started_by_a_run_ends_when_its_input_closes(polhode):
    polhode.json("run", "wheel-failure", "--out", "run")
    command = [sys.executable, "-m", "ground", "console", "run", "--until-input-closes"]
    done = subprocess.run(
        command, cwd=polhode.folder, input="", capture_output=True, text=True, timeout=120
    )
    assert (done.returncode, done.stdout, len(done.stderr.splitlines())) == (0, "", 1)
