import asyncio
import tracemalloc

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer

from fsw.core.events import Event, describe
from fsw.core.kinds import NO_PART, PARTS
from ground.console.access import Gate
from ground.console.craft import describe_craft
from ground.console.hindsight import status_after
from ground.console.live import LiveSource
from ground.console.recorded import Moments, RecordedSource
from ground.console.server import Console, listen
from ground.errors import InputError, RunError
from ground.recording.reader import Recording
from ground.running.remote import Update
from hil.vocabulary import Injection, check
from tests.support import DATA, scenario


class StandInRemote:
    address = "127.0.0.1:1"

    def __init__(self, updates=(), failure=None):
        self.scenario, self.updates, self.failure, self.given = scenario(), updates, failure, []

    def watch(self):
        yield from self.updates

    def send(self, *words):
        if self.failure:
            raise self.failure
        self.given.append(words)
        return 1.5


def ask(remote, method, path, token=True, **options):
    """One request to a new console: the status, the text, the headers and the refusals counted."""

    async def exchange():
        listener = listen(0)
        gate = Gate(listener.getsockname()[1])
        application = Console(LiveSource(remote), remote, gate).application()
        async with TestClient(TestServer(application, socket_factory=lambda *_: listener)) as web:
            query = {} if token is None else {"token": gate.token if token is True else token}
            response = await web.request(method, path, params=query, **options)
            return response.status, await response.text(), response.headers, gate.refused

    return asyncio.run(exchange())


@pytest.mark.parametrize(
    ("method", "path"), [("GET", "/"), ("GET", "/assets/main.js"), ("POST", "/command")]
)
@pytest.mark.parametrize(
    ("reason", "options"),
    [
        ("token", {"token": None}),
        ("token", {"token": "wröng"}),
        ("host", {"headers": {"Host": "elsewhere.example"}}),
        ("origin", {"headers": {"Origin": "http://elsewhere.example"}}),
        ("origin", {"headers": {"Origin": "http://127.0.0.1:1"}}),
        ("origin", {"headers": {"Origin": "null"}}),
    ],
)
def test_a_wrong_token_host_or_origin_is_refused_and_counted(method, path, reason, options):
    remote = StandInRemote()
    status, _, _, refused = ask(remote, method, path, json={"verb": "stop"}, **options)
    assert (status, remote.given) == (403, [])
    assert refused == {"host": 0, "origin": 0, "token": 0, reason: 1}


def test_the_page_may_run_only_its_own_scripts():
    status, _, headers, _ = ask(StandInRemote(), "GET", "/")
    assert status == 200
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]


def test_a_command_is_passed_on_and_acknowledged():
    remote = StandInRemote()
    answer = ask(remote, "POST", "/command", json={"verb": "mode", "words": ["safe"]})
    assert (answer[:2], remote.given) == ((200, '{"time_s":1.5}'), [("mode", "safe")])


@pytest.mark.parametrize(("failure", "status"), [(InputError("why"), 400), (RunError("why"), 504)])
def test_a_command_that_fails_gives_its_reason(failure, status):
    answer = ask(StandInRemote(failure=failure), "POST", "/command", json={"verb": "hold"})
    assert answer[:2] == (status, '{"error":"why"}')


@pytest.mark.parametrize(
    "body", ['{"verb": "table", "words": ["table.json"]}', '{"verb": "inject"}', "[]", "{", ""]
)
def test_a_table_or_a_malformed_command_goes_no_further(body):
    remote = StandInRemote()
    assert ask(remote, "POST", "/command", data=body)[0] == 400
    assert remote.given == []


@pytest.mark.parametrize(
    "base", ["wheel-failure", "cmg-faults", "mars-rendezvous", "leo-diagnosis"]
)
def test_every_fault_on_offer_is_valid(base):
    flown = scenario(base=base)
    for target, words in describe_craft(flown)["faults"].items():
        for kind, word in words.items():
            value = None if word["unit"] is None else 1.0
            check(Injection(target, kind, value), flown.devices, flown.period_s)


def test_a_long_live_run_keeps_its_newest_rows_and_their_peaks():
    def updates():
        for times in np.arange(200_000).reshape(-1, 500) / 50:
            yield Update("rows", "bench", {"time_s": times, "error_rad": 1.0 * (times == 3950)})

    source = LiveSource(StandInRemote(updates()))
    source.follow()
    error = source.plots()["charts"][0]["lines"][0]
    assert (error["times"][0], error["times"][-1]) == pytest.approx((3880, 4000), abs=0.05)
    assert len(error["times"]) < 700
    assert max(error["values"]) == pytest.approx(57.296)


def test_a_side_that_is_not_heard_is_stale():
    source = LiveSource(StandInRemote([Update("status", "bench", {"time_s": 1.0, "faults": []})]))
    assert source.state(0)["ending"] is None
    source.follow()
    assert "flight" in source.state(0)["stale"]
    assert source.state(0)["ending"] == "The run has ended."


def test_a_long_recording_is_thinned_evenly_in_bounded_memory():
    moments = Moments(("qw",))
    tracemalloc.start()
    for start in range(0, 3_000_000, 7001):
        times = np.arange(start, start + 7001.0)
        moments.add({"time_s": times, "qw": times})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4e6
    assert all(0 <= time_s - moments.at(time_s)["qw"] < 256 for time_s in range(0, 3_000_000, 9973))
    assert moments.at(1e9)["qw"] == times[-1]


def test_a_recording_of_the_first_format_opens():
    source = RecordedSource(Recording(DATA / "formats" / "recording-1.mcap"))
    assert source.state(1e9)["time_s"] == source.describe()["end_s"] > 0
    assert source.plots()["charts"][0]["lines"][0]["values"]


def event(kind, part, label="", values=(0.0, 0.0, 0.0)):
    return describe(kind, PARTS[part].code, list(values), label)


def test_a_recordings_events_give_the_status_at_each_moment():
    other = PARTS["tachometer2"].code
    events = [
        event(Event.FAULT_INJECTED, "wheel2", "dead"),
        event(Event.FAULT_NARROWED, "wheel2", values=(other, NO_PART, NO_PART)),
        event(Event.WHEEL_ISOLATED, "wheel2"),
        event(Event.WHEEL_EXCLUDED, "wheel2"),
        event(Event.FAULT_CLEARED, "wheel2", "dead"),
        {"event": "part_restored", "target": "wheel2"},
    ]
    after = [status_after(events[: count + 1]) for count in range(len(events))]
    assert after[0]["bench"]["faults"] == [{"target": "wheel2", "kind": "dead"}]
    assert after[0]["flight"] == status_after([])["flight"]
    assert after[1]["flight"]["suspected"] == ["tachometer2", "wheel2"]
    assert (after[2]["flight"]["suspected"], after[2]["flight"]["isolated"]) == ([], ["wheel2"])
    assert (after[4]["bench"]["faults"], after[4]["flight"]["excluded"]) == ([], ["wheel2"])
    assert after[5] == status_after([])
