"""The whole path for a wheel on the desk, against stand-ins, in real time."""

import json
import re
import signal
import time

import psutil
import pytest
import tomli_w

from ground.errors import InputError
from ground.scenario.loading import load_scenario
from hil.standins.rotor import RotorSettings
from hil.standins.server import Line, Server
from tests.firmware.support import qemu_board
from tests.support import ROOT, await_line
from tests.wheels.support import OPTIONS, device, eventually, flags

# These tests share the machine with others, and are not about its timing.
PATIENT = ("--set", "real_wheels.1.timeout=1", "--set", "real_wheels.1.watchdog=3")
PATIENT += ("--set", "link.timeout=1")
LOOP = ("run", "bench-wheel", "--realtime", *PATIENT)


def through(protocol, port="standin", **more):
    options = ",".join(
        tomli_w.dumps({name: value}).strip() for name, value in OPTIONS[protocol].items()
    )
    values = {"protocol": protocol, "port": port, "options": f"{{{options}}}"} | more
    return [f"--set=real_wheels.1.{name}={value}" for name, value in values.items()]


def settles_and_isolates(summary, wheel="wheel4"):
    assert summary["passed"]
    assert [found["target"] for found in summary["detections"]] == [wheel]
    assert summary["real_wheels"][0]["exchanges"] > 100


@pytest.mark.parametrize("protocol", OPTIONS)
def test_each_protocol_closes_the_loop_and_a_fault_injected_into_it_is_isolated(polhode, protocol):
    settles_and_isolates(polhode.json(*LOOP, *through(protocol), "--no-record"))


def test_a_speed_commanded_wheel_and_a_reversed_one_fly_together(polhode):
    common = 'port="standin", inertia=1e-3, max_torque=0.05, max_speed=314, timeout=1, watchdog=3'
    wheels = (
        f'real_wheels=[{{wheel=4, protocol="odrive", command="speed", lag=0.045, {common}}},'
        f'{{wheel=2, protocol="native", sign=-1, torque_scale=0.7, {common}}}]'
    )
    settles_and_isolates(polhode.json(*LOOP, "--set", wheels))


def test_the_loop_closes_through_the_arm_firmware(polhode, tmp_path):
    with qemu_board(tmp_path) as port:
        settles_and_isolates(polhode.json(*LOOP, *through("native", port), "--arm", "--no-record"))


@pytest.mark.parametrize("protocol", OPTIONS)
def test_probe_reads_a_wheel_and_does_not_drive_it(polhode, protocol):
    rotor = RotorSettings(initial_speed_rad_s=-80.0, coulomb_nm=0.0, viscous_nm_s=0.0)
    with Server(device(protocol, rotor=rotor)) as server:
        found = polhode.json("wheel", "probe", *flags(protocol, server.name), "--timeout", 2)
        assert server.device.rotors[0].speed_rad_s == pytest.approx(-80, abs=1e-6)
        assert not server.device.rotors[0].driven
    assert (found["protocol"], found["faults"], found["temperature_c"]) == (protocol, [], 25)
    assert found["speed_rad_s"] == pytest.approx(-80, abs=0.02)
    assert (found["watchdog"] == "none") == (protocol == "nsp")


def test_from_a_hidden_wheel_through_its_measured_table_to_a_closed_loop(polhode):
    hidden = "--inertia=1.37e-3", "--coulomb-friction=1.6 mN m", "--viscous-friction=1.3e-5"
    standin = polhode.start(
        "wheel",
        "standin",
        "--protocol=odrive",
        *hidden,
        "--reverse",
        "--noise=0.3 rpm",
        "--latency=2 ms",
    )
    port = standin.stdout.readline().strip()
    test = "wheel", "test", *flags("odrive", port), "--max-torque=50 mN m", "--max-speed=2000 rpm"
    assert "add --arm" in polhode(*test).stderr

    found = polhode.json(*test, "--arm", "--out", "fit", "--timeout", 1)

    assert (found["sign"], found["zero_torque"]) == (-1, "coasts")
    assert found["inertia_kg_m2"] == pytest.approx(1.37e-3, rel=0.02)
    assert found["coulomb_friction_nm"] == pytest.approx(1.6e-3, rel=0.1)
    assert found["viscous_friction_nm_s"] == pytest.approx(1.3e-5, rel=0.1)
    assert found["latency_s"] >= 0.002
    assert found["peak_speed_rad_s"] < 209
    table = (polhode.folder / "fit/wheel.toml").read_text().replace("wheel = 1", "wheel = 4")
    (polhode.folder / "mine.toml").write_text(f'extends = "bench-wheel"\n{table}')
    settles_and_isolates(polhode.json("run", "mine.toml", "--realtime", "--arm", *PATIENT))


