"""Whatever ends or suspends a command, the true rotor of each stand-in ends with no torque."""

import json
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress

import psutil
import pytest
import tomli_w

from hil.standins.rotor import RotorSettings
from hil.standins.server import Server
from tests.support import await_line
from tests.wheels.support import OPTIONS, device, eventually, flags

LIMIT = 157.0
TEST = "--max-torque=0.05", f"--max-speed={LIMIT}", "--timeout=1", "--arm"


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as stack:

        def start(protocol, **changes):
            served = device(protocol, **changes)
            return stack.enter_context(Server(served, link=tmp_path / protocol))

        yield start
    # A failed test must not leave a guardian calling a port that has gone.
    for process in psutil.process_iter(["cwd", "cmdline"]):
        if process.info["cwd"] == str(tmp_path) and "hil.rig.guardian" in process.info["cmdline"]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture
def job(polhode):
    """Starts Python in a process group of its own, as a shell does, so that keys can be sent."""
    with ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, *arguments],
                cwd=polhode.folder,
                text=True,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                process_group=0,
                preexec_fn=lambda: [
                    signal.signal(key, signal.SIG_DFL) for key in (signal.SIGINT, signal.SIGTSTP)
                ],
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def write_scenario(folder, servers):
    """A slew for which five wheels turn, the first few of them real."""
    common = {"inertia": 1e-3, "max_torque": 0.05, "max_speed": LIMIT, "timeout": 1, "watchdog": 3}
    real = [
        {"wheel": n, "protocol": name, "port": server.name, "options": OPTIONS[name]} | common
        for n, (name, server) in enumerate(servers.items(), 1)
    ]
    axes = [[0.5, 0, 0.866], [0, 0.5, 0.866], [-0.5, 0, 0.866], [0, -0.5, 0.866], [0.6, 0.8, 0]]
    document = {"extends": "bench-wheel", "duration": 600, "faults": [], "real_wheels": real}
    document |= {"wheels": {"axes": axes}, "link": {"timeout": 1}}
    (folder / "rig.toml").write_text(tomli_w.dumps(document))
    return [server.device.rotors[0] for server in servers.values()]


def await_turning(rotors):
    eventually(lambda: all(rotor.driven and rotor.peak_speed_rad_s > 2 for rotor in rotors), 600)


def are_safe(rotors):
    return all(not rotor.driven and rotor.peak_speed_rad_s < 1.1 * LIMIT for rotor in rotors)


RUN = "-m", "ground", "run", "rig.toml", "--realtime", "--arm", "--no-record"


@pytest.mark.parametrize("key", [signal.SIGINT, signal.SIGTSTP], ids=["Ctrl-C", "Ctrl-Z"])
def test_a_key_stops_the_wheel_of_every_protocol(polhode, serve, job, key):
    rotors = write_scenario(polhode.folder, {name: serve(name) for name in OPTIONS})
    process = job(*RUN)
    await_turning(rotors)
    os.killpg(process.pid, key)
    eventually(lambda: are_safe(rotors))
    process.send_signal(signal.SIGCONT)  # if the key came before the run was listening for it
    assert polhode.finish(process).returncode == 1


@pytest.mark.parametrize(
    ("failure", "value", "advice"),
    [("stuck_reading_rad_s", 0.0, "speed sensor"), ("torque_scale", 10.0, "torque scale")],
)
def test_a_failed_sensor_or_scale_ends_a_closed_loop(polhode, serve, job, failure, value, advice):
    rotors = write_scenario(polhode.folder, {"nsp": serve("nsp")})
    setattr(rotors[0], failure, value)
    done = polhode.finish(job(*RUN, "--json"))
    assert advice in json.loads(done.stdout)["error"]
    assert are_safe(rotors)


def test_a_suspended_python_program_leaves_no_wheel_driven(polhode, serve, job):
    rotors = write_scenario(polhode.folder, {"nsp": serve("nsp")})
    program = """
import time
from ground.api import Live, load
with Live(load("rig.toml"), realtime=True, arm=True) as live:
    while not live.summary:
        time.sleep(0.5)
        live.step(0.1)
"""
    process = job("-c", program)
    await_turning(rotors)
    os.killpg(process.pid, signal.SIGTSTP)
    eventually(lambda: are_safe(rotors))
    process.send_signal(signal.SIGCONT)
    assert "suspended, so the wheels were stopped" in process.communicate(timeout=60)[1]


