import json
import os
import random
import signal
import socket
import tty
from select import select

import psutil
import pytest

from tests.support import await_line, free_udp_port, repeating

SHORT = ("wheel-failure", "--set", "duration=12", "--set", "requirements={}")
ENDLESS = ("wheel-failure", "--set", "duration=1e6", "--set", "link.peer_timeout=2")
LINK_FAULTS = """faults=[
    {target="wheel3", kind="dead", at=10},
    {target="link", kind="drop", value=0.1},
    {target="link", kind="corrupt", value=0.02},
    {target="link", kind="delay", value=0.06, at=20, until=30},
    {target="link", kind="silent", at=35, until=37},
]"""


def digest(polhode, *arguments):
    return polhode.json("run", *arguments, "--link", "direct", "--no-record")["digest"]


@pytest.mark.parametrize("settings", [[], ["--set", LINK_FAULTS]], ids=["clean", "link faults"])
def test_every_link_gives_the_same_digest(polhode, settings):
    run = ("run", "wheel-failure", "--no-record", *settings)
    summaries = [polhode.json(*run, "--link", link) for link in ("direct", "udp", "serial")]
    assert len({summary["digest"] for summary in summaries}) == 1
    assert summaries[2]["detections"] == summaries[0]["detections"]
    assert (summaries[2]["link"]["flight"]["damaged"] > 50) == bool(settings)
    assert digest(polhode, "wheel-failure", "--seed", 2, *settings) != summaries[0]["digest"]


def test_wheels_with_thrusters_give_one_digest_over_every_link_and_replay(polhode):
    deaths = "--set", "faults.1.at=5", "--set", "faults.2.at=10"
    run = "run", "hybrid", "--set", "duration=30", "--set", "requirements={}", *deaths
    direct, serial = (polhode.json(*run, "--link", n, "--no-record") for n in ("direct", "serial"))
    udp = polhode.json(*run, "--link", "udp", "--out", "run")
    assert direct["digest"] == udp["digest"] == serial["digest"]
    assert (udp["excluded"], udp["fuel_kg"] > 0) == (["wheel1", "wheel2"], True)
    again = polhode.json("replay", "run")
    assert (again["identical"], again["detections"]) == (True, direct["detections"])


def test_a_silent_gyro_does_not_freeze_lockstep(polhode):
    """Elsewhere the simulation hung when the gyro stopped, and no failsafe ran."""
    silence = ",".join(f'{{target="gyro{axis}", kind="silent", at=5}}' for axis in (1, 2, 3))
    summary = polhode.json("run", *SHORT, "--no-record", "--set", f"faults=[{silence}]")
    assert (summary["ticks"], summary["mode"], summary["false_alarms"]) == (600, "pointing", 0)
    assert [found["target"] for found in summary["detections"]] == ["gyro1", "gyro2", "gyro3"]


def fly_against_bench(polhode, bench_link, flight_link):
    polhode.json("design", *SHORT, "--out", "table.json")
    flight = polhode.start("fly", *SHORT, "--table", "table.json", *flight_link)
    summary = polhode.json("bench", *SHORT, "--out", "out", *bench_link)
    assert polhode.finish(flight).returncode == 0
    assert summary["digest"] == digest(polhode, *SHORT)
    found = {"target": "wheel3", "kind": "torque", "cleared_s": None, "cause": "fault"}
    assert summary["detections"] == [found | {"time_s": pytest.approx(10.25, abs=0.16)}]
    assert "reports wheel3 excluded" in (polhode.folder / "out/report.html").read_text()
    assert summary["timing"]["overruns"] is None
    return summary


def test_lockstep_stays_exact_when_the_network_loses_repeats_and_damages_frames(polhode):
    bench, chance, peers = ("127.0.0.1", free_udp_port()), random.Random(1), {}
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as middle:
        middle.bind(("127.0.0.1", 0))

        def pump():
            if select([middle], [], [], 0.05)[0]:
                data, sender = middle.recvfrom(65536)
                peers[sender == bench] = sender
                for _ in range(chance.choices([0, 1, 2], [8, 87, 5])[0]):
                    cut = data[:-5] if chance.random() < 0.02 else data
                    middle.sendto(cut, peers[False] if sender == bench else bench)

        with repeating(pump):
            ports = ("--port", bench[1]), ("--port", middle.getsockname()[1])
            counters = fly_against_bench(polhode, *ports)["link"]["bench"]
    assert min(counters["resent"], counters["repeated"], counters["damaged"]) > 0


def test_fly_and_bench_meet_over_serial_ports_by_name(polhode):
    (left, left_port), (right, right_port) = os.openpty(), os.openpty()
    tty.setraw(left_port)
    tty.setraw(right_port)

    def pump():
        for end in select([left, right], [], [], 0.05)[0]:
            os.write(left + right - end, os.read(end, 4096))

    with repeating(pump):
        ends = (("--link", "serial", "--port", os.ttyname(end)) for end in (left_port, right_port))
        fly_against_bench(polhode, *ends)
    for descriptor in (left, left_port, right, right_port):
        os.close(descriptor)


@pytest.mark.parametrize(("command", "message"), [("fly", "no bench"), ("bench", "no flight")])
def test_nobody_at_the_other_end_is_a_clear_error(polhode, command, message):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as mute:
        mute.bind(("127.0.0.1", 0))
        port = mute.getsockname()[1] if command == "fly" else 0
        done = polhode(command, *SHORT, "--port", port, "--wait", 0.3)
    assert done.returncode == 1
    assert message in done.stderr


def test_sides_that_disagree_on_the_rate_both_say_so(polhode):
    port = ("--port", free_udp_port())
    bench = polhode.start("bench", *SHORT, *port, "--no-record", "--set", "rate=25")
    for done in (polhode("fly", *SHORT, *port), polhode.finish(bench)):
        assert done.returncode == 1
        assert "period of 0.04 s" in done.stderr


@pytest.mark.parametrize(
    ("victim", "message"), [(0, "bench has been silent"), (1, "flight side has been silent")]
)
def test_a_dead_peer_is_a_clear_error_and_its_process_does_not_linger(polhode, victim, message):
    port = ("--port", free_udp_port())
    sides = [
        polhode.start("bench", *ENDLESS, *port, "--no-record"),
        polhode.start("fly", *ENDLESS, *port),
    ]
    await_line(sides[1], "wheel3 isolated")
    orphans = psutil.Process(sides[victim].pid).children()
    orphans[0].kill()
    assert "killed by signal 9" in polhode.finish(sides[victim]).stderr
    done = polhode.finish(sides[1 - victim])
    assert done.returncode == 1
    assert message in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_ending_the_ground_process_ends_the_others(polhode, number):
    process = polhode.start("run", *ENDLESS, "--out", "out", "--json")
    await_line(process, "wheel3 isolated")
    children = psutil.Process(process.pid).children()
    process.send_signal(number)
    done = polhode.finish(process)
    _, alive = psutil.wait_procs(children, 3)
    assert len(children) == 2
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
    if number != signal.SIGKILL:
        assert (done.returncode, json.loads(done.stdout)["error"]) == (1, "interrupted")
        assert (polhode.folder / "out/report.html").exists()