@pytest.mark.parametrize(
    ("victim", "number"),
    [
        ("ground", signal.SIGINT),
        ("ground", signal.SIGTERM),
        ("ground", signal.SIGKILL),
        ("fsw", signal.SIGKILL),
        ("hil", signal.SIGTERM),
        ("hil", signal.SIGKILL),
        ("hil", signal.SIGSTOP),
    ],
)
def test_a_wheel_with_no_watchdog_is_switched_off_whoever_dies(polhode, victim, number):
    with Server(device("nsp")) as server:
        rotor = server.device.rotors[0]
        process = polhode.start(
            *LOOP, *through("nsp", server.name), "--arm", "--set=duration=600", "--no-record"
        )
        await_line(process, "NO WATCHDOG")
        eventually(lambda: abs(rotor.speed_rad_s) > 20, 600)
        family = psutil.Process(process.pid).children()
        chosen = [child for child in family if child.cmdline()[-1] == victim] or [process]
        chosen[0].send_signal(number)
        assert polhode.finish(process).returncode != 0
        eventually(lambda: not any(p.is_running() and p.status() != "zombie" for p in family))
        eventually(lambda: not rotor.driven)
        if victim != "hil":
            assert abs(rotor.speed_rad_s) < 5


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTSTP, signal.SIGQUIT])
def test_any_key_that_stops_wheel_test_stops_the_wheel(polhode, number):
    with Server(device("nsp")) as server:
        limits = "--max-torque=0.05", "--max-speed=150", "--timeout=1", "--arm"
        process = polhode.start("wheel", "test", *flags("nsp", server.name), *limits)
        await_line(process, "Running it forwards")
        time.sleep(0.5)
        eventually(lambda: server.device.rotors[0].speed_rad_s > 20, 120)
        process.send_signal(number)
        assert "the wheel's drive is off" in polhode.finish(process).stderr
        assert not server.device.rotors[0].driven
        assert len(list(polhode.folder.glob("runs/*/trace.csv"))) == 1


def test_a_silent_device_does_not_stall_the_loop_and_then_fails_the_run(polhode):
    with Server(device("nsp"), Line(latency_s=0.004)) as server:
        process = polhode.start(
            *LOOP, *through("nsp", server.name), "--arm", "--set=faults=[]", "--json", "--no-record"
        )
        await_line(process, "mode is now pointing")
        time.sleep(0.5)
        answer = server.device.receive
        server.device.receive = lambda data: answer(data)[:0]
        done = polhode.finish(process)
        assert not server.device.rotors[0].driven
    summary = json.loads(done.stdout)
    # The wheel no longer moves the craft, so it may be named too.
    (stale,) = (found for found in summary["detections"] if found["target"] != "wheel4")
    assert (done.returncode, stale["target"]) == (1, "tachometer4")
    assert summary["ticks"] / 50 > stale["time_s"] + 1
    assert "no reading for" in summary["error"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "bench-wheel"], "cannot wait for lockstep"),
        (["run", "bench-wheel", "--link", "direct"], "cannot wait for lockstep"),
        (["campaign", "bench-wheel"], "cannot use a real wheel"),
        ([*LOOP, "--set=real_wheels.1.port=absent"], "add --arm"),
        ([*LOOP, "--set=real_wheels.1.port=absent", "--arm", "--no-record"], "cannot open absent"),
        (["wheel", "probe", "--protocol=nsp", "--port=absent"], "profile: is required"),
        (["wheel", "probe", "--protocol=canopen", "--port=absent"], "no driver for 'canopen'"),
    ],
)
def test_an_unsafe_or_impossible_start_is_refused(polhode, arguments, message):
    done = polhode(*arguments)
    assert done.returncode == 2
    assert message in done.stderr


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("faults.1={target='wheel4', kind='stuck'}", "no command can seize it"),
        ("real_wheels.1.wheel=5", "this craft has 4 wheels"),
        ("real_wheels.1.protocol=vesc", "options.pole_pairs: is required"),
        ("real_wheels.1.options.axis=1", "options.axis: not an option"),
        ("real_wheels.1.sign=0", "sign: must be 1 or -1"),
    ],
)
def test_a_bad_table_is_refused_by_key(setting, message):
    with pytest.raises(InputError, match=message):
        load_scenario("bench-wheel", [setting])


def test_the_manuals_driver_works_from_a_package_of_the_users_own(polhode):
    site = polhode.folder / "site"
    (site / "my_wheel-1.dist-info").mkdir(parents=True)
    (site / "my_wheel-1.dist-info/METADATA").write_text("Name: my_wheel\nVersion: 1\n")
    (site / "my_wheel-1.dist-info/entry_points.txt").write_text(
        "[polhode.drivers]\nline = my_wheel:LineDriver\n"
    )
    (site / "my_wheel.py").write_text(
        re.search(r"```python\n(.*?)```", (ROOT / "docs/bench.md").read_text(), re.S)[1]
    )
    polhode.environment["PYTHONPATH"] = str(site)
    served = device("native")
    served.receive = lambda data: b"12.5\n" * data.count(b"S\n")
    with Server(served) as server:
        found = polhode.json(
            "wheel", "probe", "--protocol=line", "--port", server.name, "--timeout=2"
        )
    assert (found["firmware"], found["speed_rad_s"]) == ("line wheel", 12.5)


def test_a_wheel_that_friction_holds_at_a_low_speed_is_not_taken_for_a_stuck_one(polhode):
    with Server(
        device("native", rotor=RotorSettings(inertia_kg_m2=5e-5, viscous_nm_s=1e-4))
    ) as server:
        limits = "--max-torque=0.005", "--max-speed=3000rpm", "--timeout=1", "--arm"
        found = polhode.json("wheel", "test", *flags("native", server.name), *limits)
    assert found["viscous_friction_nm_s"] == pytest.approx(1e-4, rel=0.1)