def test_a_wheel_is_stopped_when_the_ground_and_the_bench_die_together(polhode, serve, job):
    rotors = write_scenario(polhode.folder, {"nsp": serve("nsp")})
    process = job(*RUN)
    await_turning(rotors)
    children = psutil.Process(process.pid).children()
    (bench,) = (child for child in children if child.cmdline()[-1] == "hil")
    bench.suspend()
    process.kill()
    with suppress(psutil.NoSuchProcess):
        bench.kill()
    eventually(lambda: are_safe(rotors))


def test_a_run_waits_loudly_for_a_cable_to_come_back(polhode, serve, job):
    server = serve("nsp")
    rotors = write_scenario(polhode.folder, {"nsp": server})
    process = job(*RUN)
    await_turning(rotors)
    server.pull_cable()
    for _ in range(4):  # longer than a process is otherwise given to end
        await_line(process, "MAY STILL BE DRIVEN")
    server.plug_cable()
    await_line(process, "has answered, and its drive is off")
    assert polhode.finish(process).returncode == 1
    assert not rotors[0].driven


@pytest.mark.parametrize("command", ["run", "wheel test"])
def test_the_trying_outlasts_a_command_that_was_told_not_to_wait(polhode, serve, job, command):
    server = serve("nsp")
    rotors = write_scenario(polhode.folder, {"nsp": server})
    test = "-m", "ground", "wheel", "test", *flags("nsp", server.name), *TEST
    process = job(*RUN if command == "run" else test)
    await_turning(rotors)
    server.pull_cable()
    for _ in range(2):
        await_line(process, "MAY STILL BE DRIVEN")
        os.killpg(process.pid, signal.SIGINT)
    done = polhode.finish(process)
    assert "may still be driven" in done.stdout + done.stderr
    guardian = psutil.Process(
        int(re.search(r"`kill (\d+)` gives up", done.stdout + done.stderr)[1])
    )
    assert rotors[0].driven
    server.plug_cable()
    eventually(lambda: not rotors[0].driven)
    eventually(lambda: not guardian.is_running() or guardian.status() == "zombie")


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_wheel_is_stopped_when_wheel_test_is_killed_or_frozen(polhode, serve, number):
    server = serve("nsp")
    process = polhode.start("wheel", "test", *flags("nsp", server.name), *TEST)
    await_turning(server.device.rotors)
    process.send_signal(number)
    eventually(lambda: are_safe(server.device.rotors))


def test_wheel_test_gives_a_reading_stuck_at_zero_a_bounded_impulse(polhode, serve):
    servers = {name: serve(name, rotor=RotorSettings(inertia_kg_m2=3.5e-4)) for name in OPTIONS}
    for server in servers.values():
        server.device.rotors[0].stuck_reading_rad_s = 0.0
    tests = [polhode.start("wheel", "test", *flags(n, s.name), *TEST) for n, s in servers.items()]
    for process, server in zip(tests, servers.values(), strict=True):
        errors = polhode.finish(process).stderr
        assert are_safe(server.device.rotors), errors
        assert "speed sensor" in errors


@pytest.mark.parametrize("at_zero", [True, False])
def test_wheel_test_latches_on_a_reading_that_sticks_on_the_way(polhode, serve, at_zero):
    server = serve("nsp")
    rotor = server.device.rotors[0]
    process = polhode.start("wheel", "test", *flags("nsp", server.name), *TEST)
    eventually(lambda: rotor.speed_rad_s > 0.45 * LIMIT, 600)
    rotor.stuck_reading_rad_s = 0.0 if at_zero else rotor.speed_rad_s
    assert "speed sensor" in polhode.finish(process).stderr
    assert are_safe([rotor])


def test_wheel_test_sees_zero_torque_hold_speed_and_a_wrong_torque_scale(polhode, serve):
    server = serve("nsp", rotor=RotorSettings(torque_scale=10.0), cancels_friction=True)
    done = polhode("wheel", "test", *flags("nsp", server.name), *TEST, "--inertia=1e-3")
    assert "the wheel holds its speed" in done.stdout, done.stderr
    assert re.search(r"true torque is (9\.\d+|10(\.\d)?) times", done.stderr)
    assert are_safe(server.device.rotors)
