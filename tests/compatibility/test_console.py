"""The console's routes, and `inject` and `send`, which reach the same running system."""

import contextlib
import http.client
import json
import re
import socket
from urllib.parse import urlsplit

import pytest

from tests.compatibility.released import ACTUATORS, SAMPLES, SURFACE, named
from tests.compatibility.shapes import as_released
from tests.compatibility.shell import PATIENCE_S, eventually, exercises, free_port

# Long, slow and patient, so that nothing depends on how fast the machine is.
ENDLESS = (
    "--set duration=3600 --set rate=10 --set faults=[] --set link.peer_timeout=60 "
    "--set link.timeout=30"
)


class Page:
    def __init__(self, job):
        self.url = job.says(r"http://127\.0\.0\.1:\d+/\?token=\S+(?=\n)")
        self.address, self.routes = urlsplit(self.url), set()

    def ask(self, path, order=None, status=200, query=None):
        method = "GET" if order is None else "POST"
        self.routes.add(f"{method} {re.sub(r'(?<=/assets/).*', '{name}', path)}")
        connection = http.client.HTTPConnection(self.address.netloc, timeout=PATIENCE_S)
        with contextlib.closing(connection):
            target = f"{path}?{self.address.query if query is None else query}"
            connection.request(method, target, order and json.dumps(order))
            answer = connection.getresponse()
            body = answer.read().decode()
        assert answer.status == status, body
        return json.loads(body) if "json" in answer.headers["Content-Type"] else body

    def state_at(self, time_s):
        return self.ask("/state", query=f"{self.address.query}&time={time_s}")


def address_of(job):
    """What `--to` takes."""
    return job.says(r"(?<=reach it at )127\.0\.0\.1:\d+(?=\s)")


@exercises("console: run --port --no-open --until-input-closes")
@pytest.mark.parametrize("name", [*ACTUATORS, "directions"])
def test_a_stored_recording_is_shown_through_every_route(shell, name):
    port = free_port()
    job = shell.start(f"console recordings/{name} --port {port} --no-open --until-input-closes")
    page = Page(job)
    assert page.address.port == port
    assets = re.findall(r'"/?(assets/[\w.-]+)', page.ask("/"))
    assert all(page.ask(f"/{asset}") for asset in assets)

    summary = json.loads((SAMPLES / "recordings" / name / "summary.json").read_text())
    craft = as_released(f"console-craft-{name}", page.ask("/craft"))
    assert (craft["live"], craft["complete"]) == (False, True)
    assert summary.items() <= craft["summary"].items()
    assert named(summary) <= set(craft["actuators"])
    state = as_released(f"console-state-{name}", page.state_at(craft["end_s"]))
    assert set(state["flight"]["isolated"]) == named(summary)
    assert page.state_at(0)["flight"]["isolated"] == []
    assert as_released(f"console-plots-{name}", page.ask("/plots"))["charts"]
    assert page.ask("/command", {"verb": "hold"}, 400)["error"]
    page.ask("/state", status=403, query="")
    assert page.routes == set(SURFACE["routes"])
    job.process.stdin.close()
    job.ends()


@exercises(
    "run: --realtime --console",
    "inject: target kind size --value --at --for --ramp --every --clear --to --id --json",
    "send: words --to --id --json",
)
def test_a_running_system_is_commanded_from_the_shell_and_from_the_page(shell):
    run = shell.start(f"run scenarios/wheels.toml --realtime --console {ENDLESS} --json")
    page, to = Page(run), f"--to {address_of(run)} --json"
    planned, again, spike, cleared, sent, resent, _ = map(
        json.loads,
        shell.batch(
            *2 * [f"inject wheel1 bias '2 mN m' --at 3000 --ramp 5 --for 30 --id once {to}"],
            f"inject tachometer2 spike --value=-0.01 --every 2 {to}",
            f"inject tachometer2 --clear {to}",
            *2 * [f"send exclude wheel4 --id twice {to}"],
            f"send hold {to}",
        ),
    )
    assert as_released("inject", planned) == again
    assert (planned["time_s"], planned["tick"]) == (pytest.approx(3000), 30000)
    assert (spike["cleared"], as_released("inject-clear", cleared)["cleared"]) == (False, True)
    assert as_released("send", sent) == resent
    shell.refused(f"send exclude wheel7 {to}")

    def excluded():
        return (page.ask("/state")["flight"] or {}).get("excluded")

    eventually(lambda: "wheel4" in (excluded() or ()))
    fault = {"target": "wheel2", "kind": "loss"}
    timing = {"value": "0.1", "at": "3000", "lasting": "5 s", "ramp": "1"}
    answer = page.ask("/command", {"verb": "inject", **fault, **timing})
    assert as_released("console-answer", answer)["time_s"] == pytest.approx(3000)
    page.ask("/command", {"verb": "clear", **fault})
    for line in ("restore wheel4", "exclude wheel3", "diagnosis observe", "slew yaw=5deg", "hold"):
        verb, *words = line.split()
        page.ask("/command", {"verb": verb, "words": words})
    eventually(lambda: "wheel3" in excluded() and "wheel4" not in excluded())
    as_released("console-craft-live", page.ask("/craft"))
    eventually(lambda: page.ask("/state")["bench"] and page.ask("/state")["readings"]["qw"])
    as_released("console-state-live", page.ask("/state"))
    page.ask("/command", {"verb": "mode", "words": ["standby"]})
    page.ask("/command", {"verb": "stop"})
    assert "wheel3" in as_released("run-realtime", run.ends(0, 1).json)["excluded"]


@exercises("console: --to --open", "fly: --realtime", "bench: --realtime")
def test_a_console_opens_a_browser_on_a_bench_in_real_time(shell):
    browser = shell.folder / "browser"
    browser.write_text('#!/bin/sh\necho "$1" > opened.part && mv opened.part opened\n')
    browser.chmod(0o755)
    shell.environment["BROWSER"] = str(browser)
    port = free_port(socket.SOCK_DGRAM)
    both = f"scenarios/wheels.toml --port 127.0.0.1:{port} --realtime {ENDLESS} --wait 900"
    bench, flight = shell.start(f"bench {both} --no-record"), shell.start(f"fly {both}")
    page = Page(shell.start(f"console --to {address_of(bench)} --open"))
    eventually((shell.folder / "opened").exists)
    assert (shell.folder / "opened").read_text().strip() == page.url
    eventually(lambda: page.ask("/state")["time_s"] > 0.5)
    shell(f"send stop --to {address_of(bench)}")
    bench.ends(0, 1)
    flight.ends()
